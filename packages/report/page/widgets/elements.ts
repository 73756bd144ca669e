// The only way in which the page makes elements. A string is always a text node, so users' text cannot be markup.

export type Child = Node | string | false | null | undefined;
type Attributes = Readonly<Record<string, string | number | false | undefined>>;

export function fill<E extends Element>(element: E, ...children: readonly (Child | readonly Child[])[]): E {
  const fragment = new DocumentFragment();
  for (const child of children.flat()) {
    if (child) fragment.append(child);
  }
  element.replaceChildren(fragment);
  return element;
}

function setAttributes<E extends Element>(element: E, attributes: Attributes): E {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined && value !== false) element.setAttribute(name, String(value));
  return element;
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: readonly (Child | readonly Child[])[]
): HTMLElementTagNameMap[Tag] {
  return fill(setAttributes(document.createElement(tag), attributes), ...children);
}

export function svg<Tag extends keyof SVGElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: readonly (Child | readonly Child[])[]
): SVGElementTagNameMap[Tag] {
  return fill(setAttributes(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes), ...children);
}

export function button(attributes: Attributes, press: () => void, ...children: readonly Child[]): HTMLButtonElement {
  const element = html("button", { type: "button", ...attributes }, children);
  element.addEventListener("click", press);
  return element;
}

/** Makes part of a drawing act as a button. */
export function pressable<E extends SVGElement>(element: E, label: string, press: () => void): E {
  setAttributes(element, { role: "button", tabindex: 0, "aria-label": label }).append(svg("title", {}, label));
  element.addEventListener("click", press);
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    press();
  });
  return element;
}

export function select(
  label: string,
  choices: readonly (readonly [number, string])[],
  choose: (value: number) => void,
) {
  const options = choices.map(([value, text]) => html("option", { value }, text));
  const element = html("select", { "aria-label": label }, options);
  element.addEventListener("change", () => choose(Number(element.value)));
  return element;
}

export function factList(facts: readonly (readonly [string, Child])[]): HTMLElement {
  const given = facts.filter(([, value]) => value);
  const pairs = given.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);
  return html("dl", { class: "facts" }, pairs);
}

import type { ItemData, Picture, ResultRecord } from "../../src/model/data.ts";
import { type MarkTarget, marks, rowTarget, scanTargets } from "../state/marks.ts";
import { type CellPosition, cellAt, itemsOf, lookOf, required, rowName, study, textAt } from "../state/study.ts";
import { button, type Child, factList, fill, html } from "../widgets/elements.ts";
import { badgeOf, formatTime } from "../widgets/wording.ts";

/** The three slices, with the subject's sides named. */
export function slicesElement({ url, caption }: Picture, subject: string): HTMLElement {
  if (url === undefined) return html("span", { class: "slices unreadable" }, caption);
  const image = html("img", { src: url, alt: `Three slices of ${subject}. ${caption}` });
  const sides = ["L", "L", "P"].map((side) => html("span", {}, side));
  return html("span", { class: "slices" }, image, html("span", { class: "sides", "aria-hidden": "true" }, sides));
}

const section = (title: string, ...children: readonly (Child | readonly Child[])[]): HTMLElement =>
  html("section", {}, html("h3", {}, title), ...children);

function provenanceList({ method, at, seconds, inputs, checksum, command, decisions = [] }: ResultRecord): HTMLElement {
  const duration = seconds < 120 ? `${Number(seconds.toPrecision(2))} s` : `${Math.round(seconds / 60)} min`;
  return factList([
    ["Made", `${formatTime(at * 1000)}, in ${duration}`],
    ...required(study.methods[method]),
    ["Command", command && html("code", {}, command)],
    ["Inputs", inputs.join("\n")],
    ["Checksum", checksum],
    ["Decisions", decisions.join("\n")],
  ]);
}

function itemParts(item: ItemData, position: CellPosition): Child[] {
  const { value, picture, made, log, outlier, reason } = item;
  const look = lookOf(item);
  return [
    html(
      "div",
      { class: `verdict ${look.tone}` },
      badgeOf(item),
      reason !== undefined && html("p", { class: "reason" }, textAt(reason)),
      html("p", { class: "hint" }, look.meaning),
    ),
    value !== undefined &&
      section(
        position.column.holds === "files" ? "File" : "Value",
        html("p", { class: `held ${position.column.holds}` }, String(value)),
        outlier && html("p", { class: "outlier" }, outlier === "high" ? "▲ A high outlier" : "▼ A low outlier"),
      ),
    picture &&
      section(
        "Slices",
        slicesElement(picture, `${position.column.name} of ${rowName(position)}`),
        picture.url && html("p", { class: "hint" }, picture.caption),
      ),
    log !== undefined && section("Log", html("pre", { tabindex: 0, role: "region", "aria-label": "Log" }, textAt(log))),
    made && section(look.name === "done" ? "Provenance" : "Provenance of the last result", provenanceList(made)),
  ];
}

/** The panel with the details of one cell. */
export class Detail {
  readonly element = html("aside", { class: "detail", "aria-label": "The chosen cell", hidden: "" });
  #opener: Element | null = null;
  /** These update each mark's controls, as the gallery can also change the marks. */
  #refreshers: (() => void)[] = [];

  constructor() {
    marks.addEventListener("change", () => {
      for (const refresh of this.#refreshers) refresh();
    });
  }

  get isOpen(): boolean {
    return !this.element.hidden;
  }

  /** The grid keeps the focus, so that its keys still work. Other views move it to the panel with `takesFocus`. */
  open(position: CellPosition, takesFocus = false): void {
    const { column } = position;
    const cell = cellAt(position);
    const items = itemsOf(cell);
    const targets = [...scanTargets(position), rowTarget(position) ?? []].flat();
    const close = button({ class: "close", "aria-label": "Close" }, () => this.close(), "×");
    // Of a long list, only the item that gave the cell its state is unfolded.
    const decisive = items.find(({ state }) => state === cell.state);
    const keyed = (item: ItemData): Child => {
      const isOpen = items.length < 4 || item === decisive;
      const summary = html("summary", {}, item.keys?.join(", ") || "its items", " ", badgeOf(item));
      return html("details", { open: isOpen && "" }, summary, itemParts(item, position));
    };
    this.#refreshers = [];
    fill(
      this.element,
      html(
        "header",
        {},
        html("h2", {}, column.name, html("span", {}, ` of ${rowName(position)}`)),
        html("p", { class: "hint" }, [column.datatype, column.help].filter(Boolean).join(" · ")),
        close,
      ),
      cell.items?.length ? items.map(keyed) : itemParts(cell, position),
      targets.length > 0 && section("Quality control", ...targets.map((target) => this.#markControls(target))),
    );
    this.#opener = document.activeElement;
    this.element.hidden = false;
    this.element.scrollTop = 0;
    if (takesFocus) close.focus();
  }

  close(): void {
    const hadFocus = this.element.contains(document.activeElement);
    const opener = this.#opener;
    this.element.hidden = true;
    if (hadFocus && (opener instanceof HTMLElement || opener instanceof SVGElement)) opener.focus();
  }

  #markControls(target: MarkTarget): HTMLElement {
    const box = html("input", { type: "checkbox" });
    const reason = html("input", { type: "text", placeholder: "Why?", "aria-label": `Why ${target.name} is left out` });
    const refresh = (): void => {
      box.checked = marks.reasonFor(target) !== undefined;
      reason.hidden = !box.checked;
    };
    reason.value = marks.reasonFor(target) ?? "";
    refresh();
    this.#refreshers.push(refresh);
    const element = html("div", { class: "mark" }, html("label", {}, box, `Leave out ${target.name}`), reason);
    element.addEventListener("input", () => marks.set(target, box.checked ? reason.value : undefined));
    return element;
  }
}

import { button, html } from "./elements.ts";

/** Tabs whose panels are each built when first shown. */
export class Tabs {
  readonly list = html("div", { class: "tabs", role: "tablist", "aria-label": "Views" });
  readonly panels = html("div", { class: "panels" });
  readonly #tabs = new Map<string, { tab: HTMLElement; panel: HTMLElement; build(): HTMLElement }>();
  readonly #onChange: () => void;

  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  add(name: string, build: () => HTMLElement): void {
    const tab = button({ role: "tab", id: `tab-${name}`, "aria-controls": name }, () => this.show(name), name);
    const panel = html("div", { role: "tabpanel", id: name, "aria-labelledby": tab.id });
    tab.addEventListener("keydown", ({ key }) => {
      const names = [...this.#tabs.keys()];
      const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
      if (step) this.show(names.at((names.indexOf(name) + step) % names.length) ?? name, true);
    });
    this.#tabs.set(name, { tab, panel, build });
    this.list.append(tab);
    this.panels.append(panel);
  }

  show(wanted: string, takesFocus = false): void {
    this.#onChange();
    for (const [name, { tab, panel, build }] of this.#tabs) {
      const isWanted = name === wanted;
      tab.setAttribute("aria-selected", String(isWanted));
      tab.tabIndex = isWanted ? 0 : -1;
      panel.hidden = !isWanted;
      if (isWanted && !panel.hasChildNodes()) panel.append(build());
      if (isWanted && takesFocus) tab.focus();
    }
  }
}

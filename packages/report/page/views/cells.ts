import type { ColumnData } from "../../src/model/data.ts";
import { type CellKind, Filter, outlierOf } from "../state/filter.ts";
import { marks } from "../state/marks.ts";
import { countStates, lookOf, study } from "../state/study.ts";
import { button, type Child, fill, html, select } from "../widgets/elements.ts";
import { counted, formatCount, symbolOf } from "../widgets/wording.ts";
import type { Detail } from "./detail.ts";
import { Grid } from "./grid.ts";

/** The grid under its search box and its filters, which are also its legend. */
export class CellsView {
  readonly element: HTMLElement;
  readonly search = html("input", {
    type: "search",
    placeholder: "Search",
    "aria-label": "Search IDs, values and reasons",
    "aria-keyshortcuts": "/",
  });
  readonly #filter = new Filter();
  readonly #grid: Grid;
  readonly #scope: HTMLSelectElement;
  readonly #chips = html("div", { class: "chips", role: "group", "aria-label": "Show only rows with a cell that is" });
  readonly #count = html("output", { class: "count" });
  readonly #nothing = html("p", { class: "empty" });

  constructor(detail: Detail) {
    const filter = this.#filter;
    this.#grid = new Grid(detail, (column) => {
      filter.cycleOrder(column);
      this.#update();
    });
    this.search.addEventListener("input", () => {
      filter.search = this.search.value;
      this.#update();
    });
    const scopes = study.columns.map(({ name }, index) => [index, name] as const);
    this.#scope = select("The column to filter by", [[-1, "In any column"], ...scopes], (index) =>
      this.filterBy(study.columns[index], [...filter.kinds]),
    );
    marks.addEventListener("change", () => this.#drawChips());
    const toolbar = html("div", { class: "toolbar" }, this.search, this.#scope, this.#count, this.#chips);
    this.element = html("div", { class: "cells" }, toolbar, this.#grid.element, this.#nothing);
    this.filterBy(undefined, []);
  }

  filterBy(column: ColumnData | undefined, kinds: readonly CellKind[]): void {
    this.#filter.column = column;
    this.#filter.kinds.clear();
    for (const kind of kinds) this.#filter.kinds.add(kind);
    this.#scope.value = String(column ? study.columns.indexOf(column) : -1);
    this.#drawChips();
    this.#update();
  }

  #drawChips(): void {
    const { columns, kinds } = this.#filter;
    const chip = (kind: CellKind, symbol: Child, name: string, count: number, title: string): Child => {
      const press = (): void => {
        if (kinds.has(kind)) kinds.delete(kind);
        else kinds.add(kind);
        element.setAttribute("aria-pressed", String(kinds.has(kind)));
        this.#update();
      };
      const attributes = { class: "chip", title, "aria-pressed": String(kinds.has(kind)) };
      const element = button(
        attributes,
        press,
        symbol,
        name,
        " ",
        html("span", { class: "number" }, formatCount(count)),
      );
      return count > 0 || kinds.has(kind) ? element : undefined;
    };
    const counts = countStates(columns);
    const outliers = columns.reduce((sum, { cells }) => sum + cells.filter(outlierOf).length, 0);
    const flag = (text: string): Child => html("span", { class: "outlier", "aria-hidden": "true" }, text);
    fill(
      this.#chips,
      study.states.map((_, state) => {
        const { name, meaning } = lookOf({ state });
        const count = counts.find((each) => each.state === state)?.count ?? 0;
        return chip(state, symbolOf({ state }), name, count, meaning);
      }),
      chip("outlier", flag("▲"), "outlier", outliers, "Beyond the whiskers of its plot."),
      chip("marked", flag("⚑"), "left out", marks.all.length, "Marked as bad on this page."),
    );
  }

  #update(): void {
    const rows = this.#filter.rows();
    const all = counted(study.rows.length, "row");
    this.#grid.show(rows, this.#filter.order);
    this.#count.textContent = rows.length === study.rows.length ? all : `${formatCount(rows.length)} of ${all}`;
    this.#nothing.hidden = rows.length > 0 && study.columns.length > 0;
    this.#nothing.textContent =
      study.columns.length === 0 ? "This frameset has no columns yet; add one with add-source." : "No row matches.";
  }
}

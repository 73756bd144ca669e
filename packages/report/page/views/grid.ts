import type { ColumnData } from "../../src/model/data.ts";
import { outlierOf, type SortOrder } from "../state/filter.ts";
import { marks } from "../state/marks.ts";
import { type CellPosition, cellAt, lookOf, required, study, textAt } from "../state/study.ts";
import { fill, html } from "../widgets/elements.ts";
import { describeCell, shareOf, stateBar, symbolOf } from "../widgets/wording.ts";
import type { Detail } from "./detail.ts";

const ROW_PIXELS = 34;
/** Rows drawn beyond each edge of the view, so that scrolling shows no gap. */
const MARGIN_ROWS = 8;
/** The line of the cursor when it is on the headings. */
const HEAD = -1;

function cellElement(position: CellPosition, id: string): HTMLElement {
  const cell = cellAt(position);
  const { name, tone } = lookOf(cell);
  const value = describeCell(cell, position.column);
  const outlier = outlierOf(cell);
  const isMarked = marks.covers(position);
  // A value that is not up to date is shown beside its state. A file's name would leave no room for the state.
  const showsValue = value !== undefined && (tone === "good" || position.column.holds !== "files");
  return html(
    "div",
    {
      id,
      role: "gridcell",
      class: `cell ${tone} ${position.column.holds}${isMarked ? " marked" : ""}`,
      title: [name, textAt(cell.reason) || value].filter(Boolean).join(": "),
      "aria-label": [name, value, outlier && `${outlier} outlier`, isMarked && "left out"].filter(Boolean).join(", "),
    },
    symbolOf(cell),
    (tone !== "good" || !showsValue) && html("span", { class: "state" }, name),
    outlier && html("span", { class: "outlier" }, outlier === "high" ? "▲" : "▼"),
    showsValue && html("span", { class: "value" }, value),
  );
}

function heading(column: ColumnData, id: string): HTMLElement {
  const kind = column.coarse ? `${column.kind} · ${column.rowFrequency}` : column.kind;
  return html(
    "div",
    { id, role: "columnheader", class: "heading", title: `${column.name}: ${column.help ?? column.datatype}` },
    html("strong", {}, column.name),
    html("small", {}, html("span", {}, kind), html("span", {}, shareOf(column))),
    stateBar([column]),
  );
}

/** The rows by the columns. Only the rows in view are in the document. */
export class Grid {
  readonly element: HTMLElement;
  readonly #headings = study.columns.map((column, index) => heading(column, `cell_${HEAD}_${index}`));
  readonly #head: HTMLElement;
  readonly #body = html("div", { class: "body", role: "rowgroup" });
  readonly #detail: Detail;
  readonly #sort: (column: ColumnData) => void;
  #rows: readonly number[] = [];
  #cursor = { line: 0, column: 0 };
  readonly #drawn = new Map<number, HTMLElement>();

  constructor(detail: Detail, sort: (column: ColumnData) => void) {
    this.#detail = detail;
    this.#sort = sort;
    const corner = html(
      "div",
      { role: "columnheader", class: "heading label" },
      html("strong", {}, study.rowFrequency),
    );
    this.#head = html("div", { role: "row", class: "row head", "aria-rowindex": 1 }, corner, this.#headings);
    const attributes = { class: "grid", role: "grid", tabindex: 0, "aria-label": "The state of each cell" };
    this.element = html("div", attributes, this.#head, this.#body);
    const longest = study.rows.reduce((most, { label }) => Math.max(most, label.length), 10);
    this.element.style.setProperty("--label", `${Math.min(longest, 36) * 8 + 28}px`);
    this.element.style.setProperty("--columns", String(study.columns.length));
    this.element.style.setProperty("--row", `${ROW_PIXELS}px`);
    this.element.addEventListener("scroll", () => this.#draw());
    this.element.addEventListener("keydown", (event) => this.#onKey(event));
    this.element.addEventListener("click", (event) => this.#onClick(event));
    new ResizeObserver(() => this.#draw()).observe(this.element);
    marks.addEventListener("change", () => this.#redraw());
  }

  show(rows: readonly number[], order: SortOrder | undefined): void {
    this.#rows = rows;
    this.#cursor.line = Math.min(this.#cursor.line, 0, rows.length - 1);
    for (const [index, element] of this.#headings.entries()) {
      const direction = order?.isDescending ? "descending" : "ascending";
      element.setAttribute("aria-sort", order?.column === study.columns[index] ? direction : "none");
    }
    this.element.setAttribute("aria-rowcount", String(rows.length + 1));
    this.#body.style.height = `${rows.length * ROW_PIXELS}px`;
    this.element.scrollTop = 0;
    this.#redraw();
  }

  #redraw(): void {
    this.#drawn.clear();
    this.#draw();
  }

  #draw(): void {
    const { scrollTop, clientHeight } = this.element;
    const first = Math.max(0, Math.floor(scrollTop / ROW_PIXELS) - MARGIN_ROWS);
    const end = Math.min(this.#rows.length, Math.ceil((scrollTop + clientHeight) / ROW_PIXELS) + MARGIN_ROWS);
    for (const line of this.#drawn.keys()) {
      if (line < first || line >= end) this.#drawn.delete(line);
    }
    const lines = Array.from({ length: end - first }, (_, offset) => this.#line(first + offset));
    fill(this.#body, lines);
    const id = `cell_${this.#cursor.line}_${this.#cursor.column}`;
    this.element.querySelector("[aria-selected]")?.removeAttribute("aria-selected");
    this.element.querySelector(`#${id}`)?.setAttribute("aria-selected", "true");
    this.element.setAttribute("aria-activedescendant", id);
  }

  #line(line: number): HTMLElement {
    const known = this.#drawn.get(line);
    if (known) return known;
    const row = required(this.#rows[line]);
    const label = required(study.rows[row]).label || "the whole study";
    const element = html(
      "div",
      { role: "row", class: "row", "aria-rowindex": line + 2 },
      html("div", { role: "rowheader", class: "label", title: label }, label),
      study.columns.map((column, index) => cellElement({ row, column }, `cell_${line}_${index}`)),
    );
    element.style.top = `${line * ROW_PIXELS}px`;
    this.#drawn.set(line, element);
    return element;
  }

  #moveTo(wantedLine: number, wantedColumn: number): void {
    const { element } = this;
    const line = Math.max(HEAD, Math.min(wantedLine, this.#rows.length - 1));
    this.#cursor = { line, column: Math.max(0, Math.min(wantedColumn, study.columns.length - 1)) };
    const top = line * ROW_PIXELS;
    const room = element.clientHeight - this.#head.offsetHeight;
    element.scrollTop = Math.min(top, Math.max(element.scrollTop, top + ROW_PIXELS - room));
    this.#draw();
    element.querySelector("[aria-selected]")?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  /** Opens the cell under the cursor, or sorts by the heading there. */
  #activate(): void {
    const column = study.columns[this.#cursor.column];
    const row = this.#rows[this.#cursor.line];
    if (!column) return;
    if (row === undefined) {
      this.#sort(column);
      return;
    }
    this.#detail.open({ row, column });
    this.#moveTo(this.#cursor.line, this.#cursor.column); // the panel has taken some of the grid's room
  }

  #onClick({ target }: MouseEvent): void {
    const cell = target instanceof Element ? target.closest("[id^=cell_]") : null;
    if (!cell) return;
    const [, line, column] = cell.id.split("_");
    this.#moveTo(Number(line), Number(column));
    this.#activate();
  }

  #onKey(event: KeyboardEvent): void {
    const { line, column } = this.#cursor;
    const page = Math.floor(this.element.clientHeight / ROW_PIXELS) - 3;
    const isFar = event.ctrlKey || event.metaKey;
    const moves: Record<string, [number, number]> = {
      ArrowUp: [line - 1, column],
      ArrowDown: [line + 1, column],
      ArrowLeft: [line, column - 1],
      ArrowRight: [line, column + 1],
      PageUp: [Math.max(0, line - page), column],
      PageDown: [line + page, column],
      Home: isFar ? [0, column] : [line, 0],
      End: isFar ? [Infinity, column] : [line, Infinity],
    };
    const move = moves[event.key];
    const isActivation = event.key === "Enter" || event.key === " ";
    if (event.altKey || !(move || isActivation)) return;
    event.preventDefault();
    if (move) this.#moveTo(...move);
    // An open panel follows the cursor.
    if (isActivation || (this.#detail.isOpen && this.#cursor.line !== HEAD)) this.#activate();
  }
}

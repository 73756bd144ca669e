import type { CellData, ColumnData } from "../../src/model/data.ts";
import { marks } from "./marks.ts";
import { allRows, type CellPosition, cellAt, itemsOf, lookOf, study, textAt } from "./study.ts";

export const outlierOf = (cell: CellData) => itemsOf(cell).find(({ outlier }) => outlier)?.outlier;

/** A kind of cell to look for: those in a state, by its index, or those with a flag. */
export type CellKind = number | "outlier" | "marked";

export interface SortOrder {
  readonly column: ColumnData;
  readonly isDescending: boolean;
}

const collator = new Intl.Collator("en", { numeric: true });

/** Which rows the grid shows, and in what order. */
export class Filter {
  search = "";
  /** The one column to look in for `kinds` and the search. If undefined, all are used. */
  column: ColumnData | undefined;
  readonly kinds = new Set<CellKind>();
  order: SortOrder | undefined;
  readonly #texts = new Map<CellData, string>();

  get columns(): readonly ColumnData[] {
    return this.column ? [this.column] : study.columns;
  }

  /** Each call for one column moves on: ascending, descending, then unsorted. */
  cycleOrder(column: ColumnData): void {
    if (this.order?.column !== column) this.order = { column, isDescending: false };
    else if (!this.order.isDescending) this.order = { column, isDescending: true };
    else this.order = undefined;
  }

  /** A row is shown if it has a cell of any chosen kind, and every word of the search. */
  rows(): number[] {
    const { columns, kinds, order } = this;
    const words = this.search.toLowerCase().split(/\s+/).filter(Boolean);
    // A coarser cell's reason names the rows under it, so a search for one of those rows would match them all.
    const searched = columns.filter((column) => !column.coarse || column.kind === "source" || column === this.column);
    const rows = allRows.filter((row) => {
      if (kinds.size > 0 && !columns.some((column) => this.#isWanted({ row, column }))) return false;
      if (words.length === 0) return true;
      const name = [study.rows[row]?.label, study.rows[row]?.ids].join(" ").toLowerCase();
      const isInRow = (word: string): boolean =>
        name.includes(word) || searched.some((column) => this.#textOf(cellAt({ row, column })).includes(word));
      return words.every(isInRow);
    });
    return order ? sortRows(rows, order) : rows;
  }

  #isWanted(position: CellPosition): boolean {
    const { kinds } = this;
    const cell = cellAt(position);
    return (
      kinds.has(cell.state) ||
      (kinds.has("outlier") && outlierOf(cell) !== undefined) ||
      (kinds.has("marked") && marks.covers(position))
    );
  }

  #textOf(cell: CellData): string {
    let text = this.#texts.get(cell);
    if (text === undefined) {
      const parts = itemsOf(cell).map((item) => [lookOf(item).name, item.keys, item.value, textAt(item.reason)]);
      text = parts.flat().join(" ").toLowerCase();
      this.#texts.set(cell, text);
    }
    return text;
  }
}

/** Sorts by value, with empty cells last in either direction. Files are sorted by state. */
function sortRows(rows: readonly number[], { column, isDescending }: SortOrder): number[] {
  const keyed = rows.map((row) => {
    const cell = cellAt({ row, column });
    const value = column.holds === "files" ? cell.state : itemsOf(cell)[0]?.value;
    return { row, key: column.holds === "numbers" && typeof value === "string" ? undefined : value };
  });
  keyed.sort(({ key: a }, { key: b }) => {
    if (a === undefined || b === undefined) return Number(a === undefined) - Number(b === undefined);
    const gap = typeof a === "number" && typeof b === "number" ? a - b : collator.compare(`${a}`, `${b}`);
    return isDescending ? -gap : gap;
  });
  return keyed.map(({ row }) => row);
}

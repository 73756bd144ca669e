import type { Column, Sink, Source } from "../definition/columns.ts";
import type { Model } from "../definition/model.ts";
import type { ColumnRef } from "../definition/references.ts";
import { columnName } from "../definition/references.ts";

/** The columns that were named, each once, or all of them if none was. */
export function columnsOrAll(model: Model, named: readonly ColumnRef[]): (Source | Sink)[] {
  if (named.length === 0) return model.columns;
  return [...new Set(named.map((column) => model.column(columnName(column))))];
}

/** The frequency of a table of these columns: the coarsest at which each of them has one cell in a row. */
export function tableFrequency({ axes }: Model, columns: readonly Column[]): string {
  if (columns.length === 0) return axes.leaf;
  return axes.union(...columns.map(({ rowFrequency }) => rowFrequency));
}

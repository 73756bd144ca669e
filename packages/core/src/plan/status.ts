import { mapConcurrently } from "@frametree/base";
import type { Sink, Source } from "../definition/columns.ts";
import type { Keys } from "../store/contract/items.ts";
import type { Ids, TreeRow } from "../tree/row.ts";
import { type Cell, type CellState, cellVerdict } from "./cell.ts";
import type { Planner } from "./planner.ts";
import type { CallOptions } from "./progress.ts";
import type { RowSelection } from "./select-rows.ts";

/** A cell's state, and the reason for it. */
export interface CellStatus {
  /** The row's label. */
  readonly row: string;
  readonly ids: Ids;
  readonly column: string;
  readonly state: CellState;
  readonly reason: string | null;
  /** Only in a column that holds many. */
  readonly items?: readonly { readonly key: Keys; readonly state: CellState; readonly reason: string | null }[];
}

export function cellStatus(cell: Cell): CellStatus {
  const { row, column } = cell;
  const { state, reason = null } = cellVerdict(cell);
  const status = { row: row.label, ids: row.ids, column: column.name, state, reason };
  if (!column.many) return status;
  const known = cell.items.filter(({ isPlaceholder, keys }) => !isPlaceholder || Object.keys(keys).length > 0);
  return {
    ...status,
    items: known.map((item) => ({ key: item.keys, state: item.state, reason: item.reason ?? null })),
  };
}

type Columns = readonly (Source | Sink)[];

/** Maps the cells of some columns in the rows asked for, and gives the results column by column. */
export async function mapCells<C extends Source | Sink, T>(
  { study }: Planner,
  selection: RowSelection,
  columns: readonly C[],
  map: (column: C, row: TreeRow) => Promise<T>,
  options: CallOptions,
): Promise<T[]> {
  const cells = columns.flatMap((column) =>
    selection.rows(column.rowFrequency).map((row, line) => ({ column, row, line })),
  );
  // Reading row by row lets all columns use a row's listing while it is still cached.
  const rowByRow = [...cells.entries()].sort(([, a], [, b]) => a.line - b.line);
  const results = new Array<T>(cells.length);
  const read = async ([place, { column, row }]: (typeof rowByRow)[number]): Promise<void> => {
    results[place] = await map(column, row);
  };
  await mapConcurrently(rowByRow, study.store.concurrency, read, options);
  return results;
}

export function readCells(
  planner: Planner,
  selection: RowSelection,
  columns: Columns,
  signal?: AbortSignal,
): Promise<Cell[]> {
  return mapCells(planner, selection, columns, (column, row) => planner.cell(column, row), { signal });
}

export function readStatuses(
  planner: Planner,
  selection: RowSelection,
  columns: Columns,
  options: CallOptions,
): Promise<CellStatus[]> {
  return mapCells(planner, selection, columns, (column, row) => planner.cell(column, row).then(cellStatus), options);
}

import { mapConcurrently } from "../concurrency.ts";
import type { Sink, Source } from "../definition/columns.ts";
import { type Cell, type CellState, verdictOf } from "../plan/cell.ts";
import type { Planner } from "../plan/planner.ts";
import type { Survey } from "../plan/survey.ts";
import type { Keys } from "../store/store.ts";
import type { Ids } from "../tree/row.ts";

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
  const { state, reason = null } = verdictOf(cell);
  const status = { row: row.label, ids: row.ids, column: column.name, state, reason };
  if (!column.many) return status;
  const known = cell.items.filter(({ standsIn, keys }) => !standsIn || Object.keys(keys).length > 0);
  return {
    ...status,
    items: known.map((item) => ({ key: item.keys, state: item.state, reason: item.reason ?? null })),
  };
}

/** The cells of some columns in the rows asked for, column by column. */
export async function cellsOf(
  planner: Planner,
  found: Survey,
  columns: readonly (Source | Sink)[],
  signal?: AbortSignal,
): Promise<Cell[]> {
  const cells = await mapConcurrently(columns, 1, (column) =>
    mapConcurrently(found.rows(column.rowFrequency), planner.study.store.concurrency, (row) => {
      signal?.throwIfAborted();
      return planner.cell(column, row);
    }),
  );
  return cells.flat();
}

export async function statusOf(...query: Parameters<typeof cellsOf>): Promise<CellStatus[]> {
  return (await cellsOf(...query)).map(cellStatus);
}

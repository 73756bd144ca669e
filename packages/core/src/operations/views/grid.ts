import { Memo, mapConcurrently } from "@frametree/base";
import type { FieldValue, FileSet } from "@frametree/formats";
import type { Column, Sink, Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { type CellState, cellVerdict } from "../../plan/cell.ts";
import type { Planner } from "../../plan/planner.ts";
import type { RowOptions } from "../../plan/select-rows.ts";
import { logName } from "../../records/record-ref.ts";
import type { Provenance } from "../../records/schema.ts";
import type { Keys } from "../../store/contract/items.ts";
import type { TreeRow } from "../../tree/row.ts";
import { tableFrequency } from "../columns.ts";
import { planRows } from "../plan-rows.ts";
import { readRecordedItems } from "../sink-records.ts";
import { displayedValue, idColumnsOf, joinedId } from "./table.ts";

/** One item of a cell of a `Grid`. */
export interface GridItem {
  readonly key: Keys;
  readonly state: CellState;
  readonly reason: string | undefined;
  /** @internal The end of the reason, if that is the message of a failed input. */
  readonly quotedFailure?: string;
  /** A field's value, or the path of a file set relative to the dataset. */
  readonly value: FieldValue | undefined;
  /** The label of the row that a fallback took it from. */
  readonly from: string | undefined;
  /** The record of its last good result. */
  readonly provenance: Provenance | undefined;
  /** The log of the attempt that failed, if the item is `failed`. */
  readonly log: string | undefined;
  /** Returns its files, downloaded if need be. Their content is not validated. */
  readonly fetch: (() => Promise<FileSet>) | undefined;
}

/** One cell of a `Grid`. */
export interface GridCell {
  /** The label of the cell's own row, which may be coarser than the grid's. */
  readonly row: string;
  readonly state: CellState;
  readonly reason: string | undefined;
  /** @internal The end of the reason, if that is the message of a failed input. */
  readonly quotedFailure?: string;
  /** Exactly one, unless the column holds many. */
  readonly items: readonly GridItem[];
}

/** One row of a `Grid`. */
export interface GridRow {
  readonly label: string;
  /** One for each of the grid's `idColumns`. */
  readonly ids: readonly (string | null)[];
  /** One for each column. The rows under a coarser cell share the same object. */
  readonly cells: readonly GridCell[];
}

/** Rows by columns, with all that the plan knows of each cell. */
export interface Grid {
  /** The dataset's folder, if it is on this machine. */
  readonly root: string | undefined;
  readonly rowFrequency: string;
  readonly idColumns: readonly string[];
  readonly columns: readonly Column[];
  readonly rows: readonly GridRow[];
}

async function readGridCell(planner: Planner, column: Source | Sink, row: TreeRow): Promise<GridCell> {
  const { store, name } = planner.study;
  const cell = await planner.cell(column, row);
  const records = column.kind === "sink" ? await readRecordedItems(planner, column, row, cell.items) : [];
  const refs = records.flatMap(({ ref, items }) => items.map(() => ref));
  const items: GridItem[] = [];
  for (const [index, item] of cell.items.entries()) {
    const { keys, state, reason, stored } = item;
    const ref = refs[index];
    const value = displayedValue(item);
    const hasFiles = stored?.kind === "fileset" && value !== undefined && state !== "unfetched";
    items.push({
      key: keys,
      state,
      reason,
      quotedFailure: item.quotedFailure,
      value,
      from: item.from?.label,
      provenance: ref?.record?.made,
      log: ref && state === "failed" ? await store.getProvenance(row, name, logName(ref)) : undefined,
      fetch: hasFiles ? () => store.getFileset(stored) : undefined,
    });
  }
  const { state, reason, quotedFailure } = cellVerdict(cell);
  return { row: row.label, state, reason, quotedFailure, items };
}

/** The grid of some columns, at the finest frequency among them. */
export async function readGrid(study: Study, columns: readonly (Source | Sink)[], options: RowOptions): Promise<Grid> {
  const { model, store } = study;
  const { planner, selection } = await planRows(study, columns, options);
  const rowFrequency = tableFrequency(model, columns);
  const treeRows = selection.rows(rowFrequency);
  const idColumns = idColumnsOf(study, treeRows);
  const coarserCells = new Memo<Column, TreeRow, Promise<GridCell>>();

  const readGridRow = async (row: TreeRow): Promise<GridRow> => {
    const cells: GridCell[] = [];
    for (const column of columns) {
      const [owner = row] = selection.tree.related(row, column.rowFrequency);
      const read = () => readGridCell(planner, column, owner);
      cells.push(await (owner === row ? read() : coarserCells.get(column, owner, read)));
    }
    return { label: row.label, ids: idColumns.map((name) => joinedId(row, name)), cells };
  };
  const rows = await mapConcurrently(treeRows, store.concurrency, readGridRow, options);
  return { root: store.root, rowFrequency, idColumns, columns, rows };
}

import { mapConcurrently } from "@frametree/base";
import type { FieldValue, FileSet } from "@frametree/formats";
import type { Column, Sink, Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { type CellItem, type CellState, cellVerdict } from "../../plan/cell.ts";
import type { Planner } from "../../plan/planner.ts";
import { type RowOptions, selectRows } from "../../plan/select-rows.ts";
import { logName, type RecordRef, readRecord } from "../../records/record-ref.ts";
import type { Provenance } from "../../records/schema.ts";
import type { Keys } from "../../store/store.ts";
import type { TreeRow } from "../../tree/row.ts";
import { createPlanner } from "../plan-rows.ts";
import { idColumnsOf, shown } from "./table.ts";

/** One item of a cell of a `Grid`. */
export interface GridItem {
  readonly key: Keys;
  readonly state: CellState;
  readonly reason: string | undefined;
  /** A field's value, or the path of a file set relative to the dataset. */
  readonly value: FieldValue | undefined;
  /** The label of the row that a fallback took it from. */
  readonly from: string | undefined;
  /** The record of its last good result. */
  readonly provenance: Provenance | undefined;
  /** The log of the attempt that failed, if the item is `failed`. */
  readonly log: string | undefined;
  /** Gives its files, downloaded if need be. Their content is not validated. */
  readonly fetch: (() => Promise<FileSet>) | undefined;
}

/** One cell of a `Grid`. */
export interface GridCell {
  /** The label of the cell's own row, which may be coarser than the grid's. */
  readonly row: string;
  readonly state: CellState;
  readonly reason: string | undefined;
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

/** The record of each item of a sink. The plan has read those that a pipeline makes. */
async function slotsOf(planner: Planner, sink: Sink, row: TreeRow, items: readonly CellItem[]): Promise<RecordRef[]> {
  const { study } = planner;
  const pipeline = study.model.makerOf(sink);
  if (!pipeline) return mapConcurrently(items, 1, ({ keys }) => readRecord(study, row, sink.name, keys));
  const outcomes = (await planner.step(pipeline, row)).flatMap((planned) => planned.plannedOutputs);
  return outcomes.flatMap(({ wire, ref, items }) => (wire.column === sink ? items.map(() => ref) : []));
}

async function gridCell(planner: Planner, column: Source | Sink, row: TreeRow): Promise<GridCell> {
  const { store, name } = planner.study;
  const cell = await planner.cell(column, row);
  const slots = column.kind === "sink" ? await slotsOf(planner, column, row, cell.items) : [];
  const items: GridItem[] = [];
  for (const [index, item] of cell.items.entries()) {
    const { keys, state, reason, stored } = item;
    const slot = slots[index];
    const value = shown(item);
    const hasFiles = stored?.kind === "fileset" && value !== undefined && state !== "unfetched";
    items.push({
      key: keys,
      state,
      reason,
      value,
      from: item.from?.label,
      provenance: slot?.record?.made,
      log: slot && state === "failed" ? await store.getProvenance(row, name, logName(slot)) : undefined,
      fetch: hasFiles ? () => store.getFileset(stored) : undefined,
    });
  }
  const { state, reason } = cellVerdict(cell);
  return { row: row.label, state, reason, items };
}

/** The grid of some columns, at the finest frequency among them. */
export async function readGrid(study: Study, columns: readonly (Source | Sink)[], options: RowOptions): Promise<Grid> {
  const { model, store } = study;
  const found = await selectRows(study, columns, options);
  const planner = createPlanner(study, found.tree, options);
  const rowFrequency =
    columns.length > 0 ? model.axes.union(...columns.map((column) => column.rowFrequency)) : model.axes.leaf;
  const treeRows = found.rows(rowFrequency);
  const idColumns = idColumnsOf(study, treeRows);
  const shared = new Map(columns.map((column) => [column, new Map<TreeRow, Promise<GridCell>>()]));

  const gridRow = async (row: TreeRow): Promise<GridRow> => {
    const cells: GridCell[] = [];
    for (const [column, known] of shared) {
      const [owner = row] = found.tree.related(row, column.rowFrequency);
      const cell = known.get(owner) ?? gridCell(planner, column, owner);
      if (owner !== row) known.set(owner, cell);
      cells.push(await cell);
    }
    return { label: row.label, ids: idColumns.map((name) => row.idParts(name).join(".") || null), cells };
  };
  const rows = await mapConcurrently(treeRows, store.concurrency, gridRow, options);
  return { root: store.root, rowFrequency, idColumns, columns, rows };
}

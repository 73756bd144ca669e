import { listed, mapConcurrently } from "@frametree/base";
import type { Datatype } from "@frametree/formats";
import type { Sink, Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { type CellItem, isUsable } from "../../plan/cell.ts";
import type { Planner } from "../../plan/planner.ts";
import type { RowSelection } from "../../plan/select-rows.ts";
import { readCells } from "../../plan/status.ts";
import type { Provenance } from "../../records/schema.ts";
import type { TreeRow } from "../../tree/row.ts";
import { readRecordedItems } from "../sink-records.ts";
import type { UnexportedItem } from "./options.ts";

/** One usable item of the study that is exported. */
export interface ExportItem {
  readonly row: TreeRow;
  readonly column: Source | Sink;
  readonly item: CellItem;
  /** Its index in its cell. */
  readonly cardinality: number;
  /** How it was made, if it is a derivative with a record. */
  readonly made: Provenance | undefined;
}

/** The items of the chosen columns and rows, divided by whether they can be exported. */
export interface ExportSet {
  readonly items: readonly ExportItem[];
  readonly left: readonly UnexportedItem[];
  /** False if an item that ought to have data is left out. */
  readonly isComplete: boolean;
}

async function readProvenance(
  planner: Planner,
  { row, column, item }: Omit<ExportItem, "made">,
): Promise<Provenance | undefined> {
  if (column.kind === "source" || item.state !== "done") return undefined;
  const recorded = await readRecordedItems(planner, column, row, [item]);
  return recorded.find(({ items }) => items.includes(item))?.ref.record?.made;
}

/** Whether an item has no data, and is not due to get any. */
function isExpectedGap({ state }: CellItem, column: Source | Sink, { model }: Study): boolean {
  return state === "missing" || state === "skipped" || (state === "pending" && !model.makerOf(column));
}

/** Finds the items to export, with their records. */
export async function collectItems(
  planner: Planner,
  selection: RowSelection,
  columns: readonly (Source | Sink)[],
  signal: AbortSignal | undefined,
): Promise<ExportSet> {
  const { study } = planner;
  const usable: Omit<ExportItem, "made">[] = [];
  const left: UnexportedItem[] = [];
  const untrackedColumns = new Set<string>();
  let isComplete = true;
  for (const { row, column, items } of await readCells(planner, selection, columns, signal)) {
    for (const [cardinality, item] of items.entries()) {
      const { state, keys, reason = null } = item;
      if (state === "untracked") untrackedColumns.add(column.name);
      if (isUsable(state)) {
        usable.push({ row, column, item, cardinality });
      } else {
        left.push({ row: row.label, column: column.name, key: keys, state, reason });
        if (!isExpectedGap(item, column, study)) isComplete = false;
      }
    }
  }
  if (untrackedColumns.size > 0) {
    const names = listed([...untrackedColumns]);
    study.warn(`Some items of ${names} have no record of how they were made, so their copies have none either.`);
  }
  const items = await mapConcurrently(usable, study.store.concurrency, async (item) => ({
    ...item,
    made: await readProvenance(planner, item),
  }));
  return { items, left, isComplete };
}

/** Whether an item needs converting to be of `datatype`. */
export function needsConversion({ item: { stored } }: ExportItem, datatype: Datatype): boolean {
  return stored?.kind === "fileset" && datatype.kind === "fileset" && !stored.format.is(datatype);
}

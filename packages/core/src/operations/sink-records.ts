import type { Sink } from "../definition/columns.ts";
import type { CellItem } from "../plan/cell.ts";
import type { OutputFacts } from "../plan/judge.ts";
import type { Planner } from "../plan/planner.ts";
import type { RecordRef } from "../records/record-ref.ts";
import { readRecord } from "../records/record-ref.ts";
import type { Keys } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";

/** One record of a sink's cell, with the item that it covers, or the list of items that one job made. */
export interface RecordedItems {
  readonly ref: RecordRef;
  readonly items: readonly CellItem[];
  /** Absent if no pipeline fills the sink. */
  readonly facts?: OutputFacts;
}

/**
 * A sink's items in one row, with their records, in the order of the cell. If a pipeline fills the sink, the plan has
 * read the records already. Otherwise they are read here, for `knownItems` or else for the whole cell.
 */
export async function readRecordedItems(
  planner: Planner,
  sink: Sink,
  row: TreeRow,
  knownItems?: readonly CellItem[],
): Promise<RecordedItems[]> {
  const { study } = planner;
  const pipeline = study.model.makerOf(sink);
  if (pipeline) {
    const jobs = await planner.step(pipeline, row);
    return jobs.flatMap(({ plannedOutputs }) => plannedOutputs).filter(({ wire }) => wire.column === sink);
  }
  const items = knownItems ?? (await planner.cell(sink, row)).items;
  const recorded: RecordedItems[] = [];
  for (const item of items) {
    const ref = await readRecord(study, row, sink.name, item.keys);
    recorded.push({ ref, items: [item] });
  }
  return recorded;
}

/** Whether `keys` include all of `wanted`. */
export function includesKeys(keys: Keys, wanted: Keys = {}): boolean {
  return Object.entries(wanted).every(([name, value]) => keys[name] === value);
}

import { listed, mapConcurrently, UsageError } from "@frametree/base";
import { checkConverterOptions, type Datatype, findConversion } from "@frametree/formats";
import type { Sink, Source } from "../../definition/columns.ts";
import type { Cell, CellItem } from "../../plan/cell.ts";
import type { Planner } from "../../plan/planner.ts";
import type { RowSelection } from "../../plan/select-rows.ts";
import { readCells } from "../../plan/status.ts";
import { readRecord } from "../../records/record-ref.ts";
import type { Provenance } from "../../records/schema.ts";
import type { TreeRow } from "../../tree/row.ts";
import type { JsonOptions, UnexportedItem } from "./options.ts";

/** One usable item of the study that is exported. */
export interface Parcel {
  readonly row: TreeRow;
  readonly column: Source | Sink;
  readonly item: CellItem;
  /** Its place in its cell. */
  readonly cardinality: number;
  /** How it was made, if it is a derivative with a record. */
  readonly made: Provenance | undefined;
}

export interface Cargo {
  readonly parcels: readonly Parcel[];
  readonly left: readonly UnexportedItem[];
  /** Whether none of those left out ought to have gone. */
  readonly isWhole: boolean;
}

async function recordOf(planner: Planner, { row, column }: Cell, item: CellItem): Promise<Provenance | undefined> {
  if (column.kind === "source" || item.state !== "done") return undefined;
  const pipeline = planner.study.model.makerOf(column);
  if (!pipeline) return (await readRecord(planner.study, row, column.name, item.keys)).record?.made;
  const outcomes = (await planner.step(pipeline, row)).flatMap((planned) => planned.plannedOutputs);
  return outcomes.find(({ items }) => items.includes(item))?.ref.record?.made;
}

/** Sorts the items of some columns into those that can go and those that cannot. */
export async function cargoOf(
  planner: Planner,
  found: RowSelection,
  columns: readonly (Source | Sink)[],
  signal: AbortSignal | undefined,
): Promise<Cargo> {
  const { model, store, warn } = planner.study;
  const left: UnexportedItem[] = [];
  const usable: { cell: Cell; item: CellItem; cardinality: number }[] = [];
  let isWhole = true;
  for (const cell of await readCells(planner, found, columns, signal)) {
    for (const [cardinality, item] of cell.items.entries()) {
      const { state, keys, reason = null } = item;
      if (state === "present" || state === "done" || state === "untracked") {
        usable.push({ cell, item, cardinality });
        continue;
      }
      left.push({ row: cell.row.label, column: cell.column.name, key: keys, state, reason });
      isWhole &&= state === "missing" || state === "skipped" || (state === "pending" && !model.makerOf(cell.column));
    }
  }
  const untracked = new Set(usable.flatMap(({ cell, item }) => (item.state === "untracked" ? cell.column.name : [])));
  if (untracked.size > 0) {
    warn(
      `Some items of ${listed([...untracked])} have no record of how they were made, so their copies have none either.`,
    );
  }
  const parcels = await mapConcurrently(usable, store.concurrency, async ({ cell, item, cardinality }) => {
    return { row: cell.row, column: cell.column, item, cardinality, made: await recordOf(planner, cell, item) };
  });
  return { parcels, left, isWhole };
}

/** Refuses a datatype that a column's items cannot be given, and options that no converter on the way takes. */
export function checkConvertible({ name, datatype: from }: Source | Sink, to: Datatype, options?: JsonOptions): void {
  const chain =
    from.kind === "fileset" && to.kind === "fileset" ? findConversion(from, to) : from.kind === to.kind && [];
  if (!chain) {
    throw new UsageError(
      `"${name}" cannot be exported as ${to.name}, as no converter leads there from ${from.name}; choose another datatype.`,
    );
  }
  checkConverterOptions(chain, options);
}

/** Whether an item needs converting to be of `datatype`. */
export function needsConversion({ item: { stored } }: Parcel, datatype: Datatype): boolean {
  return stored?.kind === "fileset" && datatype.kind === "fileset" && !stored.format.is(datatype);
}

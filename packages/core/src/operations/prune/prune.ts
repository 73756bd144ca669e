import { mapConcurrently } from "@frametree/base";
import type { Study } from "../../definition/study.ts";
import { claimName } from "../../plan/job.ts";
import type { Planner } from "../../plan/planner.ts";
import { type RowOptions, selectRows } from "../../plan/select-rows.ts";
import { inspectOutputs, locateOutput, recordedOutputs, urisOf } from "../../records/outputs.ts";
import { logName, type RecordRef, readRecord, readRecords, writeRecord } from "../../records/record-ref.ts";
import { isHandWork, recordName } from "../../records/schema.ts";
import { recover } from "../../run/recover.ts";
import type { Keys } from "../../store/store.ts";
import type { TreeRow } from "../../tree/row.ts";
import { createPlanner } from "../plan-rows.ts";

/** What `prune` may delete. */
export interface PruneOptions<F extends string = string> extends RowOptions<F> {
  /** Say what would be deleted, and delete nothing. */
  readonly dryRun?: boolean;
  /** Delete unwanted hand work too. */
  readonly force?: boolean;
}

/** A stored item that the definition no longer asks for. */
export interface UnwantedItem {
  readonly row: string;
  readonly column: string;
  readonly key: Keys;
  readonly files: readonly string[];
  /** Why it was left in place, if it was. */
  readonly kept?: string;
}

async function isWanted(planner: Planner, { row, column, name, keys }: RecordRef): Promise<boolean> {
  const { model } = planner.study;
  const sink = model.columns.find((candidate) => candidate.name === column);
  if (sink?.kind !== "sink" || sink.rowFrequency !== row.frequency) return false;
  const pipeline = model.makerOf(sink);
  if (!pipeline) return sink.many || Object.keys(keys).length === 0;
  return (await planner.step(pipeline, row)).some(({ job }) => recordName(column, job.keys) === name);
}

async function discard(
  { study, run }: Planner,
  slot: RecordRef,
  inUse: ReadonlySet<string>,
  options: PruneOptions,
): Promise<UnwantedItem> {
  const { row, column, keys, record } = slot;
  const outputs = recordedOutputs(record);
  const places = outputs
    .map((output) => locateOutput(study, row, output).stored)
    .filter((stored) => !urisOf(stored).some((uri) => inUse.has(uri)));
  const unwanted = { row: row.label, column, key: keys, files: [...new Set(places.flatMap(urisOf))] };
  if (!options.force && (isHandWork(record?.made) || (await inspectOutputs(study, slot)).kind === "edited")) {
    return { ...unwanted, kept: "it is hand work, which only --force deletes" };
  }
  if (options.dryRun) return unwanted;
  const sink = study.model.columns.find(({ name }) => name === column);
  const maker = sink?.kind === "sink" ? (study.model.makerOf(sink) ?? sink) : { name: column };
  const claim = study.store.claims(study.name).tryClaim(claimName(maker, row, keys));
  if (!claim) return { ...unwanted, kept: "another process is making it" };
  try {
    study.store.refresh(row);
    if ((await readRecord(study, row, column, keys)).text !== slot.text)
      return { ...unwanted, kept: "another process has just changed it" };
    // Noted first, so that what a kill leaves is still known to be ours.
    await writeRecord(study, slot, { attempt: { run: run.id, at: run.started, outputs } });
    for (const stored of places) await study.store.remove(stored);
    for (const document of [logName(slot), `${slot.name}.json`])
      await study.store.putProvenance(row, study.name, document, undefined);
    return unwanted;
  } finally {
    claim.release();
  }
}

/** Deletes the derivatives of removed columns, and items that have left their cells. Only what a record names goes. */
export async function prune(study: Study, options: PruneOptions): Promise<UnwantedItem[]> {
  const { model, store } = study;
  const found = await selectRows(study, model.columns, options);
  const planner = createPlanner(study, found.tree, options);
  if (!options.dryRun) await recover(planner, found, options.include === undefined);
  const rows = model.axes.frequencies.toReversed().flatMap((frequency) => found.rows(frequency));
  const pruneRow = async (row: TreeRow): Promise<UnwantedItem[]> => {
    const slots = await readRecords(study, row);
    const wanted = await mapConcurrently(slots, 1, (slot) => isWanted(planner, slot));
    const kept = slots.filter((_, index) => wanted[index]).flatMap(({ record }) => recordedOutputs(record));
    const inUse = new Set(kept.flatMap((output) => urisOf(locateOutput(study, row, output).stored)));
    return mapConcurrently(
      slots.filter((_, index) => !wanted[index]),
      1,
      (slot) => discard(planner, slot, inUse, options),
    );
  };
  return (await mapConcurrently(rows, store.concurrency, pruneRow, options)).flat();
}

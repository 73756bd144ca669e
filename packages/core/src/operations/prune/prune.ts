import { mapConcurrently } from "@frametree/base";
import type { Study } from "../../definition/study.ts";
import { claimName } from "../../plan/job.ts";
import type { Planner } from "../../plan/planner.ts";
import type { RowOptions } from "../../plan/select-rows.ts";
import { inspectOutputs, locateOutput, recordedOutputs, urisOf } from "../../records/outputs.ts";
import { logName, type RecordRef, readRecord, readRecords, writeRecord } from "../../records/record-ref.ts";
import { isHandWork, recordName } from "../../records/schema.ts";
import { recover } from "../../run/recover.ts";
import type { Keys, Stored } from "../../store/contract/items.ts";
import type { TreeRow } from "../../tree/row.ts";
import { planRows } from "../plan-rows.ts";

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
  // Which items its pipeline would make cannot be told here.
  if (model.faultOf(sink)) return true;
  const pipeline = model.makerOf(sink);
  if (!pipeline) return sink.many || Object.keys(keys).length === 0;
  const jobs = await planner.step(pipeline, row);
  return jobs.some(({ job }) => recordName(column, job.keys) === name);
}

async function holdsHandWork(study: Study, ref: RecordRef): Promise<boolean> {
  if (isHandWork(ref.record?.made)) return true;
  // What cannot be read may have been edited too.
  return ["edited", "unreadable"].includes((await inspectOutputs(study, ref)).kind);
}

/** Deletes these places, then the log and the record. If another process is in the way, it returns the reason instead. */
async function deleteItem(
  { study, run }: Planner,
  ref: RecordRef,
  places: readonly Stored[],
): Promise<string | undefined> {
  const { model, store, name: frameset } = study;
  const { row, column, keys } = ref;
  const sink = model.columns.find(({ name }) => name === column);
  const pipeline = sink?.kind === "sink" ? model.makerOf(sink) : undefined;
  const claim = store.claims(frameset).tryClaim(claimName(pipeline ?? { name: column }, row, keys));
  if (!claim) return "another process is making it";
  try {
    store.refresh(row);
    const current = await readRecord(study, row, column, keys);
    if (current.text !== ref.text) return "another process has just changed it";
    // The record is written first, so that files left by a killed process are still known to be ours.
    await writeRecord(study, ref, { attempt: { run: run.id, at: run.started, outputs: recordedOutputs(ref.record) } });
    for (const stored of places) await store.remove(stored);
    await store.putProvenance(row, frameset, logName(ref), undefined);
    await store.putProvenance(row, frameset, `${ref.name}.json`, undefined);
    return undefined;
  } finally {
    claim.release();
  }
}

/** Where the outputs that a record names are stored, but for those of a project that lends the row. */
function recordedPlaces(study: Study, { row, record }: RecordRef): Stored[] {
  const own = recordedOutputs(record).filter(({ lent }) => !lent);
  return own.map((output) => locateOutput(study, row, output).stored);
}

/** `inUse` has the files that wanted records name, which are never deleted. */
async function pruneItem(
  planner: Planner,
  ref: RecordRef,
  inUse: ReadonlySet<string>,
  options: PruneOptions,
): Promise<UnwantedItem> {
  const { study } = planner;
  const places = recordedPlaces(study, ref).filter((stored) => !urisOf(stored).some((uri) => inUse.has(uri)));
  const item = { row: ref.row.label, column: ref.column, key: ref.keys, files: [...new Set(places.flatMap(urisOf))] };
  if (!options.force && (await holdsHandWork(study, ref))) {
    return { ...item, kept: "it is hand work, which only --force deletes" };
  }
  if (options.dryRun) return item;
  const kept = await deleteItem(planner, ref, places);
  return kept === undefined ? item : { ...item, kept };
}

async function pruneRow(planner: Planner, row: TreeRow, options: PruneOptions): Promise<UnwantedItem[]> {
  const { study } = planner;
  const refs = (await readRecords(study, row)).filter(({ isLent }) => !isLent);
  const areWanted = await mapConcurrently(refs, 1, (ref) => isWanted(planner, ref));
  const wanted = refs.filter((_, index) => areWanted[index]);
  const unwanted = refs.filter((_, index) => !areWanted[index]);
  const inUse = new Set(wanted.flatMap((ref) => recordedPlaces(study, ref)).flatMap(urisOf));
  return mapConcurrently(unwanted, 1, (ref) => pruneItem(planner, ref, inUse, options));
}

/** Deletes the derivatives of removed columns, and items that have left their cells. It deletes only what a record names. */
export async function prune(study: Study, options: PruneOptions): Promise<UnwantedItem[]> {
  const { model, store } = study;
  const { planner, selection } = await planRows(study, model.columns, options);
  if (!options.dryRun) await recover(planner, selection, options.include === undefined);
  const rows = model.axes.frequencies.toReversed().flatMap((frequency) => selection.rows(frequency));
  const pruned = await mapConcurrently(rows, store.concurrency, (row) => pruneRow(planner, row, options), options);
  return pruned.flat();
}

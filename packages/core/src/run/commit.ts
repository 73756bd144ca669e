// Puts outputs in place, with their records.

import { File, FileSet } from "@frametree/formats";
import type { Study } from "../definition/study.ts";
import type { OutputTarget } from "../plan/destination.ts";
import { storedInputs } from "../plan/destination.ts";
import type { Content } from "../records/content.ts";
import type { StoredOutput } from "../records/outputs.ts";
import { locateOutput, outputRecord, recordedOutputs, urisOf } from "../records/outputs.ts";
import type { RecordRef } from "../records/record-ref.ts";
import { logName, writeRecord } from "../records/record-ref.ts";
import type { OutputRecord, Provenance } from "../records/schema.ts";
import { isCostly } from "../records/schema.ts";
import type { ItemWriter } from "../store/contract/roles.ts";
import { findObstacles } from "./obstacles.ts";
import type { PreparedOutput } from "./prepare-output.ts";

/** An output that a commit which broke off has already put in place, so that only its record is lacking. */
export interface PlacedOutput extends StoredOutput {
  readonly content: Content;
}

/** New outputs for one record. */
export interface OutputWrite {
  readonly ref: RecordRef;
  readonly target: OutputTarget;
  readonly outputs: readonly (PreparedOutput | PlacedOutput)[];
  readonly made: Omit<Provenance, "outputs">;
  /** Replace hand work. */
  readonly force: boolean;
}

/** A write whose record says what it intends. */
interface AnnouncedWrite {
  readonly write: OutputWrite;
  readonly outputs: OutputRecord[];
  /** What it replaces. */
  readonly old: OutputRecord[];
}

/**
 * Stores outputs so that a kill at any instant leaves nothing that passes for done, or for hand work: first every
 * record notes the checksums that are intended, then the outputs go in place, and last the records are completed.
 * The caller holds the claim. A write that would harm hand work is left out, and the reason is returned for it.
 */
export async function commit(study: Study, writes: readonly OutputWrite[]): Promise<Map<OutputWrite, string>> {
  const refusals = new Map<OutputWrite, string>();
  const announced: AnnouncedWrite[] = [];

  // Hand work may have appeared while the task ran.
  for (const row of new Set(writes.map(({ ref }) => ref.row))) study.store.refresh(row);
  for (const write of writes) {
    const places = write.outputs.map(({ stored }) => stored);
    const { replaced, refusal } = await findObstacles(
      study,
      write.ref,
      write.target.sink.datatype,
      places,
      write.force,
    );
    if (refusal === undefined) announced.push(await announce(study, write, replaced));
    else refusals.set(write, refusal);
  }
  for (const write of announced) await putInPlace(study, write);
  for (const write of announced) await completeRecord(study, write);
  return refusals;
}

async function announce(study: Study, write: OutputWrite, replaced: readonly OutputRecord[]): Promise<AnnouncedWrite> {
  const { ref, target, made } = write;
  const outputs = write.outputs.map((output) => outputRecord(output, target.sink.datatype, output.content));
  const intended = [...(ref.record?.attempt?.outputs ?? []), ...replaced, ...outputs];
  const attempt = { run: made.run, at: made.finished, outputs: intended, byHand: made.decisions ? true : undefined };
  await writeRecord(study, ref, { made: ref.record?.made, attempt }, isCostly(made));
  return { write, outputs, old: [...recordedOutputs(ref.record), ...replaced] };
}

/** Writes one output, without a record. */
export async function storeOutput(store: ItemWriter, output: PreparedOutput, durable = false): Promise<void> {
  const { stored, value, content, isScratch } = output;
  if (stored.kind === "fileset" && value instanceof FileSet) {
    await store.putFileset(stored, value, { checksums: content.files ?? {}, move: isScratch, durable });
  } else if (stored.kind === "field" && !(value instanceof FileSet)) {
    await store.putField(stored, value, { durable });
  }
}

async function putInPlace(study: Study, { write, outputs, old }: AnnouncedWrite): Promise<void> {
  const { store } = study;
  const isInTheWay = ({ path }: OutputRecord): boolean =>
    outputs.some((output) => `${output.path}/`.startsWith(`${path}/`) || path.startsWith(`${output.path}/`));
  await removeOutputs(study, write.ref, old.filter(isInTheWay), outputs);

  for (const output of write.outputs) {
    if ("value" in output) await storeOutput(store, output, isCostly(write.made));
    await store.describeDerivative?.({ item: output.stored, inputs: storedInputs(write.target.job) });
  }

  // The other old outputs go last, so that they survive a failure to store the new ones.
  const elsewhere = old.filter((output) => !isInTheWay(output));
  await removeOutputs(study, write.ref, elsewhere, outputs);
}

async function completeRecord(study: Study, { write: { ref, made }, outputs }: AnnouncedWrite): Promise<void> {
  if (ref.record?.attempt) await study.store.putProvenance(ref.row, study.name, logName(ref), undefined);
  await writeRecord(study, ref, { made: { ...made, outputs } });
}

/** Removes those files of the `old` outputs that are not also files of the `current` ones. */
export async function removeOutputs(
  study: Study,
  { row }: RecordRef,
  old: readonly OutputRecord[],
  current: readonly OutputRecord[],
): Promise<void> {
  if (old.length === 0) return;
  const { store } = study;
  const kept = new Set(current.flatMap((output) => urisOf(locateOutput(study, row, output).stored)));
  for (const output of old) {
    const { stored } = locateOutput(study, row, output);
    if (!urisOf(stored).some((uri) => kept.has(uri))) {
      await store.remove(stored);
    } else if (stored.kind === "fileset") {
      const roles = Object.keys(stored.members).filter((role) => !kept.has(stored.members[role] ?? ""));
      if (roles.length > 0) await store.remove(store.locateFileset(row, study.name, stored.path, File, roles));
    }
  }
}

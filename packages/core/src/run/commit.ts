import { hostname, userInfo } from "node:os";
import type { NewFolder } from "@frametree/base";
import { listed } from "@frametree/base";
import { checksumsOf, copyFileSet, type Datatype, File, FileSet, type Value } from "@frametree/formats";
import type { Study } from "../definition/study.ts";
import {
  destinationOf,
  keysInList,
  type OutputTarget,
  type RunInfo,
  stemOf,
  storedInputs,
} from "../plan/destination.ts";
import { findOtherOwner } from "../plan/planned-output.ts";
import { type Content, fieldContent, filesContent, readContent } from "../records/content.ts";
import {
  inspectOutputs,
  locateOutput,
  outputRecord,
  ownershipTest,
  recordedOutputs,
  type StoredOutput,
  urisOf,
} from "../records/outputs.ts";
import { logName, type RecordRef, writeRecord } from "../records/record-ref.ts";
import type { Decision, OutputRecord, Provenance } from "../records/schema.ts";
import { VERSION } from "../records/version.ts";
import { applyAmendments } from "../store/amendments.ts";
import type { Stored } from "../store/store.ts";

/** A value that is ready to be stored. */
export interface PreparedOutput extends StoredOutput {
  readonly value: Value;
  readonly content: Content;
  /** Whether its files are scratch, which may be moved. */
  readonly isScratch: boolean;
}

/** New outputs for one slot. */
export interface OutputWrite {
  readonly ref: RecordRef;
  readonly target: OutputTarget;
  readonly outputs: readonly PreparedOutput[];
  readonly made: Omit<Provenance, "outputs">;
  /** Replace hand work. */
  readonly force: boolean;
}

/** Finds a value's place and checksums. `index` is its place in a list output. */
export async function prepareOutput(
  study: Study,
  target: OutputTarget,
  value: Value,
  { index, isScratch = false, newFolder }: { index?: number; isScratch?: boolean; newFolder: NewFolder },
): Promise<PreparedOutput> {
  const keys = index === undefined ? undefined : keysInList(target.keys, index);
  const item = keys && index !== undefined ? { ...target, keys, cardinality: index } : target;
  const { datatype } = target.sink;
  if (!(value instanceof FileSet)) {
    return { datatype, keys, value, isScratch, stored: destinationOf(study, item), content: fieldContent(value) };
  }
  const stored = destinationOf(study, item, value);
  // Files that name each other inside must be rewritten for their new stem before they are hashed.
  const mode = isScratch ? "move" : "copy";
  const named = value.format.onRename ? await copyFileSet(value, newFolder(), { stem: stemOf(stored), mode }) : value;
  const roles = stored.kind === "fileset" ? Object.keys(stored.members) : [];
  const final = await applyAmendments(
    study.store,
    { item: stored, inputs: storedInputs(target.job) },
    named,
    newFolder,
  );
  const members = Object.fromEntries(final.paths.map((path, place) => [roles[place] ?? "", path]));
  const content = filesContent(await checksumsOf(members, value.format.folder));
  return { datatype, keys, value: final, isScratch: isScratch || named !== value, stored, content };
}

/** The part of every record that says where, when and with what it was made. */
export function runDetails(run: RunInfo, started: string, software: Readonly<Record<string, string>> = {}) {
  return {
    software: { "frametree-ts": VERSION, node: process.versions.node, ...software },
    host: hostname(),
    run: run.id,
    started,
    finished: new Date().toISOString(),
  };
}

export function newDecision(action: Decision["action"], what: string, note?: string): Decision {
  let by = process.env.USER ?? "unknown";
  try {
    by = userInfo().username;
  } catch {
    // Containers often run as a user with no name.
  }
  return { action, by, at: new Date().toISOString(), what, note };
}

export const neverReplaced = ({ uri }: Stored): string =>
  `${uri} was not derived by FrameTree, so it is never replaced; change the sink's path, or name the frameset with @NAME`;

/** What is in the way of a write: hand work that `force` may replace, and why the write is refused, if it is. */
export async function findObstacles(
  study: Study,
  slot: RecordRef,
  datatype: Datatype,
  places: readonly Stored[],
  force: boolean,
): Promise<{ replaced: OutputRecord[]; refusal?: string }> {
  const holding = await inspectOutputs(study, slot, datatype);
  const foreign = holding.kind === "edited" ? [...holding.found] : [];
  const isOurs = ownershipTest(study, slot);
  for (const stored of places) {
    if (holding.kind === "intact" && holding.found.some((held) => urisOf(held.stored).join() === urisOf(stored).join()))
      continue;
    const content = await readContent(study.store, stored, datatype);
    if (content && !isOurs(stored, content)) foreign.push({ stored, datatype, content });
  }
  if (foreign.length === 0 && holding.kind !== "edited") return { replaced: [] };

  const where = listed([...new Set(foreign.map(({ stored }) => stored.uri))], 3);
  const owner = await findOtherOwner(
    study,
    slot,
    foreign.map(({ stored }) => stored),
  );
  if (owner)
    return { replaced: [], refusal: `${where} is the output of ${owner}; prune that, or change the sink's path` };
  const recorded = new Set(
    recordedOutputs(slot.record).map((output) => locateOutput(study, slot.row, output).stored.uri),
  );
  for (const { stored } of foreign) {
    if (recorded.has(stored.uri) || !(await study.store.mayBePrimary?.(stored))) continue;
    return { replaced: [], refusal: neverReplaced(stored) };
  }
  if (!force)
    return {
      replaced: [],
      refusal: `${holding.reason && holding.kind === "edited" ? holding.reason : `${where} is in the way`}; move it, or replace it with --force`,
    };
  return { replaced: foreign.flatMap((held) => (held.content ? outputRecord(held, held.datatype, held.content) : [])) };
}

/** Removes those files of the `old` outputs that are not also files of the `current` ones. */
export async function removeOutputs(
  study: Study,
  slot: RecordRef,
  old: readonly OutputRecord[],
  current: readonly OutputRecord[],
): Promise<void> {
  if (old.length === 0) return;
  const kept = new Set(current.flatMap((output) => urisOf(locateOutput(study, slot.row, output).stored)));
  for (const output of old) {
    const { stored } = locateOutput(study, slot.row, output);
    const roles =
      stored.kind === "fileset"
        ? Object.keys(stored.members).filter((role) => !kept.has(stored.members[role] ?? ""))
        : [];
    if (!urisOf(stored).some((uri) => kept.has(uri))) await study.store.remove(stored);
    else if (roles.length > 0)
      await study.store.remove(study.store.locateFileset(slot.row, study.name, stored.path, File, roles));
  }
}

/**
 * Stores outputs so that a kill at any instant leaves nothing that passes for done, or for hand work: first every
 * record notes the checksums that are intended, then the outputs go in place, and last the records are completed.
 * The caller holds the claim. A write that would harm hand work is left out, and the reason is returned for it.
 */
export async function commit(study: Study, writes: readonly OutputWrite[]): Promise<Map<OutputWrite, string>> {
  const { store } = study;
  const refusals = new Map<OutputWrite, string>();
  const noted: { write: OutputWrite; outputs: OutputRecord[]; old: OutputRecord[] }[] = [];

  // Hand work may have appeared while the task ran.
  for (const row of new Set(writes.map(({ ref }) => ref.row))) store.refresh(row);
  for (const write of writes) {
    const { ref, target, made, force } = write;
    const { datatype } = target.sink;
    const { replaced, refusal } = await findObstacles(
      study,
      ref,
      datatype,
      write.outputs.map(({ stored }) => stored),
      force,
    );
    if (refusal !== undefined) {
      refusals.set(write, refusal);
      continue;
    }
    const outputs = write.outputs.map((output) => outputRecord(output, datatype, output.content));
    const byHand = made.decisions ? true : undefined;
    const intended = [...(ref.record?.attempt?.outputs ?? []), ...replaced, ...outputs];
    await writeRecord(study, ref, {
      made: ref.record?.made,
      attempt: { run: made.run, at: made.finished, outputs: intended, byHand },
    });
    noted.push({ write, outputs, old: [...recordedOutputs(ref.record), ...replaced] });
  }

  for (const { write, outputs, old } of noted) {
    // Old outputs that are not in the way go last, so that a failure to store the new ones leaves them.
    const isInTheWay = ({ path }: OutputRecord): boolean =>
      outputs.some((output) => `${output.path}/`.startsWith(`${path}/`) || path.startsWith(`${output.path}/`));
    await removeOutputs(study, write.ref, old.filter(isInTheWay), outputs);
    for (const { stored, value, content, isScratch } of write.outputs) {
      if (stored.kind === "fileset" && value instanceof FileSet) {
        await store.putFileset(stored, value, { checksums: content.files ?? {}, move: isScratch });
      } else if (stored.kind === "field" && !(value instanceof FileSet)) {
        await store.putField(stored, value);
      }
      await store.describeDerivative?.({ item: stored, inputs: storedInputs(write.target.job) });
    }
    await removeOutputs(
      study,
      write.ref,
      old.filter((output) => !isInTheWay(output)),
      outputs,
    );
  }

  for (const { write, outputs } of noted) {
    const { ref, made } = write;
    if (ref.record?.attempt) await store.putProvenance(ref.row, study.name, logName(ref), undefined);
    await writeRecord(study, ref, { made: { ...made, outputs } });
  }
  return refusals;
}

// Finds the outputs that a record names, and compares them with what is in the store.

import { FormatError, isTemporary, listed, own, withoutFullStop } from "@frametree/base";
import type { Checksums, Datatype, Format } from "@frametree/formats";
import { Directory, datatypeNamed, File, Text } from "@frametree/formats";
import type { Study } from "../definition/study.ts";
import type { Keys, Stored } from "../store/contract/items.ts";
import { NOT_A_FILE } from "../store/local/checksum-cache.ts";
import type { TreeRow } from "../tree/row.ts";
import type { Content } from "./content.ts";
import { contentRecord, isOutOfReach, readContent, whyOutOfReach } from "./content.ts";
import type { RecordRef } from "./record-ref.ts";
import type { CellRecord, OutputRecord } from "./schema.ts";

/** The place of an output, with what is there now. */
export interface StoredOutput {
  readonly stored: Stored;
  readonly datatype: Datatype;
  /** Its keys within a list. */
  readonly keys?: Keys;
  readonly content?: Content;
}

/** How the outputs in the store compare with their record. */
export interface OutputStatus {
  /**
   * `partial` outputs are ours but not whole, after an interruption or a deletion. Of `unreadable` ones nothing is known,
   * so they are never replaced.
   */
  readonly kind: "absent" | "intact" | "partial" | "edited" | "untracked" | "unreadable";
  readonly reason?: string;
  /** The outputs that can be shown. */
  readonly found: readonly StoredOutput[];
}

export const ABSENT: OutputStatus = { kind: "absent", found: [] };

const FIELD_DATATYPE = /^field\/(text|integer|decimal|boolean)(\+array)?$/;

/** An output that was stored in a datatype which its column no longer has counts as plain files. */
function storedFormat(output: OutputRecord, mainRole: string | undefined, current: Datatype | undefined): Format {
  const isFolder = output.folder ?? false;
  if (current?.kind === "fileset" && current.name === output.datatype) {
    const match = current.matchName(`x${mainRole}`, isFolder, () => true);
    if (match) return match.format;
  }
  return isFolder ? Directory : File;
}

/** The place that a record names. `current` is the datatype that its column has now. */
export function locateOutput(study: Study, row: TreeRow, output: OutputRecord, current?: Datatype): StoredOutput {
  const { store, name } = study;
  const { path, roles, keys, lent } = output;
  const placed = (stored: Stored): Stored => (lent && store.sharing ? store.sharing.lentPlace(stored) : stored);
  if (!roles) {
    const datatype = FIELD_DATATYPE.test(output.datatype) ? datatypeNamed(output.datatype) : Text;
    return { stored: placed(store.locateField(row, name, path)), datatype, keys };
  }
  const format = storedFormat(output, roles[0], current);
  return { stored: placed(store.locateFileset(row, name, path, format, roles)), datatype: format, keys };
}

export function outputRecord({ stored, keys }: StoredOutput, datatype: Datatype, content: Content): OutputRecord {
  const named = { path: stored.path, datatype: datatype.name, lent: stored.isLent };
  if (stored.kind === "field") return { ...named, keys, ...contentRecord(content) };
  const roles = Object.keys(stored.members);
  return { ...named, roles, folder: stored.format.folder || undefined, keys, ...contentRecord(content) };
}

/** Every output that a record names: those that were made, and those that an attempt was about to store. */
export function recordedOutputs(record: CellRecord | undefined): OutputRecord[] {
  return [...(record?.made?.outputs ?? []), ...(record?.attempt?.outputs ?? [])];
}

export function urisOf(stored: Stored): string[] {
  return stored.kind === "field" ? [stored.uri] : Object.values(stored.members);
}

/** The URI of one file of a set, or of a folder, by its role. */
function uriOfRole(stored: Stored, role: string): string {
  const member = stored.kind === "fileset" ? own(stored.members, role) : undefined;
  return member ?? stored.uri + role;
}

/** The checksum of each file at a place, or the digest of a field, as `[uri, checksum]`. */
function checksumsByUri(stored: Stored, { digest, files }: Pick<Content, "digest" | "files">): [string, string][] {
  if (stored.kind === "field" || !files) return [[stored.uri, digest]];
  return Object.entries(files).map(([role, checksum]) => [uriOfRole(stored, role), checksum]);
}

/**
 * Gives a test of whether everything at a place was written by us, according to one record. It goes file by file, as an
 * old output and a new one may share some of their files.
 */
export function ownershipTest(study: Study, { row, record }: RecordRef): (stored: Stored, content: Content) => boolean {
  const places = new Set<string>();
  const ours = new Set<string>();
  for (const output of recordedOutputs(record)) {
    const { stored } = locateOutput(study, row, output);
    places.add(stored.uri);
    if (output.folder) ours.add(`${stored.uri}\0${NOT_A_FILE}`);
    for (const [uri, checksum] of checksumsByUri(stored, output)) ours.add(`${uri}\0${checksum}`);
  }
  return (stored, content) => {
    const files = checksumsByUri(stored, content);
    if (files.length === 0) return places.has(stored.uri);
    return files.every(([uri, checksum]) => ours.has(`${uri}\0${checksum}`) || isTemporary(uri));
  };
}

/** An output as it was recorded, and as it is now. */
interface OutputPair {
  readonly recorded: OutputRecord;
  readonly now: StoredOutput;
}

function describeEdit({ recorded, now: { stored, content } }: OutputPair): string {
  if (!content?.files) {
    return `it is ${JSON.stringify(content?.value ?? "unreadable")}, but was recorded as ${JSON.stringify(recorded.value)}`;
  }
  const uris = differingRoles(recorded.files, content.files).map((role) => uriOfRole(stored, role));
  return `${listed(uris, 3)} ${uris.length === 1 ? "is" : "are"} not as recorded`;
}

/** The roles of the files that were changed, added or removed. */
export function differingRoles(before: Checksums | undefined, after: Checksums): string[] {
  return Object.keys({ ...before, ...after }).filter((role) => before?.[role] !== after[role]);
}

/** The status of an output that failed to be read. One that cannot be parsed counts as edited. */
export function unreadableStatus(error: unknown): OutputStatus {
  if (isOutOfReach(error)) return { kind: "unreadable", reason: whyOutOfReach(error), found: [] };
  if (!(error instanceof FormatError)) throw error;
  return { kind: "edited", reason: withoutFullStop(error.message), found: [] };
}

async function compareOutputs(
  study: Study,
  ref: RecordRef,
  { made, attempt }: CellRecord,
  readPair: (recorded: OutputRecord) => Promise<OutputPair>,
): Promise<OutputStatus> {
  const pairs = await Promise.all(made?.outputs.map(readPair) ?? []);
  const found = pairs.map(({ now }) => now).filter(({ content }) => content);
  const isIntact = made !== undefined && pairs.every(({ recorded, now }) => now.content?.digest === recorded.digest);

  // An interrupted `put` that never reached the old output has changed nothing.
  const wasInterrupted = attempt !== undefined && attempt.outputs.length > 0 && !(attempt.byHand && isIntact);
  if (wasInterrupted) {
    const intended = await Promise.all(attempt.outputs.map(readPair));
    const isOurs = ownershipTest(study, ref);
    const edit = [...pairs, ...intended].find(({ now }) => now.content && !isOurs(now.stored, now.content));
    if (!edit) return { kind: "partial", reason: "the last run was interrupted", found: [] };
    return { kind: "edited", reason: describeEdit(edit), found: pairs.includes(edit) ? found : [edit.now] };
  }

  if (isIntact) return { kind: "intact", found };
  const edit = pairs.find(({ recorded, now }) => now.content && now.content.digest !== recorded.digest);
  if (edit) return { kind: "edited", reason: describeEdit(edit), found };
  return made ? { kind: "partial", reason: "its output was removed", found: [] } : ABSENT;
}

/** Compares an item's outputs with its record. With `reread`, no cached checksum is trusted. */
export async function inspectOutputs(
  study: Study,
  ref: RecordRef,
  current?: Datatype,
  reread = false,
): Promise<OutputStatus> {
  const { record, row } = ref;
  if (ref.text === undefined) return ABSENT;
  if (ref.problem !== undefined) return { kind: "unreadable", reason: ref.problem, found: [] };
  if (!record) {
    const location = study.store.provenanceLocation(row, study.name, `${ref.name}.json`);
    return { kind: "edited", reason: `its record, ${location}, is damaged`, found: [] };
  }
  const readPair = async (recorded: OutputRecord): Promise<OutputPair> => {
    const { stored, datatype, keys } = locateOutput(study, row, recorded, current);
    const content = await readContent(study.store, stored, datatype, reread);
    return { recorded, now: { stored, datatype, keys, content } };
  };
  return compareOutputs(study, ref, record, readPair).catch(unreadableStatus);
}

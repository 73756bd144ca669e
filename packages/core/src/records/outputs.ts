import { FormatError, isTemporary, listed, own } from "@frametree/base";
import { type Datatype, Directory, datatypeNamed, File, Text } from "@frametree/formats";
import type { Study } from "../definition/study.ts";
import { NOT_A_FILE } from "../store/local/checksum-cache.ts";
import type { Keys, Stored } from "../store/store.ts";
import type { TreeRow } from "../tree/row.ts";
import { type Content, contentRecord, readContent } from "./content.ts";
import type { RecordRef } from "./record-ref.ts";
import type { CellRecord, OutputRecord } from "./schema.ts";

/** An output's place, with what is there now. */
export interface StoredOutput {
  readonly stored: Stored;
  readonly datatype: Datatype;
  /** Its keys within a list. */
  readonly keys?: Keys;
  readonly content?: Content;
}

/** The place that a record names. An output of a datatype that its column no longer has counts as plain files. */
export function locateOutput(
  { store, name }: Study,
  row: TreeRow,
  output: OutputRecord,
  current?: Datatype,
): StoredOutput {
  const { path, roles, keys } = output;
  if (!roles) {
    const datatype = /^field\/(text|integer|decimal|boolean)(\+array)?$/.test(output.datatype)
      ? datatypeNamed(output.datatype)
      : Text;
    return { stored: store.locateField(row, name, path), datatype, keys };
  }
  const isCurrent = current?.kind === "fileset" && current.name === output.datatype;
  const member = isCurrent ? current.matchName(`x${roles[0]}`, output.folder ?? false, () => true)?.format : undefined;
  const format = member ?? (output.folder ? Directory : File);
  return { stored: store.locateFileset(row, name, path, format, roles), datatype: format, keys };
}

export function outputRecord({ stored, keys }: StoredOutput, datatype: Datatype, content: Content): OutputRecord {
  const fileset =
    stored.kind === "fileset" ? { roles: Object.keys(stored.members), folder: stored.format.folder || undefined } : {};
  return { path: stored.path, datatype: datatype.name, ...fileset, keys, ...contentRecord(content) };
}

/** Every output that a record accounts for. */
export function recordedOutputs(record: CellRecord | undefined): OutputRecord[] {
  return [...(record?.made?.outputs ?? []), ...(record?.attempt?.outputs ?? [])];
}

export const urisOf = (stored: Stored): string[] =>
  stored.kind === "field" ? [stored.uri] : Object.values(stored.members);

/** The checksum of each file at a place, or the digest of a field, by URI. */
function sumsAt(stored: Stored, { digest, files }: Pick<Content, "digest" | "files">): [string, string][] {
  if (stored.kind === "field" || !files) return [[stored.uri, digest]];
  return Object.entries(files).map(([role, sum]) => [own(stored.members, role) ?? stored.uri + role, sum]);
}

/**
 * Gives a test of whether all that is at a place is one of the outputs that a slot's record accounts for, or parts of
 * them. It goes file by file, as an old output and a new one may share files without sharing a path.
 */
export function ownershipTest(study: Study, { row, record }: RecordRef): (stored: Stored, content: Content) => boolean {
  const places = new Set<string>();
  const known = new Set<string>();
  for (const output of recordedOutputs(record)) {
    const { stored } = locateOutput(study, row, output);
    places.add(stored.uri);
    if (output.folder) known.add(`${stored.uri}\0${NOT_A_FILE}`);
    for (const [uri, sum] of sumsAt(stored, output)) known.add(`${uri}\0${sum}`);
  }
  return (stored, content) => {
    const sums = sumsAt(stored, content);
    return sums.length === 0
      ? places.has(stored.uri)
      : sums.every(([uri, sum]) => known.has(`${uri}\0${sum}`) || isTemporary(uri));
  };
}

/** How the outputs in the store compare with their record. */
export interface OutputStatus {
  /** `partial` outputs are ours but not whole, after an interruption or a deletion. */
  readonly kind: "absent" | "intact" | "partial" | "edited" | "untracked";
  readonly reason?: string;
  /** The outputs that can be shown. */
  readonly found: readonly StoredOutput[];
}

export const ABSENT: OutputStatus = { kind: "absent", found: [] };

function describeEdit(output: OutputRecord, { stored, content }: StoredOutput): string {
  if (!content?.files)
    return `it is ${JSON.stringify(content?.value ?? "unreadable")}, but was recorded as ${JSON.stringify(output.value)}`;
  const roles = Object.keys({ ...output.files, ...content.files }).filter(
    (role) => output.files?.[role] !== content.files?.[role],
  );
  const uris = roles.map((role) => (stored.kind === "fileset" && stored.members[role]) || stored.uri + role);
  return `${listed(uris, 3)} ${uris.length === 1 ? "is" : "are"} not as recorded`;
}

/** Compares a slot's outputs with its record. With `reread`, no cached checksum is trusted. */
export async function inspectOutputs(
  study: Study,
  slot: RecordRef,
  current?: Datatype,
  reread = false,
): Promise<OutputStatus> {
  const { record, row } = slot;
  if (!record) {
    if (slot.text === undefined) return ABSENT;
    const location = study.store.provenanceLocation(row, study.name, `${slot.name}.json`);
    return { kind: "edited", reason: `its record, ${location}, is damaged`, found: [] };
  }
  const look = async (output: OutputRecord): Promise<[OutputRecord, StoredOutput]> => {
    const { stored, datatype, keys } = locateOutput(study, row, output, current);
    return [output, { stored, datatype, keys, content: await readContent(study.store, stored, datatype, reread) }];
  };
  try {
    const made = await Promise.all(record.made?.outputs.map(look) ?? []);
    const held = made.map(([, now]) => now).filter(({ content }) => content);
    const isIntact = record.made !== undefined && made.every(([output, now]) => now.content?.digest === output.digest);
    const { outputs: intended = [], byHand = false } = record.attempt ?? {};
    if (intended.length > 0 && !(byHand && isIntact)) {
      const found = [...made, ...(await Promise.all(intended.map(look)))];
      const isOurs = ownershipTest(study, slot);
      const edit = found.find(([, { stored, content }]) => content && !isOurs(stored, content));
      if (edit) return { kind: "edited", reason: describeEdit(...edit), found: made.includes(edit) ? held : [edit[1]] };
      return { kind: "partial", reason: "the last run was interrupted", found: [] };
    }
    if (isIntact) return { kind: "intact", found: held };
    const edit = made.find(([output, { content }]) => content && content.digest !== output.digest);
    if (edit) return { kind: "edited", reason: describeEdit(...edit), found: held };
    return record.made ? { kind: "partial", reason: "its output was removed", found: [] } : ABSENT;
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return { kind: "edited", reason: error.message.replace(/\.$/, ""), found: [] };
  }
}

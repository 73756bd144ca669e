import { FormatError, isTemporary, listed, orNothing, own } from "@frametree/base";
import { type Datatype, Directory, datatypeNamed, File, fieldToJson, Text } from "@frametree/formats";
import { NOT_A_FILE } from "../store/local/checksum-cache.ts";
import type { Keys, Stored } from "../store/store.ts";
import type { Study } from "../study.ts";
import type { TreeRow } from "../tree/row.ts";
import { type Content, observe } from "./cell.ts";
import { type CellRecord, formatRecord, type OutputRecord, parseRecord, RECORD_VERSION, recordName } from "./record.ts";

/** The place of one record: a row, a sink and an item's keys. */
export interface Slot {
  readonly row: TreeRow;
  readonly column: string;
  readonly keys: Keys;
  /** The name of its documents, without extension. */
  readonly name: string;
  /** The stored text. With no `record`, it is damaged. */
  readonly text: string | undefined;
  readonly record: CellRecord | undefined;
}

async function readDocument(study: Study, row: TreeRow, name: string): Promise<Pick<Slot, "text" | "record">> {
  const text = await study.store.getProvenance(row, study.name, `${name}.json`);
  const location = (): string => study.store.provenanceLocation(row, study.name, `${name}.json`);
  return { text, record: text === undefined ? undefined : parseRecord(text, location) };
}

export async function readSlot(study: Study, row: TreeRow, column: string, keys: Keys): Promise<Slot> {
  const name = recordName(column, keys);
  const { text, record } = await readDocument(study, row, name);
  return { row, column, keys, name, text, record };
}

/** Every readable record of a row, or of one of its columns. */
export async function readSlots(study: Study, row: TreeRow, column?: string): Promise<Slot[]> {
  const slots: Slot[] = [];
  for (const document of await study.store.listProvenance(row, study.name)) {
    if (!document.endsWith(".json") || (column !== undefined && !document.startsWith(`${column}.`))) continue;
    const name = document.slice(0, -".json".length);
    const { text, record } = await readDocument(study, row, name);
    // A record that was copied under another name would otherwise pass for an item of its own.
    if (record && recordName(record.column, record.keys ?? {}) === name)
      slots.push({ row, column: record.column, keys: record.keys ?? {}, name, text, record });
  }
  return slots;
}

export function writeSlot(study: Study, slot: Slot, parts: Pick<CellRecord, "made" | "attempt">): Promise<void> {
  const keys = orNothing(slot.keys);
  const text = formatRecord({ version: RECORD_VERSION, column: slot.column, keys, ...parts });
  return study.store.putProvenance(slot.row, study.name, `${slot.name}.json`, text);
}

export const logName = (slot: Slot): string => `${slot.name}.log`;

/** An output's place, with what is there now. */
export interface Held {
  readonly stored: Stored;
  readonly datatype: Datatype;
  /** Its keys within a list. */
  readonly keys?: Keys;
  readonly content?: Content;
}

/** The place that a record names. An output of a datatype that its column no longer has counts as plain files. */
export function placeOf({ store, name }: Study, row: TreeRow, output: OutputRecord, current?: Datatype): Held {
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

export function contentRecord({ digest, files, value }: Content): Pick<OutputRecord, "digest" | "files" | "value"> {
  return { digest, files, value: value === undefined ? undefined : fieldToJson(value) };
}

export function outputRecord({ stored, keys }: Held, datatype: Datatype, content: Content): OutputRecord {
  const fileset =
    stored.kind === "fileset" ? { roles: Object.keys(stored.members), folder: stored.format.folder || undefined } : {};
  return { path: stored.path, datatype: datatype.name, ...fileset, keys, ...contentRecord(content) };
}

/** Every output that a record accounts for. */
export function outputsOf(record: CellRecord | undefined): OutputRecord[] {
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
export function accountOf(study: Study, { row, record }: Slot): (stored: Stored, content: Content) => boolean {
  const places = new Set<string>();
  const known = new Set<string>();
  for (const output of outputsOf(record)) {
    const { stored } = placeOf(study, row, output);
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
export interface Holding {
  /** `partial` outputs are ours but not whole, after an interruption or a deletion. */
  readonly kind: "absent" | "intact" | "partial" | "edited" | "untracked";
  readonly reason?: string;
  /** The outputs that can be shown. */
  readonly held: readonly Held[];
}

export const ABSENT: Holding = { kind: "absent", held: [] };

function describeEdit(output: OutputRecord, { stored, content }: Held): string {
  if (!content?.files)
    return `it is ${JSON.stringify(content?.value ?? "unreadable")}, but was recorded as ${JSON.stringify(output.value)}`;
  const roles = Object.keys({ ...output.files, ...content.files }).filter(
    (role) => output.files?.[role] !== content.files?.[role],
  );
  const uris = roles.map((role) => (stored.kind === "fileset" && stored.members[role]) || stored.uri + role);
  return `${listed(uris, 3)} ${uris.length === 1 ? "is" : "are"} not as recorded`;
}

/** Compares a slot's outputs with its record. With `reread`, no cached checksum is trusted. */
export async function inspect(study: Study, slot: Slot, current?: Datatype, reread = false): Promise<Holding> {
  const { record, row } = slot;
  if (!record) {
    if (slot.text === undefined) return ABSENT;
    const location = study.store.provenanceLocation(row, study.name, `${slot.name}.json`);
    return { kind: "edited", reason: `its record, ${location}, is damaged`, held: [] };
  }
  const look = async (output: OutputRecord): Promise<[OutputRecord, Held]> => {
    const { stored, datatype, keys } = placeOf(study, row, output, current);
    return [output, { stored, datatype, keys, content: await observe(study.store, stored, datatype, reread) }];
  };
  try {
    const made = await Promise.all(record.made?.outputs.map(look) ?? []);
    const held = made.map(([, now]) => now).filter(({ content }) => content);
    const isIntact = record.made !== undefined && made.every(([output, now]) => now.content?.digest === output.digest);
    const { outputs: intended = [], byHand = false } = record.attempt ?? {};
    if (intended.length > 0 && !(byHand && isIntact)) {
      const found = [...made, ...(await Promise.all(intended.map(look)))];
      const isOurs = accountOf(study, slot);
      const edit = found.find(([, { stored, content }]) => content && !isOurs(stored, content));
      if (edit) return { kind: "edited", reason: describeEdit(...edit), held: made.includes(edit) ? held : [edit[1]] };
      return { kind: "partial", reason: "the last run was interrupted", held: [] };
    }
    if (isIntact) return { kind: "intact", held };
    const edit = made.find(([output, { content }]) => content && content.digest !== output.digest);
    if (edit) return { kind: "edited", reason: describeEdit(...edit), held };
    return record.made ? { kind: "partial", reason: "its output was removed", held: [] } : ABSENT;
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return { kind: "edited", reason: error.message.replace(/\.$/, ""), held: [] };
  }
}

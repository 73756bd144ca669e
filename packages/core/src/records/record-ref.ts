import { orNothing } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import type { Keys } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import { isOutOfReach, whyOutOfReach } from "./content.ts";
import { listDocuments, readLentRecord } from "./lent-records.ts";
import type { CellRecord } from "./schema.ts";
import { formatRecord, isCostly, parseRecord, RECORD_VERSION, recordName } from "./schema.ts";

/** Names the record of one item of a sink, and holds it as it was last read. */
export interface RecordRef {
  readonly row: TreeRow;
  readonly column: string;
  readonly keys: Keys;
  /** The name of its documents, without extension. */
  readonly name: string;
  /** The stored text, if there is any. Text with no `record` is damaged. */
  readonly text: string | undefined;
  readonly record: CellRecord | undefined;
  /** Whether the record is among those of the project that lends the row. */
  readonly isLent?: boolean;
  /** Why the record cannot be read here. Its text is then empty. */
  readonly problem?: string;
}

const EXTENSION = ".json";

/** The document that holds the log of an item's last failure. */
export const logName = (ref: RecordRef): string => `${ref.name}.log`;

type RecordDocument = Pick<RecordRef, "text" | "record" | "isLent" | "problem">;

async function readDocument(study: Study, row: TreeRow, name: string): Promise<RecordDocument> {
  let text: string | undefined;
  try {
    text = await study.store.getProvenance(row, study.name, name + EXTENSION);
  } catch (error) {
    if (!isOutOfReach(error)) throw error;
    return { text: "", record: undefined, problem: whyOutOfReach(error) };
  }
  if (text === undefined) return (await readLentRecord(study, row, name + EXTENSION)) ?? { text, record: undefined };
  const location = (): string => study.store.provenanceLocation(row, study.name, name + EXTENSION);
  return { text, record: parseRecord(text, location) };
}

async function listReadableDocuments(study: Study, row: TreeRow): Promise<string[]> {
  try {
    return await listDocuments(study, row);
  } catch (error) {
    // Each record that is asked for by name then says why it cannot be read.
    if (isOutOfReach(error)) return [];
    throw error;
  }
}

export async function readRecord(study: Study, row: TreeRow, column: string, keys: Keys): Promise<RecordRef> {
  const name = recordName(column, keys);
  return { row, column, keys, name, ...(await readDocument(study, row, name)) };
}

/** Every readable record of a row, or of one of its columns. */
export async function readRecords(study: Study, row: TreeRow, column?: string): Promise<RecordRef[]> {
  const refs: RecordRef[] = [];
  for (const document of await listReadableDocuments(study, row)) {
    if (!document.endsWith(EXTENSION)) continue;
    if (column !== undefined && !document.startsWith(`${column}.`)) continue;
    const name = document.slice(0, -EXTENSION.length);
    const { text, record, isLent } = await readDocument(study, row, name);
    if (!record) continue;
    const keys = record.keys ?? {};
    // A record that somebody copied under another name is not an item of its own.
    if (recordName(record.column, keys) === name)
      refs.push({ row, column: record.column, keys, name, text, record, isLent });
  }
  return refs;
}

/** The record of a costly result is flushed to disk, and with `durable` any other too. */
export function writeRecord(
  study: Study,
  ref: RecordRef,
  parts: Pick<CellRecord, "made" | "attempt">,
  durable = false,
): Promise<void> {
  const project = study.store.sharing?.project();
  const text = formatRecord({
    version: RECORD_VERSION,
    project,
    column: ref.column,
    keys: orNothing(ref.keys),
    ...parts,
  });
  const options = { durable: durable || (parts.made !== undefined && isCostly(parts.made)) };
  return study.store.putProvenance(ref.row, study.name, ref.name + EXTENSION, text, options);
}

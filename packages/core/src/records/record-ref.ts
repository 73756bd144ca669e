import { orNothing } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import type { Keys } from "../store/store.ts";
import type { TreeRow } from "../tree/row.ts";
import type { CellRecord } from "./schema.ts";
import { formatRecord, parseRecord, RECORD_VERSION, recordName } from "./schema.ts";

/** The place of one record: a row, a sink and an item's keys. */
export interface RecordRef {
  readonly row: TreeRow;
  readonly column: string;
  readonly keys: Keys;
  /** The name of its documents, without extension. */
  readonly name: string;
  /** The stored text. With no `record`, it is damaged. */
  readonly text: string | undefined;
  readonly record: CellRecord | undefined;
}

async function readDocument(study: Study, row: TreeRow, name: string): Promise<Pick<RecordRef, "text" | "record">> {
  const text = await study.store.getProvenance(row, study.name, `${name}.json`);
  const location = (): string => study.store.provenanceLocation(row, study.name, `${name}.json`);
  return { text, record: text === undefined ? undefined : parseRecord(text, location) };
}

export async function readRecord(study: Study, row: TreeRow, column: string, keys: Keys): Promise<RecordRef> {
  const name = recordName(column, keys);
  const { text, record } = await readDocument(study, row, name);
  return { row, column, keys, name, text, record };
}

/** Every readable record of a row, or of one of its columns. */
export async function readRecords(study: Study, row: TreeRow, column?: string): Promise<RecordRef[]> {
  const slots: RecordRef[] = [];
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

export function writeRecord(study: Study, slot: RecordRef, parts: Pick<CellRecord, "made" | "attempt">): Promise<void> {
  const keys = orNothing(slot.keys);
  const text = formatRecord({ version: RECORD_VERSION, column: slot.column, keys, ...parts });
  return study.store.putProvenance(slot.row, study.name, `${slot.name}.json`, text);
}

export const logName = (slot: RecordRef): string => `${slot.name}.log`;

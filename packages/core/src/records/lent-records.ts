// In a shared row, the first release kept every project's results in one place, with records that name no project.
// That place is the lender's. A borrower cannot tell whether such a result is its own, so it uses it until it has made
// another, and never changes or deletes it.

import type { Study } from "../definition/study.ts";
import type { TreeRow } from "../tree/row.ts";
import { type CellRecord, parseRecord } from "./schema.ts";

/** The lender's record of this name, if it has a result that this project may have made. */
export async function readLentRecord(
  { store, name: frameset }: Study,
  row: TreeRow,
  document: string,
): Promise<{ text: string; record: CellRecord; isLent: true } | undefined> {
  const text = await store.sharing?.lenderOf(row)?.getProvenance(row, frameset, document);
  if (text === undefined) return undefined;
  const record = parseRecord(text, () => `The record ${document} of the project that owns ${row}`);
  const isAnothers = record?.project !== undefined && record.project !== store.sharing?.project();
  if (!record?.made || isAnothers) return undefined;
  const outputs = record.made.outputs.map((output) => ({ ...output, lent: true }));
  return { text, record: { ...record, made: { ...record.made, outputs }, attempt: undefined }, isLent: true };
}

/** The names of a row's documents, with those of its lender. */
export async function listDocuments({ store, name }: Study, row: TreeRow): Promise<string[]> {
  const own = await store.listProvenance(row, name);
  const lent = await store.sharing?.lenderOf(row)?.listProvenance(row, name);
  return lent ? [...new Set([...own, ...lent])] : own;
}

import type { ProvenanceReader } from "../store/contract/roles.ts";
import type { TreeRow } from "../tree/row.ts";
import { recordedOutputs } from "./outputs.ts";
import { parseRecord } from "./schema.ts";

/** The entry paths that a frameset's records name in a row. A damaged record counts as naming its column's default. */
export async function recordedPaths(store: ProvenanceReader, row: TreeRow, frameset: string): Promise<string[]> {
  const names = (await store.listProvenance(row, frameset)).filter((name) => name.endsWith(".json"));
  const paths = names.map(async (name) => {
    const text = (await store.getProvenance(row, frameset, name)) ?? "";
    const record = parseRecord(text, () => `The record ${name} of ${row}`);
    return record ? recordedOutputs(record).map(({ path }) => path) : [name.replace(/\..*/, "")];
  });
  return (await Promise.all(paths)).flat();
}

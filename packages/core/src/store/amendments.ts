import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { NewFolder } from "@frametree/base";
import type { FileSet } from "@frametree/formats";
import type { Derivative } from "./contract/items.ts";
import type { ItemWriter } from "./contract/roles.ts";

/** Returns the file set to hash and store, with the store's amendments. The given files are not changed. */
export async function applyAmendments(
  store: ItemWriter,
  output: Derivative,
  fileset: FileSet,
  newFolder: NewFolder,
): Promise<FileSet> {
  const texts = Object.entries((await store.amendments?.(output, fileset)) ?? {});
  if (texts.length === 0) return fileset;
  const folder = newFolder();
  const members = { ...fileset.members };
  for (const [role, text] of texts) {
    members[role] = join(folder, fileset.stem + role);
    writeFileSync(members[role], text);
  }
  return fileset.format.wrap(members);
}

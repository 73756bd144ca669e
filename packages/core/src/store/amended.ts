import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { NewFolder } from "@frametree/base";
import type { FileSet } from "@frametree/formats";
import type { Derivative, Store } from "./store.ts";

/** A file set as the store wants to hold it, which is what must be hashed and put. The given files are not changed. */
export async function applyAmendments(
  store: Store,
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

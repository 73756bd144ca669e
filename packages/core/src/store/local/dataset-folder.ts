import { statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, resolve } from "node:path";
import { didYouMean, UsageError, unlessAbsent } from "@frametree/base";
import { listFolder } from "./folder-listing.ts";

/** The absolute path of a folder as typed in an address. A shell does not expand `~` after `STORE//`. */
export function resolveDatasetFolder(id: string): string {
  return resolve(id.replace(/^~(?=$|\/)/, homedir));
}

/** Throws unless `root` is a folder. The error suggests a neighbour with a similar name, if there is one. */
export function checkDatasetFolder(root: string): void {
  const stats = unlessAbsent(() => statSync(root));
  if (stats?.isDirectory()) return;
  if (stats) throw new UsageError(`${root} is a file; give the folder that holds the study.`, { kind: "no-dataset" });
  const parent = dirname(root);
  const neighbours = listFolder(parent)
    .filter((child) => child.isFolder)
    .map((child) => child.name);
  const remedy = didYouMean(root.slice(parent.length + 1), neighbours) ?? "check the address.";
  throw new UsageError(`There is no folder ${root}; ${remedy}`, { kind: "no-dataset" });
}

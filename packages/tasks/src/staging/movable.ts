import { lstatSync, readdirSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { isInFolder, unlessAbsent } from "@frametree/base";
import type { PortValue } from "../model/values.ts";
import { fileSetsIn } from "../model/values.ts";

/** Whether a file or folder holds no symbolic or hard links, at any depth. */
function isFreeOfLinks(path: string): boolean {
  const stats = lstatSync(path);
  if (!stats.isDirectory()) return stats.isFile() && stats.nlink === 1;
  return readdirSync(path).every((name) => isFreeOfLinks(join(path, name)));
}

/** Those of some paths that contain another, are inside another, or are listed twice. Each is returned with a final `/`. */
function findOverlapping(paths: readonly string[]): Set<string> {
  const overlapping = new Set<string>();
  let outer = "";
  // In this order a folder is followed at once by all that it contains.
  for (const path of paths.map((one) => `${one}/`).sort()) {
    if (outer !== "" && isInFolder(outer, path)) overlapping.add(outer).add(path);
    else outer = path;
  }
  return overlapping;
}

/** The paths among outputs that can be moved away: they are scratch, and no other output depends on them. */
export function movablePaths(
  outputs: Readonly<Record<string, PortValue>>,
  isScratch: (path: string) => boolean,
): Set<string> {
  const paths = fileSetsIn(outputs).flatMap((set) => set.paths);
  const realPaths = paths.map((path) => unlessAbsent(() => realpathSync.native(path)) ?? path);
  const linkFree = paths.filter((path, index) => path === realPaths[index] && isScratch(path) && isFreeOfLinks(path));
  // A link inside a folder may lead to any of the other outputs.
  const isFolderWithLinks = (path: string): boolean =>
    isScratch(path) && lstatSync(path).isDirectory() && !linkFree.includes(path);
  if (realPaths.some(isFolderWithLinks)) return new Set();
  const overlapping = findOverlapping(realPaths);
  return new Set(linkFree.filter((path) => !overlapping.has(`${path}/`)));
}

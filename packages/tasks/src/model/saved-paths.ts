import { relative, resolve } from "node:path";
import { isInFolder } from "@frametree/base";

/** How a definition stores a path: relative if it is under `root`, so that the two can move together. */
export function savedPath(path: string, root: string | undefined): string {
  if (root === undefined || !isInFolder(resolve(root), path)) return path;
  return `./${relative(root, path)}`;
}

/** The reverse of `savedPath`. */
export function restoredPath(saved: string, root: string | undefined): string {
  return resolve(root ?? "", saved);
}

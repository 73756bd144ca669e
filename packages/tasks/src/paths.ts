import { relative, resolve } from "node:path";
import { isInFolder } from "@frametree/base";

/** How a definition spells a path: relative if it is under `root`, so that the two can move together. */
export function savedPath(path: string, root: string | undefined): string {
  return root !== undefined && isInFolder(resolve(root), path) ? `./${relative(root, path)}` : path;
}

export function restoredPath(saved: string, root: string | undefined): string {
  return resolve(root ?? "", saved);
}

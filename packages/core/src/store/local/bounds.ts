import { realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { unlessAbsent } from "@frametree/formats";

/** Where a path leads once links are followed, whether or not its last parts exist yet. */
function realPlace(path: string): string {
  return unlessAbsent(() => realpathSync.native(path)) ?? join(realPlace(dirname(path)), basename(path));
}

/** Whether `path` is `folder` or lies in it, with links followed. A dataset that is on no folder holds nothing. */
export function liesIn(path: string, folder: string | undefined): boolean {
  return folder !== undefined && join(realPlace(path), "/").startsWith(join(realPlace(folder), "/"));
}

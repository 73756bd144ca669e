import { realpathSync, statSync } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import { unlessAbsent } from "../errors/errors.ts";

/** Where a path leads once links are followed, whether or not its last parts exist yet. */
function resolveLinks(path: string): string {
  return unlessAbsent(() => realpathSync.native(path)) ?? join(resolveLinks(dirname(path)), basename(path));
}

/** Whether `path` is `folder` or is inside it, once links are followed. With no folder it is false. */
export function resolvesInto(path: string, folder: string | undefined): boolean {
  return folder !== undefined && join(resolveLinks(path), "/").startsWith(join(resolveLinks(folder), "/"));
}

export function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  } catch {
    return false; // the path is invalid, or permission is denied
  }
}

/** What is the same for all the paths and links that lead to one file or folder. It is undefined if there is none. */
export function fileIdentity(path: string): string | undefined {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined; // it is absent, or permission is denied
  }
}

/** Whether `path` is `folder` or is inside it, by their names alone. Both are absolute. */
export function isInFolder(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

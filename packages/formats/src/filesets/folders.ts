import { readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { FormatError, hasCode, LIMITS } from "@frametree/base";

export interface FolderEntry {
  /** The path from the folder that was listed, with a leading `/`. */
  readonly role: string;
  readonly path: string;
  readonly isFolder: boolean;
  readonly isLink: boolean;
}

/** Files that macOS adds to any folder that it shows. Other dot files in a folder are content, as in Zarr. */
export const isDesktopMetadata = (name: string): boolean => name === ".DS_Store" || name.startsWith("._");

/** The status of what a path leads to. Returns undefined for a missing path, a dangling link or a loop of links. */
export function targetOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR", "ELOOP")) return undefined;
    throw error;
  }
}

/**
 * Everything under a folder, each folder before its content. Links are followed, except back into a folder that is
 * being listed. A dangling link counts as a file.
 */
export function listFolderEntries(folder: string): FolderEntry[] {
  const entries: FolderEntry[] = [];
  const visits = new Map<string, number>();
  const list = (parent: string, parentRole: string, ancestors: readonly string[]): void => {
    for (const entry of readdirSync(parent, { withFileTypes: true })) {
      if (isDesktopMetadata(entry.name)) continue;
      const path = `${parent}/${entry.name}`;
      const role = `${parentRole}/${entry.name}`;
      const isLink = entry.isSymbolicLink();
      const target = isLink ? targetOf(path) : entry;
      if (!target || target.isFile()) entries.push({ role, path, isFolder: false, isLink });
      if (!target?.isDirectory()) continue;
      const real = realpathSync.native(path);
      if (ancestors.includes(real)) continue;
      const count = (visits.get(real) ?? 0) + 1;
      if (count > LIMITS.waysToFolder) {
        throw new FormatError(
          `Links in ${folder} lead to ${real} in more than ${LIMITS.waysToFolder} ways; remove those that go round.`,
        );
      }
      visits.set(real, count);
      entries.push({ role, path, isFolder: true, isLink });
      list(path, role, [...ancestors, real]);
    }
  };
  list(folder, "", [realpathSync.native(folder)]);
  return entries;
}

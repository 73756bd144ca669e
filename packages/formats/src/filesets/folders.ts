import { readdirSync, readlinkSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, join } from "node:path";
import { FormatError, hasCode, isInFolder, LIMITS, listed, tooDeep, warn } from "@frametree/base";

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

export interface ListingOptions {
  /** Lists dead links as files, for a caller that knows what their names mean. */
  readonly withDeadLinks?: boolean;
  /** Whether to follow a link to this folder, which holds the one being listed. By default that is a loop. */
  readonly followsOutward?: (realPath: string) => boolean;
  /** Warns of the links that are left out, for a caller that copies the folder. */
  readonly warns?: boolean;
}

interface FolderScan {
  readonly entries: FolderEntry[];
  /** The roles of the dead and looping links. */
  readonly leftOut: string[];
}

/** Such a link is not dead. It stands for content that can be fetched, and a copy without that would not be whole. */
const isAnnexed = (link: string): boolean => readlinkSync(link).includes("annex/objects/");

function scanFolder(folder: string, { withDeadLinks, followsOutward }: ListingOptions): FolderScan {
  const entries: FolderEntry[] = [];
  const leftOut: string[] = [];
  const visits = new Map<string, number>();

  const isLoop = (real: string, ancestors: readonly string[]): boolean => {
    if (ancestors.includes(real)) return true;
    return ancestors.some((ancestor) => isInFolder(real, ancestor)) && !followsOutward?.(real);
  };
  const countVisit = (real: string): void => {
    const count = (visits.get(real) ?? 0) + 1;
    visits.set(real, count);
    if (count <= LIMITS.waysToFolder) return;
    throw new FormatError(
      `Links in ${folder} lead to ${real} in more than ${LIMITS.waysToFolder} ways; remove those that go round.`,
    );
  };
  const list = (parent: string, parentRole: string, ancestors: readonly string[]): void => {
    if (ancestors.length > LIMITS.folderDepth + 1) throw tooDeep(folder);
    for (const entry of readdirSync(parent, { withFileTypes: true })) {
      if (isDesktopMetadata(entry.name)) continue;
      const path = `${parent}/${entry.name}`;
      const role = `${parentRole}/${entry.name}`;
      const isLink = entry.isSymbolicLink();
      const target = isLink ? targetOf(path) : entry;
      if (!target && !withDeadLinks && !isAnnexed(path)) {
        leftOut.push(role);
      } else if (!target || target.isFile()) {
        entries.push({ role, path, isFolder: false, isLink });
      } else if (target.isDirectory()) {
        const real = isLink ? realpathSync.native(path) : join(ancestors.at(-1) ?? "", entry.name);
        if (isLoop(real, ancestors)) {
          leftOut.push(role);
          continue;
        }
        countVisit(real);
        entries.push({ role, path, isFolder: true, isLink });
        list(path, role, [...ancestors, real]);
      }
    }
  };

  try {
    list(folder, "", [realpathSync.native(folder)]);
  } catch (error) {
    throw hasCode(error, "ENAMETOOLONG") ? tooDeep(folder) : error;
  }
  return { entries, leftOut };
}

export function warnOfLeftOutLinks(holder: string, links: readonly string[]): void {
  if (links.length === 0) return;
  warn(`Links that lead nowhere or in a loop are left out of ${basename(holder)}: ${listed(links, 3)}.`);
}

/** Everything under a folder, each folder before its content. Links are followed, and dead or looping ones left out. */
export function listFolderEntries(folder: string, options: ListingOptions = {}): FolderEntry[] {
  const { entries, leftOut } = scanFolder(folder, options);
  const names = leftOut.map((role) => role.slice(1));
  if (options.warns) warnOfLeftOutLinks(folder, names);
  return entries;
}

/** Whether a folder holds a symbolic link of any kind, which may lead elsewhere once the folder is moved. */
export function holdsLinks(folder: string): boolean {
  const { entries, leftOut } = scanFolder(folder, {});
  return leftOut.length > 0 || entries.some(({ isLink }) => isLink);
}

// Globs over the files on disk. `*`, `?`, `[abc]` and `**` have their usual meanings, and so do groups such as `@(a|b)`
// and a leading `!`. Braces are plain text, and `\` makes any character so. A wildcard never matches a hidden name.

import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { naturalOrder } from "../data/natural-order.ts";
import { isInFolder } from "./paths.ts";

export interface GlobMatch {
  /** Relative to the folder that was searched. */
  readonly path: string;
  /** False for a link, even one that leads to a folder. */
  readonly isFolder: boolean;
}

export interface GlobOptions {
  /** Also searches the folders that links lead to. A link itself can match either way. */
  readonly followLinks?: boolean;
  /** Also searches names that start with a dot. */
  readonly includeHidden?: boolean;
}

interface WalkOptions extends GlobOptions {
  /** How many levels to list. */
  readonly depth: number;
}

/** Makes text match only itself in a glob. */
export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]()|!+@^$\\]/g, "\\$&");
}

/** The most levels of folders that a pattern can reach. */
function maxDepth(pattern: string): number {
  const withoutEscapes = pattern.replace(/\\./g, "_");
  return /\*\*|[!(]/.test(withoutEscapes) ? Number.POSITIVE_INFINITY : pattern.split("/").length;
}

/** Lists a folder. `linksFollowed` holds the real paths of the links that led to it. */
async function walk(folder: string, options: WalkOptions, linksFollowed: readonly string[]): Promise<GlobMatch[]> {
  const { default: fastGlob } = await import("fast-glob");
  const entries = fastGlob.sync("**/*", {
    cwd: folder,
    deep: options.depth,
    dot: options.includeHidden ?? false,
    followSymbolicLinks: false,
    objectMode: true,
    onlyFiles: false,
  });
  const found = entries.map(({ path, dirent }) => ({ path, isFolder: dirent.isDirectory() }));
  if (!options.followLinks) return found;

  for (const link of entries.filter(({ dirent }) => dirent.isSymbolicLink())) {
    const linkPath = join(folder, link.path);
    const depth = options.depth - link.path.split("/").length;
    if (depth === 0 || !existsSync(linkPath) || !statSync(linkPath).isDirectory()) continue;
    const realLink = join(realpathSync(dirname(linkPath)), basename(linkPath));
    const target = realpathSync(linkPath);
    const leadsBack = [...linksFollowed, realLink].some((followed) => isInFolder(target, dirname(followed)));
    if (leadsBack && depth === Number.POSITIVE_INFINITY) continue;
    const inside = await walk(linkPath, { ...options, depth }, [...linksFollowed, realLink]);
    for (const { path, isFolder } of inside) found.push({ path: `${link.path}/${path}`, isFolder });
  }
  return found;
}

/** The files, folders and links inside `folder` that match a glob, in natural order. */
export async function findByGlob(folder: string, pattern: string, options: GlobOptions = {}): Promise<GlobMatch[]> {
  // Given the pattern itself, fast-glob would follow `..` and links in its first parts, and read `[!a]` differently.
  const { default: picomatch } = await import("picomatch");
  const isMatch = picomatch(pattern, { nobrace: true });
  const entries = await walk(folder, { ...options, depth: maxDepth(pattern) }, []);
  return entries.filter(({ path }) => isMatch(path)).sort((a, b) => naturalOrder(a.path, b.path));
}

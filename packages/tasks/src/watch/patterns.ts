// The patterns of `watch`. Each is an absolute path: a file, a folder, or a glob.

import { existsSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { escapeGlob, findByGlob, isFile, isInFolder, isSystemError } from "@frametree/base";

/** Python writes these beside the modules that it imports. */
const BYTECODE = /(^|\/)__pycache__\//;

/** Splits off the longest part that exists, so that a folder named `scans [old]` is not read as a glob. */
function splitPattern(pattern: string): { base: string; glob: string } {
  let base = pattern;
  while (!existsSync(base)) base = dirname(base);
  return { base, glob: relative(base, pattern).replaceAll("[!", "[^") };
}

/** The files that a pattern stands for, each with its path from the pattern's own folder. An unreadable folder has none. */
export async function expandPattern(pattern: string): Promise<{ path: string; name: string }[]> {
  if (isFile(pattern)) return [{ path: pattern, name: relative(dirname(pattern), pattern) }];
  const { base, glob } = splitPattern(pattern);
  // If the next part has no wildcard, it is absent. The folder above, which may be `/`, must then not be searched.
  const isAbsent = glob !== "" && !/^[^/]*[*?[(]/.test(glob);
  if (isAbsent || isFile(base)) return [];
  const options = { followLinks: true, includeHidden: /(^|\/)\./.test(glob) };
  const matches = await findByGlob(base, glob || "**", options).catch((error: unknown) => {
    if (isSystemError(error)) return [];
    throw error;
  });
  const files = matches.map(({ path }) => ({ path: join(base, path), name: path }));
  return files.filter(({ path, name }) => isFile(path) && !BYTECODE.test(name));
}

/** Makes a test of whether any of some patterns covers a path, which need not exist. */
export async function matcherOf(patterns: readonly string[]): Promise<(path: string) => boolean> {
  if (patterns.length === 0) return () => false;
  const { default: picomatch } = await import("picomatch");
  const globs = patterns.map(splitPattern).map(({ base, glob }) => join(escapeGlob(base), glob));
  const isMatch = picomatch(globs, { nobrace: true, dot: true });
  return (path) => isMatch(path) || patterns.some((pattern) => isInFolder(pattern, path));
}

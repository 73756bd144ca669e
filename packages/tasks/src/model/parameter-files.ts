import { existsSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { checksumOfFile, digestOfFiles, type Format, filesOf, membersOf } from "@frametree/formats";

/** Each file of the set that a parameter names, or undefined if it is not on this machine. */
export function filesOfParameter(path: string, format: Format): [role: string, path: string][] | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  const isBeside = (name: string): boolean => existsSync(join(dirname(path), name));
  const match = stats && format.matchName(basename(path), stats.isDirectory(), isBeside);
  if (!match) return undefined;
  // Recorded digests cover what a link to an outer folder leads to.
  return filesOf(membersOf(match, dirname(path)), match.format.folder, { followsOutward: () => true });
}

/**
 * The digest of the file set that a parameter names, or undefined if it is not on this machine. `checksumFile` lets the
 * caller use a cache of checksums.
 */
export async function digestFileParameter(
  path: string,
  format: Format,
  checksumFile: (path: string) => string | Promise<string> = checksumOfFile,
): Promise<string | undefined> {
  const files = filesOfParameter(path, format);
  if (!files) return undefined;
  const checksums: Record<string, string> = {};
  for (const [role, file] of files) checksums[role] = await checksumFile(file);
  return digestOfFiles(checksums);
}

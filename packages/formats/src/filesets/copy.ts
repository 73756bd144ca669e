import {
  chmodSync,
  constants,
  copyFileSync,
  lstatSync,
  mkdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { copyFile } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { FrameTreeError, hasCode, isInFolder, messageOf, StoreError, UsageError, unlessAbsent } from "@frametree/base";
import type { RewrittenMembers } from "./declaration.ts";
import type { FileSet } from "./fileset.ts";
import { holdsLinks, listFolderEntries } from "./folders.ts";

export interface CopyOptions {
  /** A new stem for every member. */
  readonly stem?: string | undefined;
  /**
   * - `copy` (the default): real, writable files, even from read-only or linked originals.
   * - `link`: symbolic links, or copies where the file system has none. Never hard links, which change a ctime.
   * - `move`: the originals are removed once every member is in place. Links among them are replaced by their content.
   */
  readonly mode?: "copy" | "link" | "move" | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** Steps that reverse what has been done, latest last. */
type Undo = (() => void)[];

const LARGE_FILE_BYTES = 1 << 20;
const OWNER_WRITE = 0o200;

const remove = (path: string): void => rmSync(path, { recursive: true, force: true });

async function copyOneFile(from: string, to: string): Promise<void> {
  const { size, mode } = statSync(from);
  const flags = constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE;
  // The thread pool costs more than copying a small file does.
  if (size > LARGE_FILE_BYTES) await copyFile(from, to, flags);
  else copyFileSync(from, to, flags);
  if (!(mode & OWNER_WRITE)) chmodSync(to, mode | OWNER_WRITE);
}

async function copy(from: string, to: string, undo: Undo, signal: AbortSignal | undefined): Promise<void> {
  if (statSync(from).isDirectory()) {
    const entries = listFolderEntries(from, { warns: true });
    mkdirSync(to);
    undo.push(() => remove(to));
    for (const { role, path, isFolder } of entries) {
      signal?.throwIfAborted();
      if (isFolder) mkdirSync(to + role);
      else await copyOneFile(path, to + role);
    }
  } else {
    await copyOneFile(from, to);
    undo.push(() => remove(to));
  }
}

function write(content: string | Uint8Array, to: string, undo: Undo): void {
  writeFileSync(to, "", { flag: "wx" });
  undo.push(() => remove(to));
  writeFileSync(to, content);
}

/** Returns false if the file system has no links. */
function tryLink(from: string, to: string, undo: Undo): boolean {
  statSync(from); // A link to nothing would only fail later, and less clearly.
  try {
    symlinkSync(resolve(from), to);
  } catch (error) {
    if (hasCode(error, "EPERM", "ENOTSUP", "ENOSYS", "EINVAL")) return false;
    throw error;
  }
  undo.push(() => remove(to));
  return true;
}

/** Returns false if the member has to be copied instead. */
function tryRename(from: string, to: string, undo: Undo): boolean {
  const stats = lstatSync(from);
  // A link may be relative, or lead into a scratch folder, so only its content is safe to move.
  if (stats.isSymbolicLink()) return false;
  if (stats.isDirectory() && holdsLinks(from)) return false;
  try {
    renameSync(from, to);
  } catch (error) {
    if (hasCode(error, "EXDEV")) return false;
    throw error;
  }
  undo.push(() => renameSync(to, from));
  return true;
}

/** New content for the members that name other members, if the set is being renamed. */
async function rewriteForStem(set: FileSet, stem: string): Promise<RewrittenMembers> {
  const { onRename } = set.format;
  if (!onRename || Object.entries(set.members).every(([role, path]) => basename(path) === stem + role)) return {};
  if (onRename !== "refuse") return onRename(set, stem);
  throw new UsageError(
    `${set.path} cannot be renamed to "${stem}", as the files of ${set.format} name each other inside; keep the name "${set.stem}".`,
  );
}

function checkDestinations(set: FileSet, dir: string, destinations: readonly string[]): void {
  const taken = destinations.find((path) => unlessAbsent(() => lstatSync(path)));
  if (taken) throw new UsageError(`${taken} exists already; remove it, or choose another folder or name.`);
  if (set.format.folder && isInFolder(realpathSync.native(set.path), realpathSync.native(dir))) {
    throw new UsageError(`${set.path} cannot be put inside itself; choose a folder outside it.`);
  }
}

/**
 * Puts all the members of a set in `dir`, each named stem + role. The folder is created if necessary.
 * It overwrites nothing, and if it fails it leaves both places as they were.
 */
export async function copyFileSet(set: FileSet, dir: string, options: CopyOptions = {}): Promise<FileSet> {
  const { stem = set.stem, mode = "copy", signal } = options;
  if (/^\.{0,2}$|[/\0]/.test(stem)) throw new UsageError(`"${stem}" cannot be a file's stem; give a name with no "/".`);
  const placeOf = (role: string): string => join(resolve(dir), stem + role);
  const members = Object.fromEntries(Object.keys(set.members).map((role) => [role, placeOf(role)]));
  const undo: Undo = [];
  try {
    const rewritten = await rewriteForStem(set, stem);
    mkdirSync(dir, { recursive: true });
    checkDestinations(set, dir, Object.values(members));
    for (const [role, from] of Object.entries(set.members)) {
      signal?.throwIfAborted();
      const to = placeOf(role);
      const content = rewritten[role];
      if (content !== undefined) {
        write(content, to, undo);
        continue;
      }
      if (mode === "link" && tryLink(from, to, undo)) continue;
      if (mode === "move" && tryRename(from, to, undo)) continue;
      await copy(from, to, undo, signal);
    }
  } catch (error) {
    for (const step of undo.reverse()) step();
    signal?.throwIfAborted();
    if (error instanceof FrameTreeError) throw error;
    throw new StoreError(`Could not ${mode} ${set.path} to ${dir}: ${messageOf(error)}.`, { cause: error });
  }
  if (mode === "move") set.paths.forEach(remove);
  return set.format.wrap(members);
}

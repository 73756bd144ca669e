import { constants, existsSync, lstatSync, mkdirSync, renameSync, rmdirSync, statSync } from "node:fs";
import { chmod, copyFile } from "node:fs/promises";
import { dirname } from "node:path";
import {
  couldNot,
  discard,
  flush,
  hasCode,
  removeTree,
  temporaryBeside,
  unlessAbsent,
  withFolder,
} from "@frametree/base";
import { holdsLinks, listFolderEntries } from "@frametree/formats";

export interface FileMove {
  readonly source: string;
  readonly target: string;
  readonly isFolder: boolean;
}

/** A file, or a folder and all that is in it. */
function pathsIn(path: string, isFolder: boolean): string[] {
  return isFolder ? [path, ...listFolderEntries(path).map((entry) => entry.path)] : [path];
}

/** A link would dangle or alias something else once stored, so only plain files and folders are moved. */
function tryMove({ source, isFolder }: FileMove, staged: string): boolean {
  const isAlias = (path: string): boolean => {
    const stats = lstatSync(path);
    return stats.isSymbolicLink() || (stats.isFile() && stats.nlink > 1);
  };
  if (pathsIn(source, isFolder).some(isAlias) || (isFolder && holdsLinks(source))) return false;
  try {
    withFolder(staged, () => renameSync(source, staged));
    return true;
  } catch (error) {
    if (hasCode(error, "EXDEV")) return false;
    throw error;
  }
}

async function copyOneFile(source: string, target: string): Promise<void> {
  await copyFile(source, target, constants.COPYFILE_FICLONE);
  await chmod(target, statSync(source).mode | 0o200);
}

async function copy({ source, isFolder }: FileMove, staged: string): Promise<void> {
  mkdirSync(isFolder ? staged : dirname(staged), { recursive: true });
  if (!isFolder) return copyOneFile(source, staged);
  for (const entry of listFolderEntries(source, { warns: true })) {
    if (entry.isFolder) mkdirSync(staged + entry.role, { recursive: true });
    else await copyOneFile(entry.path, staged + entry.role);
  }
}

/** Removes what a killed process left beside `path` when it was placing or removing it. */
export function removeLeftovers(path: string): void {
  for (const purpose of ["old", "new"] as const) unlessAbsent(() => removeTree(temporaryBeside(path, purpose)));
}

/** Removes a file or folder in one step, so that a kill cannot leave part of it, with any leftovers of placing it. */
export function removeWhole(path: string): void {
  removeLeftovers(path);
  const stats = unlessAbsent(() => lstatSync(path));
  if (!stats) return;
  const toDelete = stats.isDirectory() ? temporaryBeside(path, "old") : path;
  if (toDelete !== path) renameSync(path, toDelete);
  removeTree(toDelete);
}

/** Removes the folders between `path` and `base` that are empty. */
export function removeEmptyFolders(path: string, base: string): void {
  for (let folder = dirname(path); folder.length > base.length; folder = dirname(folder)) {
    try {
      rmdirSync(folder);
    } catch (error) {
      if (!hasCode(error, "ENOENT")) return;
    }
  }
}

interface PlaceOptions {
  /** Whether the sources may be moved, rather than copied. */
  readonly move: boolean;
  /** Whether to flush to disk before replacing anything. */
  readonly durable: boolean;
}

async function copyWithRetry(placement: FileMove, staged: string): Promise<void> {
  try {
    await copy(placement, staged);
  } catch (error) {
    // Another process may have removed the target's folder, which was still empty.
    if (!hasCode(error, "ENOENT")) throw error;
    await copy(placement, staged);
  }
}

function renameIntoPlace({ target, isFolder }: FileMove, { durable }: PlaceOptions): void {
  const existing = lstatSync(target, { throwIfNoEntry: false });
  const old = temporaryBeside(target, "old");
  // A rename can only replace a file with a file.
  const isObstacle = existing !== undefined && (isFolder || existing.isDirectory());
  if (isObstacle) {
    removeTree(old);
    renameSync(target, old);
  }
  renameSync(temporaryBeside(target), target);
  if (durable) flush(dirname(target));
  if (isFolder || isObstacle) removeTree(old);
}

/** Returns a source that was moved, as it may be the only copy of a task's output. */
function moveBack({ source, target }: FileMove): void {
  const staged = temporaryBeside(target);
  renameSync(existsSync(staged) ? staged : target, source);
}

/**
 * Stages every source beside its target under a hidden name, and only then renames them into place. The first, a set's
 * main member, is renamed last. Each target is at all times whole or absent, and a failure leaves the sources as they were.
 */
export async function placeFiles(placements: readonly FileMove[], options: PlaceOptions): Promise<void> {
  const moved: FileMove[] = [];
  try {
    for (const placement of placements) {
      const staged = temporaryBeside(placement.target);
      removeTree(staged);
      if (options.move && tryMove(placement, staged)) moved.push(placement);
      else await copyWithRetry(placement, staged);
      if (options.durable) for (const path of pathsIn(staged, placement.isFolder)) flush(path);
    }
    for (const placement of placements.toReversed()) renameIntoPlace(placement, options);
  } catch (error) {
    try {
      moved.forEach(moveBack);
    } catch {
      // The first error is the one to report.
    }
    for (const { target } of placements) discard(temporaryBeside(target));
    throw couldNot(`write ${placements[0]?.target}`, error);
  }
}

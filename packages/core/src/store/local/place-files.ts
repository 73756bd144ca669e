import { constants, lstatSync, mkdirSync, renameSync, rmdirSync, rmSync, statSync } from "node:fs";
import { chmod, copyFile, cp } from "node:fs/promises";
import { dirname } from "node:path";
import { couldNot, discard, flush, hasCode, temporaryBeside, unlessAbsent, withFolder } from "@frametree/base";
import { filesOf } from "@frametree/formats";

export interface FileMove {
  readonly source: string;
  readonly target: string;
  readonly isFolder: boolean;
}

const filesIn = (path: string, isFolder: boolean): string[] => filesOf({ "": path }, isFolder).map(([, file]) => file);

/** A link would dangle or alias something else once stored, so only plain files and folders are moved. */
function tryMove({ source, isFolder }: FileMove, staged: string): boolean {
  const paths = new Set([source]);
  for (const file of filesIn(source, isFolder)) {
    // Add the file, and the folders between it and the source.
    for (let path = file; !paths.has(path); path = dirname(path)) paths.add(path);
  }
  const isAlias = (path: string): boolean => {
    const stats = lstatSync(path);
    return stats.isSymbolicLink() || (stats.isFile() && stats.nlink > 1);
  };
  if ([...paths].some(isAlias)) return false;
  try {
    withFolder(staged, () => renameSync(source, staged));
    return true;
  } catch (error) {
    if (hasCode(error, "EXDEV")) return false;
    throw error;
  }
}

async function copy({ source, isFolder }: FileMove, staged: string): Promise<void> {
  mkdirSync(isFolder ? staged : dirname(staged), { recursive: true });
  for (const [role, file] of filesOf({ "": source }, isFolder)) {
    if (isFolder) mkdirSync(dirname(staged + role), { recursive: true });
    await copyFile(file, staged + role, constants.COPYFILE_FICLONE);
    await chmod(staged + role, statSync(file).mode | 0o200);
  }
  // Empty sub-folders hold no file, but tools such as FreeSurfer expect them.
  if (isFolder) await cp(source, staged, { recursive: true, filter: (path) => lstatSync(path).isDirectory() });
}

/** Removes what a killed process left beside `path` when it was placing or removing it. */
export function removeLeftovers(path: string): void {
  for (const purpose of ["old", "new"] as const)
    unlessAbsent(() => rmSync(temporaryBeside(path, purpose), { recursive: true, force: true }));
}

/** Removes a file or folder in one step, so that a kill cannot leave part of it, with any leftovers of placing it. */
export function removeWhole(path: string): void {
  removeLeftovers(path);
  const stats = unlessAbsent(() => lstatSync(path));
  if (!stats) return;
  const toDelete = stats.isDirectory() ? temporaryBeside(path, "old") : path;
  if (toDelete !== path) renameSync(path, toDelete);
  rmSync(toDelete, { recursive: true, force: true });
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
    rmSync(old, { recursive: true, force: true });
    renameSync(target, old);
  }
  renameSync(temporaryBeside(target), target);
  if (durable) flush(dirname(target));
  if (isFolder || isObstacle) rmSync(old, { recursive: true, force: true });
}

/**
 * Stages every source beside its target under a hidden name, and only then renames them into place. The first, a set's
 * main member, is renamed last. Each target is at all times whole or absent.
 */
export async function placeFiles(placements: readonly FileMove[], options: PlaceOptions): Promise<void> {
  try {
    for (const placement of placements) {
      const staged = temporaryBeside(placement.target);
      rmSync(staged, { recursive: true, force: true });
      const wasMoved = options.move && tryMove(placement, staged);
      if (!wasMoved) await copyWithRetry(placement, staged);
      if (options.durable) for (const file of filesIn(staged, placement.isFolder)) flush(file);
    }
    for (const placement of placements.toReversed()) renameIntoPlace(placement, options);
  } catch (error) {
    for (const { target } of placements) discard(temporaryBeside(target));
    throw couldNot(`write ${placements[0]?.target}`, error);
  }
}

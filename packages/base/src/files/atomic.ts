import { randomUUID } from "node:crypto";
import { closeSync, fsyncSync, mkdirSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { hashText } from "../data/checksum.ts";
import { hasCode } from "../errors/errors.ts";
import { couldNot } from "../errors/file-errors.ts";
import { withoutStack } from "./read.ts";

/**
 * A hidden name beside `path`. It is the same on every attempt, so a retry takes over what a killed writer left; the
 * caller must hold the claim or lock on `path`.
 */
export function temporaryBeside(path: string, purpose: "new" | "old" = "new"): string {
  const name = basename(path);
  return `${dirname(path)}/.${name.length > 60 ? hashText(name) : name}.frametree-${purpose}`;
}

/** A hidden name beside `path` that no other process has. */
const uniqueTemporaryBeside = (path: string): string => `${dirname(path)}/.${randomUUID()}.partial`;

/** Whether a path is, or is inside, one that `temporaryBeside` gives. */
export const isTemporary = (path: string): boolean => /\/\.[^/]*\.frametree-(new|old)(\/|$)/.test(path);

/** Another process may remove a folder, as empty, after we make it and before we use it. */
const FOLDER_TRIES = 4;

/** Runs `create`. If the folder of `path` is missing, makes it and tries again. */
export function withFolder<T>(path: string, create: () => T): T {
  for (let tries = 1; ; tries++) {
    try {
      if (tries > 1) mkdirSync(dirname(path), { recursive: true });
      return withoutStack(create);
    } catch (error) {
      if (!hasCode(error, "ENOENT") || tries === FOLDER_TRIES) throw error;
    }
  }
}

/** Cleans up after a failed write. It never throws, so that the error of the write is the one reported. */
export function discard(temporary: string): void {
  try {
    rmSync(temporary, { recursive: true, force: true });
  } catch {
    // The next write of the same file takes it over.
  }
}

/** Writes a file or a folder's listing through to the disk. */
export function flush(path: string): void {
  const file = openSync(path, "r");
  try {
    fsyncSync(file);
  } catch (error) {
    if (!hasCode(error, "EINVAL", "ENOTSUP", "EPERM")) throw error; // some file systems cannot flush a folder
  } finally {
    closeSync(file);
  }
}

export interface WriteOptions {
  /** Flush to disk before replacing anything, for data that cannot be made again. */
  readonly durable?: boolean;
  readonly mode?: number;
  /** The caller holds no lock on the file, so other processes may be writing it too. The last one wins. */
  readonly isUnlocked?: boolean;
}

/** Replaces a file whole or not at all. A link at `path` is replaced, never written through. */
export function writeAtomically(path: string, text: string | Uint8Array, options: WriteOptions = {}): void {
  const { durable, mode, isUnlocked } = options;
  const temporary = isUnlocked ? uniqueTemporaryBeside(path) : temporaryBeside(path);
  const create = (): void => writeFileSync(temporary, text, { flag: "wx", mode });
  try {
    try {
      withFolder(path, create);
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
      rmSync(temporary, { recursive: true });
      create();
    }
    if (durable) flush(temporary);
    renameSync(temporary, path);
    if (durable) flush(dirname(path));
  } catch (error) {
    discard(temporary);
    throw couldNot(`write ${path}`, error);
  }
}

/**
 * Replaces a file or makes a folder, whole or not at all, where that takes time. `write` creates it at the temporary
 * path that it is given. It needs no lock.
 */
export async function createAtomically(path: string, write: (temporary: string) => Promise<unknown>): Promise<void> {
  const temporary = uniqueTemporaryBeside(path);
  try {
    await write(temporary);
    renameSync(temporary, path);
  } catch (error) {
    discard(temporary);
    throw couldNot(`write ${path}`, error);
  }
}

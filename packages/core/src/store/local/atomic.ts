import { closeSync, fsyncSync, mkdirSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { checksumOfText, hasCode } from "@frametree/formats";
import { withoutStack } from "./own-file.ts";
import { explainWrite } from "./write-errors.ts";

/**
 * A hidden name beside `path`. It is the same on every attempt, so a retry takes over what a killed writer left; the
 * caller must hold the claim or lock on `path`.
 */
export function temporaryBeside(path: string, purpose: "new" | "old" = "new"): string {
  const name = basename(path);
  return `${dirname(path)}/.${name.length > 60 ? checksumOfText(name).slice(4) : name}.frametree-${purpose}`;
}

/** Whether a path is, or lies in, one that `temporaryBeside` gives. */
export const isTemporary = (path: string): boolean => /\/\.[^/]*\.frametree-(new|old)(\/|$)/.test(path);

/** Another process may remove a folder, as empty, between its making and its use. */
const FOLDER_TRIES = 4;

/** Runs `create`, and again after making the folder of `path` if that is what it lacked. */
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

/** Removes what a write that has just failed left. The first error is the one to tell, so this raises none. */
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
  /** Flush to disk before replacing anything, for what cannot be made again. */
  readonly durable?: boolean;
  readonly mode?: number;
}

/** Replaces a file whole or not at all. A link at `path` is replaced, never written through. */
export function writeAtomically(path: string, text: string | Uint8Array, { durable, mode }: WriteOptions = {}): void {
  const temporary = temporaryBeside(path);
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
    throw explainWrite(path, error);
  }
}

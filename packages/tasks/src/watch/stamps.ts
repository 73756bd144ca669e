import { statSync } from "node:fs";

/** What `stat` shows of a file's content. It leaves out the ctime, which a new hard link changes too. */
export interface Stamp {
  readonly size: number;
  readonly mtimeMs: number;
  readonly ino: number;
}

/** Undefined if the file is absent or out of reach. */
export function stampOf(path: string): Stamp | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

export function isSameStamp(a: Stamp | undefined, b: Stamp | undefined): boolean {
  return a?.size === b?.size && a?.mtimeMs === b?.mtimeMs && a?.ino === b?.ino;
}

import { statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { hasCode, UsageError, unlessAbsent, writeAtomically } from "@frametree/base";
import type { FrameSet } from "@frametree/core";

/** Checks the place of `--output` before any work is done, and returns the function that writes there atomically. */
export function outputFile(path: string, frameset: FrameSet<string>): (content: string | Uint8Array) => void {
  const statOf = (file: string) => unlessAbsent(() => statSync(file));
  const folder = dirname(resolve(path));
  if (!statOf(folder)?.isDirectory())
    throw new UsageError(`There is no folder ${folder}; make it, or choose another place.`);
  const old = statOf(path);
  if (old && !old.isFile()) throw new UsageError(`${path} is a folder or a device; name a file.`);
  const reader = frameset.describe().columns.find((column) => {
    const table = column.kind === "source" && column.path?.startsWith("/") ? statOf(column.path) : undefined;
    return old && table?.ino === old.ino && table.dev === old.dev;
  });
  if (reader) throw new UsageError(`${path} is the table that "${reader.name}" is read from; name another file.`);
  return (content) => {
    try {
      // A file that was kept private stays so.
      writeAtomically(resolve(path), content, { mode: old?.mode });
    } catch (error) {
      if (!hasCode(error, "EACCES", "EPERM", "EROFS")) throw error;
      throw new UsageError(`${path} cannot be written, as its folder is read-only; choose another place.`);
    }
  };
}

import { statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { fileIdentity, hasCode, UsageError, unlessAbsent, writeAtomically } from "@frametree/base";
import type { FrameSet } from "@frametree/core";
import type { Tuple } from "../arguments/tuples.ts";

/** Checks the place of `--output` before any work is done, and returns the function that writes there atomically. */
export async function outputFile(
  path: string,
  frameset: FrameSet<string>,
  include: readonly Tuple[] = [],
): Promise<(content: string | Uint8Array) => void> {
  const statOf = (file: string) => unlessAbsent(() => statSync(file));
  const folder = dirname(resolve(path));
  if (!statOf(folder)?.isDirectory())
    throw new UsageError(`There is no folder ${folder}; make it, or choose another place.`);
  const old = statOf(path);
  if (old && !old.isFile()) throw new UsageError(`${path} is a folder or a device; name a file.`);
  if (old && include.some(([, ids]) => fileIdentity(ids) === fileIdentity(path)))
    throw new UsageError(`${path} is a file that this command reads; name another file.`);
  await frameset.checkOutputPaths([path]);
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

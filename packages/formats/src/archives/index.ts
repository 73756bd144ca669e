import type { FileSet } from "../filesets/fileset.ts";
import type { UnpackOptions } from "./target.ts";

export type { UnpackOptions };

/**
 * Unpacks a zip, tar or gzip file into the new folder `dir`. An entry or link that leads outside it is refused, and
 * after any failure `dir` is removed.
 */
export async function unpackArchive(archive: FileSet, dir: string, options: UnpackOptions = {}): Promise<void> {
  await (await import("./unpack.ts")).unpack(archive, dir, options);
}

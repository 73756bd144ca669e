import type { FileSet } from "../fileset.ts";

export interface UnpackOptions {
  /** The most that the archive may unpack to, in place of the usual limit. */
  readonly maxBytes?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  /** Called as data is written, with the bytes so far. Most archives do not state their total. */
  readonly onProgress?: ((progress: { bytes: number }) => void) | undefined;
}

/**
 * Unpacks a zip, tar or gzip file into the new folder `dir`. An entry or link that leads outside it is refused, and
 * after any failure `dir` is gone.
 */
export async function unpackArchive(archive: FileSet, dir: string, options: UnpackOptions = {}): Promise<void> {
  await (await import("./unpack.ts")).unpack(archive, dir, options);
}

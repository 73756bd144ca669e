import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { createAtomically } from "@frametree/base";
import { hasGzipName } from "./content.ts";

/**
 * Writes a file whole or not at all, gzipped if its name says so. A link at `path` is replaced, not written
 * through, and `chunks` may come from the old file. Node's gzip header holds no time and no name.
 */
export async function replaceFile(
  path: string,
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  signal?: AbortSignal,
): Promise<void> {
  await createAtomically(path, (temporary) => {
    const file = createWriteStream(temporary);
    if (!hasGzipName(path)) return pipeline(chunks, file, { signal });
    return pipeline(chunks, createGzip({ chunkSize: 1 << 18 }), file, { signal });
  });
}

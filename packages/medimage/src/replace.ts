import { randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { couldNot } from "@frametree/formats";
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
  const partial = join(dirname(path), `.${randomUUID()}.partial`);
  try {
    const file = createWriteStream(partial);
    await (hasGzipName(path)
      ? pipeline(chunks, createGzip({ chunkSize: 1 << 18 }), file, { signal })
      : pipeline(chunks, file, { signal }));
    await rename(partial, path);
  } catch (error) {
    throw couldNot(`write ${path}`, error);
  } finally {
    await rm(partial, { force: true });
  }
}

import { createReadStream, createWriteStream, statSync } from "node:fs";
import { PassThrough, type Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { FormatError } from "@frametree/base";
import type { FileSet } from "../fileset.ts";
import { entriesUnder } from "../folders.ts";

export interface PackOptions {
  /** From 0, which only stores, to 9. */
  readonly level?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

interface Entry {
  readonly name: string;
  readonly path: string;
  readonly isFolder: boolean;
}

/** Larger chunks are no faster, and wait longer to be collected. */
export const CHUNK = 1 << 18;

export const contentOf = (path: string): Readable => createReadStream(path, { highWaterMark: CHUNK });

/** Entries in one order, with no times, owners or permissions, so that the same content gives the same archive. */
function entriesOf({ members, stem, format, extension }: FileSet): Entry[] {
  const entries = Object.entries(members).flatMap(([role, path]): Entry[] => {
    const top = { name: stem + role, path, isFolder: format.folder && role === extension };
    return [
      top,
      ...(top.isFolder ? entriesUnder(path).map((entry) => ({ ...entry, name: top.name + entry.role })) : []),
    ];
  });
  return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Node's gzip header has no time and no file name. */
function writeGzipped(source: AsyncIterable<Buffer>, to: string, { level, signal }: PackOptions): Promise<void> {
  return pipeline(source, createGzip({ level, chunkSize: CHUNK }), createWriteStream(to, { flags: "wx" }), { signal });
}

export function gzip(input: FileSet, to: string, options: PackOptions): Promise<void> {
  return writeGzipped(contentOf(input.path), to, options);
}

async function* tarBlocks(entries: readonly Entry[]): AsyncGenerator<Buffer> {
  const { Header, Pax } = await import("tar");
  for (const { name, path, isFolder } of entries) {
    const size = isFolder ? 0 : statSync(path).size;
    const named = { path: isFolder ? `${name}/` : name, size };
    const header = new Header({
      ...named,
      type: isFolder ? "Directory" : "File",
      mode: isFolder ? 0o755 : 0o644,
      uid: 0,
      gid: 0,
      mtime: new Date(Date.UTC(1980, 0, 2)),
    });
    const block = Buffer.alloc(512);
    if (header.encode(block)) yield new Pax(named).encode();
    yield block;
    let written = 0;
    for await (const chunk of isFolder ? [] : contentOf(path)) {
      written += chunk.length;
      yield chunk;
    }
    if (written !== size)
      throw new FormatError(`${path} changed while it was being packed; try again once it is complete.`);
    if (size % 512 > 0) yield Buffer.alloc(512 - (size % 512));
  }
  yield Buffer.alloc(1024);
}

export function tar(input: FileSet, to: string, { signal }: PackOptions): Promise<void> {
  return pipeline(tarBlocks(entriesOf(input)), createWriteStream(to, { flags: "wx" }), { signal });
}

export function tarGzip(input: FileSet, to: string, options: PackOptions): Promise<void> {
  return writeGzipped(tarBlocks(entriesOf(input)), to, options);
}

export async function zip(input: FileSet, to: string, { level, signal }: PackOptions): Promise<void> {
  const { default: yazl } = await import("yazl");
  const entries = entriesOf(input);
  const odd = entries.find(({ name }) => name.includes("\\"));
  if (odd)
    throw new FormatError(
      `${odd.path} has a backslash in its name, which zip takes for a folder; rename it, or use tar.`,
    );
  // A zip holds local time, so a local date is the same in every time zone.
  const fixed = { mtime: new Date(1980, 0, 2, 12), forceDosTimestamp: true };
  const archive = new yazl.ZipFile();
  const output = archive.outputStream.pipe(new PassThrough());
  const fail = (error: Error): unknown => output.destroy(error);
  let reading: Readable | undefined;
  archive.on("error", fail);
  try {
    for (const { name, path, isFolder } of entries) {
      if (isFolder) {
        archive.addEmptyDirectory(name, { ...fixed, mode: 0o40755 });
        continue;
      }
      const options = { ...fixed, mode: 0o100644, size: statSync(path).size, compressionLevel: level };
      archive.addReadStreamLazy(name, options, (give) => {
        reading = contentOf(path).on("error", fail);
        give(null, reading);
      });
    }
    archive.end();
    await pipeline(output, createWriteStream(to, { flags: "wx" }), { signal });
  } finally {
    reading?.destroy();
  }
}

import { createReadStream, createWriteStream, statSync } from "node:fs";
import { PassThrough, type Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { FormatError } from "@frametree/base";
import type { FileSet } from "../filesets/fileset.ts";
import { listFolderEntries } from "../filesets/folders.ts";

export interface PackOptions {
  /** From 0, which only stores, to 9. */
  readonly level?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

interface ArchiveEntry {
  readonly name: string;
  readonly path: string;
  readonly isFolder: boolean;
}

/** Larger chunks are no faster, and stay longer in memory. */
export const CHUNK = 1 << 18;

export const openChunks = (path: string): Readable => createReadStream(path, { highWaterMark: CHUNK });

const TAR_BLOCK = 512;

/** Entries are sorted, and have no times, owners or permissions, so the same content gives the same archive. */
function listArchiveEntries({ members, stem, format, extension }: FileSet): ArchiveEntry[] {
  const entries: ArchiveEntry[] = [];
  for (const [role, path] of Object.entries(members)) {
    const name = stem + role;
    const isFolder = format.folder && role === extension;
    entries.push({ name, path, isFolder });
    if (!isFolder) continue;
    for (const entry of listFolderEntries(path, { warns: true })) entries.push({ ...entry, name: name + entry.role });
  }
  return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Node's gzip header has no time and no file name. */
function writeGzipped(source: AsyncIterable<Buffer>, to: string, { level, signal }: PackOptions): Promise<void> {
  return pipeline(source, createGzip({ level, chunkSize: CHUNK }), createWriteStream(to, { flags: "wx" }), { signal });
}

export function gzip(input: FileSet, to: string, options: PackOptions): Promise<void> {
  return writeGzipped(openChunks(input.path), to, options);
}

async function* tarBlocks(entries: readonly ArchiveEntry[]): AsyncGenerator<Buffer> {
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
    const block = Buffer.alloc(TAR_BLOCK);
    const needsPax = header.encode(block);
    if (needsPax) yield new Pax(named).encode();
    yield block;
    if (isFolder) continue;
    let written = 0;
    for await (const chunk of openChunks(path)) {
      written += chunk.length;
      yield chunk;
    }
    if (written !== size)
      throw new FormatError(`${path} changed while it was being packed; try again once it is complete.`);
    if (size % TAR_BLOCK > 0) yield Buffer.alloc(TAR_BLOCK - (size % TAR_BLOCK));
  }
  yield Buffer.alloc(2 * TAR_BLOCK); // Two blocks of zeros end the archive.
}

export function tar(input: FileSet, to: string, { signal }: PackOptions): Promise<void> {
  return pipeline(tarBlocks(listArchiveEntries(input)), createWriteStream(to, { flags: "wx" }), { signal });
}

export function tarGzip(input: FileSet, to: string, options: PackOptions): Promise<void> {
  return writeGzipped(tarBlocks(listArchiveEntries(input)), to, options);
}

export async function zip(input: FileSet, to: string, { level, signal }: PackOptions): Promise<void> {
  const { default: yazl } = await import("yazl");
  const entries = listArchiveEntries(input);
  const unfit = entries.find(({ name }) => name.includes("\\"));
  if (unfit)
    throw new FormatError(
      `${unfit.path} has a backslash in its name, which zip takes for a folder; rename it, or use tar.`,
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
      archive.addReadStreamLazy(name, options, (callback) => {
        reading = openChunks(path).on("error", fail);
        callback(null, reading);
      });
    }
    archive.end();
    await pipeline(output, createWriteStream(to, { flags: "wx" }), { signal });
  } finally {
    reading?.destroy();
  }
}

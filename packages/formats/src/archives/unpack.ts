import { isUtf8 } from "node:buffer";
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { basename, dirname } from "node:path";
import { pipeline, type Readable } from "node:stream";
import { crc32, createGunzip } from "node:zlib";
import { couldNot, FrameTreeError, messageOf, UsageError } from "@frametree/base";
import type { ReadEntry } from "tar";
import type { Entry as ZipEntry, ZipFile } from "yauzl";
import type { FileSet } from "../filesets/fileset.ts";
import { Gzip, Tar, TarGzip, Zip } from "../known/builtin.ts";
import { CHUNK, openChunks } from "./pack.ts";
import { type UnpackOptions, UnpackTarget } from "./target.ts";

type ArchiveReader = (path: string, target: UnpackTarget, signal: AbortSignal | undefined) => Promise<void>;

/** An error in either stream is thrown where the result is read. */
const openGunzipped = (path: string): Readable =>
  pipeline(openChunks(path), createGunzip({ chunkSize: CHUNK }), () => {});

const gunzip: ArchiveReader = async (path, target, signal) => {
  target.addFile(basename(path, ".gz"));
  for await (const chunk of openGunzipped(path)) {
    signal?.throwIfAborted();
    target.write(chunk);
  }
};

function addTarEntry(entry: ReadEntry, target: UnpackTarget): void {
  const { path, type } = entry;
  if (type === "Directory") target.addFolder(path);
  else if (type === "SymbolicLink" || type === "Link") target.addLink(path, entry.linkpath ?? "", type === "Link");
  else if (/^(Old|Contiguous)?File$/.test(type) && !path.includes("GNUSparseFile."))
    target.addFile(path, entry.size, entry.mode);
  else
    throw target.refusal(`its entry ${JSON.stringify(path)} is not a plain file, folder or link`, "unpack it with tar");
  entry.on("data", (chunk) => target.write(chunk));
}

/** The parser calls back as it is written to, so each chunk is on disk before the next is read. */
const untarFrom =
  (open: (path: string) => Readable): ArchiveReader =>
  async (path, target, signal) => {
    const { Parser } = await import("tar");
    const parser = new Parser({ strict: true, brotli: false, zstd: false });
    let hasEnded = false;
    let bytes = 0;
    parser.on("entry", (entry: ReadEntry) => addTarEntry(entry, target));
    parser.on("ignoredEntry", (entry: ReadEntry) => addTarEntry(entry, target));
    parser.on("eof", () => {
      hasEnded = true;
    });
    // Reading to the end of the file makes zlib verify the gzip checksum.
    for await (const chunk of open(path)) {
      signal?.throwIfAborted();
      if (bytes === 0 && chunk.toString("hex", 0, 2) === "1f8b") throw new Error("it is compressed twice");
      bytes += chunk.length;
      target.checkSize(0, bytes);
      if (!hasEnded) parser.write(chunk);
    }
    if (!hasEnded) throw new Error("it is cut off");
  };

const MAX_LINK_BYTES = 4096;
/** The bit of an entry's flags that says that its name is UTF-8. */
const UTF8_FLAG = 0x800;
const ZIP_OPTIONS = { autoClose: false, decodeStrings: false };

const isLinkMode = (mode: number): boolean => (mode & 0o170000) === 0o120000;

/** A zip's index gives its sizes, so one that is too large is refused before anything is written. */
async function checkZipSize(path: string, target: UnpackTarget): Promise<void> {
  const { default: yauzl } = await import("yauzl");
  const zip = await yauzl.openPromise(path, ZIP_OPTIONS);
  try {
    let bytes = 0;
    for await (const { uncompressedSize } of zip.eachEntry()) {
      bytes += uncompressedSize;
      target.checkSize(zip.entryCount, bytes);
    }
  } finally {
    zip.close();
  }
}

/** Adds a file or a link. The content of a link's entry is its target. */
async function addZipEntry(
  zip: ZipFile,
  entry: ZipEntry,
  name: string,
  target: UnpackTarget,
  signal?: AbortSignal,
): Promise<void> {
  const quotedName = JSON.stringify(name);
  if (!entry.canDecodeFileData()) {
    throw target.refusal(`${quotedName} is encrypted, or not compressed by deflate`, "unpack it with another tool");
  }
  const mode = entry.externalFileAttributes >>> 16;
  const isLink = isLinkMode(mode);
  if (isLink && entry.uncompressedSize > MAX_LINK_BYTES) throw new Error(`the link ${quotedName} is too long`);
  if (!isLink) target.addFile(name, entry.uncompressedSize, mode);

  const linkChunks: Buffer[] = [];
  let checksum = 0;
  for await (const chunk of await zip.openReadStreamPromise(entry)) {
    signal?.throwIfAborted();
    checksum = crc32(chunk, checksum);
    if (isLink) linkChunks.push(chunk);
    else target.write(chunk);
  }
  // The library does not verify checksums.
  if (checksum !== entry.crc32) throw new Error(`${quotedName} fails its checksum`);
  if (isLink) target.addLink(name, Buffer.concat(linkChunks).toString(), false);
}

const unzip: ArchiveReader = async (path, target, signal) => {
  await checkZipSize(path, target);
  const { default: yauzl } = await import("yauzl");
  const zip = await yauzl.openPromise(path, ZIP_OPTIONS);
  try {
    for await (const entry of zip.eachEntry()) {
      // macOS and Linux write UTF-8 names without the flag that says so.
      const flags = entry.generalPurposeBitFlag | (isUtf8(entry.fileNameRaw) ? UTF8_FLAG : 0);
      const name = yauzl.getFileNameLowLevel(flags, entry.fileNameRaw, entry.extraFields, false);
      if (name.startsWith("__MACOSX/")) continue;
      if (name.endsWith("/")) target.addFolder(name);
      else await addZipEntry(zip, entry, name, target, signal);
    }
  } finally {
    zip.close();
  }
};

const READERS = [
  [Zip, unzip],
  [Tar, untarFrom(openChunks)],
  [TarGzip, untarFrom(openGunzipped)],
  [Gzip, gunzip],
] as const;

export async function unpack(archive: FileSet, dir: string, options: UnpackOptions): Promise<void> {
  const { signal } = options;
  signal?.throwIfAborted();
  const [format, read] = READERS.find(([kind]) => archive.format.is(kind)) ?? [];
  if (!read)
    throw new UsageError(`${archive.path} is ${archive.format}, which is no archive; give a zip, tar or gzip file.`);
  const action = `unpack ${archive.path} into ${dir}`;
  if (existsSync(dir)) throw new UsageError(`${dir} exists already; unpack ${archive.path} into a new folder.`);
  try {
    mkdirSync(dirname(dir), { recursive: true });
    mkdirSync(dir);
  } catch (error) {
    throw couldNot(action, error);
  }
  let target: UnpackTarget | undefined;
  try {
    target = new UnpackTarget(archive.path, dir, options);
    await read(archive.path, target, signal);
    target.finish();
  } catch (error) {
    target?.close();
    rmSync(dir, { recursive: true, force: true });
    signal?.throwIfAborted();
    const known = couldNot(action, error);
    if (!target || known instanceof FrameTreeError) throw known;
    throw target.refusal(`it is not a whole ${format} (${messageOf(error).replace(/^TAR_\w+: /, "")})`);
  }
}

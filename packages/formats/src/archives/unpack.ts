import { isUtf8 } from "node:buffer";
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { basename, dirname } from "node:path";
import { pipeline, type Readable } from "node:stream";
import { crc32, createGunzip } from "node:zlib";
import { couldNot, FrameTreeError, messageOf, UsageError } from "@frametree/base";
import type { ReadEntry } from "tar";
import { Gzip, Tar, TarGzip, Zip } from "../builtin.ts";
import type { FileSet } from "../fileset.ts";
import type { UnpackOptions } from "./index.ts";
import { CHUNK, contentOf } from "./pack.ts";
import { Target } from "./target.ts";

type Reader = (path: string, target: Target, signal: AbortSignal | undefined) => Promise<void>;

/** A fault on either side surfaces where the result is read. */
const gunzipped = (path: string): Readable => pipeline(contentOf(path), createGunzip({ chunkSize: CHUNK }), () => {});

const gunzip: Reader = async (path, target, signal) => {
  target.addFile(basename(path, ".gz"));
  for await (const chunk of gunzipped(path)) {
    signal?.throwIfAborted();
    target.write(chunk);
  }
};

function addTarEntry(entry: ReadEntry, target: Target): void {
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
  (open: (path: string) => Readable): Reader =>
  async (path, target, signal) => {
    const { Parser } = await import("tar");
    const parser = new Parser({ strict: true, brotli: false, zstd: false });
    let [hasEnded, bytes] = [false, 0];
    parser.on("entry", (entry: ReadEntry) => addTarEntry(entry, target));
    parser.on("ignoredEntry", (entry: ReadEntry) => addTarEntry(entry, target));
    parser.on("eof", () => {
      hasEnded = true;
    });
    // Reading on past the end lets gzip test its checksum.
    for await (const chunk of open(path)) {
      signal?.throwIfAborted();
      if (bytes === 0 && chunk.toString("hex", 0, 2) === "1f8b") throw new Error("it is compressed twice");
      bytes += chunk.length;
      target.checkSize(0, bytes);
      if (!hasEnded) parser.write(chunk);
    }
    if (!hasEnded) throw new Error("it is cut off");
  };

const LONGEST_LINK = 4096;

const unzip: Reader = async (path, target, signal) => {
  const { default: yauzl } = await import("yauzl");
  const options = { autoClose: false, decodeStrings: false };
  // The index says how much there is, so too much is refused before anything is written.
  const index = await yauzl.openPromise(path, options);
  try {
    let bytes = 0;
    for await (const { uncompressedSize } of index.eachEntry()) {
      bytes += uncompressedSize;
      target.checkSize(index.entryCount, bytes);
    }
  } finally {
    index.close();
  }
  const zip = await yauzl.openPromise(path, options);
  try {
    for await (const entry of zip.eachEntry()) {
      // macOS and Linux write UTF-8 names without the flag that says so.
      const flags = entry.generalPurposeBitFlag | (isUtf8(entry.fileNameRaw) ? 0x800 : 0);
      const name = yauzl.getFileNameLowLevel(flags, entry.fileNameRaw, entry.extraFields, false);
      const mode = entry.externalFileAttributes >>> 16;
      const link: Buffer[] | undefined = (mode & 0o170000) === 0o120000 ? [] : undefined;
      if (name.startsWith("__MACOSX/")) continue;
      if (name.endsWith("/")) {
        target.addFolder(name);
        continue;
      }
      if (!entry.canDecodeFileData())
        throw target.refusal(
          `${JSON.stringify(name)} is encrypted, or not compressed by deflate`,
          "unpack it with another tool",
        );
      if (link && entry.uncompressedSize > LONGEST_LINK)
        throw new Error(`the link ${JSON.stringify(name)} is too long`);
      if (!link) target.addFile(name, entry.uncompressedSize, mode);
      let checksum = 0;
      for await (const chunk of await zip.openReadStreamPromise(entry)) {
        signal?.throwIfAborted();
        checksum = crc32(chunk, checksum);
        if (link) link.push(chunk);
        else target.write(chunk);
      }
      // The library leaves this test to us.
      if (checksum !== entry.crc32) throw new Error(`${JSON.stringify(name)} fails its checksum`);
      if (link) target.addLink(name, Buffer.concat(link).toString(), false);
    }
  } finally {
    zip.close();
  }
};

const READERS = [
  [Zip, unzip],
  [Tar, untarFrom(contentOf)],
  [TarGzip, untarFrom(gunzipped)],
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
  let target: Target | undefined;
  try {
    target = new Target(archive.path, dir, options);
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

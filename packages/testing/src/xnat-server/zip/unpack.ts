// What `extract=true` makes of an uploaded file.
import { createReadStream, mkdtempSync } from "node:fs";
import { basename, join } from "node:path";
import { pipeline } from "node:stream";
import { crc32, createGunzip } from "node:zlib";
import type { Entry, ZipFile } from "yauzl";
import { HttpError } from "../model/http-error.ts";
import type { Streamed } from "../request/call.ts";
import { listFilesUnder } from "../site/archive.ts";

/** A file inside an upload. Its content must be read before the next member is asked for. */
export interface Member {
  path: string;
  length?: number;
  open(): AsyncIterable<Buffer>;
}

const STORED = 0;
const HAS_DESCRIPTOR = 0x8;

async function* checkedContent(zip: ZipFile, entry: Entry): AsyncGenerator<Buffer> {
  // XNAT reads a zip in sequence, and so cannot find the end of a stored entry whose size comes after it.
  if (entry.compressionMethod === STORED && entry.generalPurposeBitFlag & HAS_DESCRIPTOR) {
    throw new HttpError(500, "Only deflated entries can have a data descriptor.");
  }
  let crc = 0;
  for await (const chunk of await zip.openReadStreamPromise(entry)) {
    crc = crc32(chunk, crc);
    yield chunk;
  }
  if (crc !== entry.crc32) throw new HttpError(500, "A zip entry has the wrong CRC.");
}

async function* zipMembers(file: string): AsyncGenerator<Member> {
  const { default: yauzl } = await import("yauzl");
  // Java reads names as UTF-8, whatever the zip's flags say.
  const zip = await yauzl.openPromise(file, { decodeStrings: false, autoClose: false });
  try {
    for await (const entry of zip.eachEntry()) {
      const path = entry.fileNameRaw.toString();
      if (!path.endsWith("/")) yield { path, length: entry.uncompressedSize, open: () => checkedContent(zip, entry) };
    }
  } finally {
    zip.close();
  }
}

async function* tarMembers(file: string, scratch: string): AsyncGenerator<Member> {
  const { extract } = await import("tar");
  const cwd = mkdtempSync(join(scratch, "tar-"));
  await extract({ file, cwd, strict: true, filter: (_, entry) => "type" in entry && entry.type === "File" });
  for (const path of listFilesUnder(cwd)) yield { path, open: () => createReadStream(join(cwd, path)) };
}

/** The members of an upload called `name`, or `undefined` if XNAT would not unpack it. */
export function unpackMembers(
  name: string,
  file: string,
  scratch: string,
): AsyncIterable<Member> | Member[] | undefined {
  if (/\.(zip|zar|xar)$/i.test(name)) return zipMembers(file);
  if (/\.(tar|tgz|tar\.gz)$/i.test(name)) return tarMembers(file, scratch);
  if (!/\.gz$/i.test(name)) return undefined;
  return [
    { path: basename(name).slice(0, -3), open: () => pipeline(createReadStream(file), createGunzip(), () => {}) },
  ];
}

/** One file from inside a stored zip. */
export async function zipMember(file: string, path: string): Promise<Streamed | undefined> {
  async function* open(): AsyncGenerator<Buffer> {
    for await (const member of zipMembers(file)) if (member.path === path) return yield* member.open();
  }
  for await (const member of zipMembers(file)) if (member.path === path) return { length: member.length, open };
  return undefined;
}

// Zips as Java writes them: a stored entry has its sizes in the local header, and a deflated one a data descriptor.
// No streaming zip library for Node does the first, and a client that reads in sequence depends on it.
import { createReadStream } from "node:fs";
import { pipeline, type Transform } from "node:stream";
import { crc32, createDeflateRaw, createGzip } from "node:zlib";

export interface Packed {
  name: string;
  file: string;
  size: number;
}

interface ZipEntry {
  name: Buffer;
  isDeflated: boolean;
  isZip64: boolean;
  crc: number;
  size: number;
  packedSize: number;
  offset: number;
}

const MAX_16 = 0xffff;
const MAX_32 = 0xffffffff;
const UTF8_NAME = 0x800;
const HAS_DESCRIPTOR = 0x8;
const FIRST_DAY_OF_1980 = 0x21;

/** Little-endian numbers, each `width` bytes wide. */
function numbers(width: 2 | 4 | 8, ...values: number[]): Buffer {
  const bytes = Buffer.alloc(width * values.length);
  for (const [index, value] of values.entries()) bytes.writeUIntLE(value, index * width, Math.min(width, 6));
  return bytes;
}

/** Errors reach the reader, as `pipeline` destroys the last stream with them. */
const through = (source: AsyncIterable<Buffer>, transform: Transform): AsyncIterable<Buffer> =>
  pipeline(source, transform, () => {});

const contentOf = ({ file }: Packed): AsyncIterable<Buffer> => createReadStream(file, { highWaterMark: 1 << 18 });

/** What the local and the central header have in common, from the version needed to the extra field's length. */
function headerFields({ name, isDeflated, isZip64, crc, size, packedSize }: ZipEntry, extra: Buffer): Buffer {
  const flags = UTF8_NAME | (isDeflated ? HAS_DESCRIPTOR : 0);
  return Buffer.concat([
    numbers(2, isZip64 ? 45 : 20, flags, isDeflated ? 8 : 0, 0, FIRST_DAY_OF_1980),
    numbers(4, crc, isZip64 ? MAX_32 : packedSize, isZip64 ? MAX_32 : size),
    numbers(2, name.length, extra.length),
  ]);
}

function zip64Field({ isZip64 }: ZipEntry, ...values: number[]): Buffer {
  return isZip64 ? Buffer.concat([numbers(2, 1, 8 * values.length), numbers(8, ...values)]) : Buffer.alloc(0);
}

function localHeader(entry: ZipEntry): Buffer {
  const extra = zip64Field(entry, entry.size, entry.packedSize);
  return Buffer.concat([numbers(4, 0x04034b50), headerFields(entry, extra), entry.name, extra]);
}

function centralHeader(entry: ZipEntry): Buffer {
  const extra = zip64Field(entry, entry.size, entry.packedSize, entry.offset);
  const place = [numbers(2, 0, 0, 0), numbers(4, 0, entry.isZip64 ? MAX_32 : entry.offset)];
  return Buffer.concat([
    numbers(4, 0x02014b50),
    numbers(2, 45),
    headerFields(entry, extra),
    ...place,
    entry.name,
    extra,
  ]);
}

function endRecords(count: number, start: number, length: number, alwaysZip64: boolean): Buffer {
  const end = (entries: number, size: number, offset: number): Buffer[] => [
    numbers(4, 0x06054b50),
    numbers(2, 0, 0, entries, entries),
    numbers(4, size, offset),
    numbers(2, 0),
  ];
  if (!alwaysZip64 && count < MAX_16 && start + length < MAX_32) return Buffer.concat(end(count, length, start));
  const record = [numbers(4, 0x06064b50), numbers(8, 44), numbers(2, 45, 45), numbers(4, 0, 0)];
  const locator = [numbers(4, 0x07064b50, 0), numbers(8, start + length), numbers(4, 1)];
  return Buffer.concat([
    ...record,
    numbers(8, count, count, length, start),
    ...locator,
    ...end(MAX_16, MAX_32, MAX_32),
  ]);
}

/** The file's bytes, noting their CRC and size in `entry` as they pass. */
async function* measured(file: Packed, entry: ZipEntry): AsyncGenerator<Buffer> {
  for await (const chunk of contentOf(file)) {
    entry.crc = crc32(chunk, entry.crc);
    entry.size += chunk.length;
    yield chunk;
  }
}

async function* stored(file: Packed, entry: ZipEntry): AsyncGenerator<Buffer> {
  for await (const chunk of measured(file, entry)) entry.packedSize += chunk.length;
  yield localHeader(entry);
  yield* contentOf(file);
}

async function* deflated(file: Packed, entry: ZipEntry): AsyncGenerator<Buffer> {
  yield localHeader(entry);
  for await (const chunk of through(measured(file, entry), createDeflateRaw({ level: 1 }))) {
    entry.packedSize += chunk.length;
    yield chunk;
  }
  yield Buffer.concat([
    numbers(4, 0x08074b50, entry.crc),
    numbers(entry.isZip64 ? 8 : 4, entry.packedSize, entry.size),
  ]);
}

export async function* writeZip(files: Packed[], isDeflated: boolean, alwaysZip64: boolean): AsyncGenerator<Buffer> {
  const headers: Buffer[] = [];
  let offset = 0;
  for (const file of files) {
    // Deflating can make a file slightly larger.
    const isZip64 = alwaysZip64 || offset + file.size * 1.01 >= MAX_32;
    const entry = { name: Buffer.from(file.name), isDeflated, isZip64, crc: 0, size: 0, packedSize: 0, offset };
    for await (const chunk of isDeflated ? deflated(file, entry) : stored(file, entry)) {
      offset += chunk.length;
      yield chunk;
    }
    headers.push(centralHeader(entry));
  }
  const directory = Buffer.concat(headers);
  yield Buffer.concat([directory, endRecords(files.length, offset, directory.length, alwaysZip64)]);
}

const TAR_BLOCK = 512;

export async function* writeTar(files: Packed[]): AsyncGenerator<Buffer> {
  const { Header, Pax } = await import("tar");
  for (const file of files) {
    const { name: path, size } = file;
    const block = Buffer.alloc(TAR_BLOCK);
    const needsPax = new Header({ path, size, type: "File", mode: 0o644, mtime: new Date(0) }).encode(block);
    if (needsPax) yield new Pax({ path, size }).encode();
    yield block;
    yield* contentOf(file);
    if (size % TAR_BLOCK > 0) yield Buffer.alloc(TAR_BLOCK - (size % TAR_BLOCK));
  }
  yield Buffer.alloc(2 * TAR_BLOCK);
}

export const gzipped = (source: AsyncIterable<Buffer>): AsyncIterable<Buffer> => through(source, createGzip());

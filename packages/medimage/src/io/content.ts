import { createReadStream, statSync } from "node:fs";
import { pipeline } from "node:stream";
import { constants, createGunzip, gunzipSync } from "node:zlib";
import { hasCode, messageOf } from "@frametree/base";
import { readBytes } from "@frametree/formats";
import { cutOff, Defect } from "./defect.ts";

const CHUNK = 1 << 18;
/** Deflate cannot shrink anything by more than this. */
const MAX_COMPRESSION_RATIO = 1032;
/** How many bytes of a gzip file are read, at most, to find the start of its content. */
const MAX_GZIP_START = 1 << 20;

export const hasGzipName = (path: string): boolean => /\.m?gz$/i.test(path);

/** Turns zlib's errors into defects. Other errors are returned unchanged. */
export function compressionDefect(error: unknown): unknown {
  if (hasCode(error, "Z_BUF_ERROR")) return new Defect("its compressed data is cut off; copy it again");
  if (!hasCode(error, "Z_DATA_ERROR", "Z_NEED_DICT")) return error;
  return new Defect(`its compressed data is damaged (${messageOf(error)}); copy it again`);
}

/** The content of a file, which by default is gzipped if its name says so. */
export class Content {
  readonly path: string;
  readonly isGzipped: boolean;
  /** The length of a plain header that comes before the content. */
  readonly #skipped: number;

  constructor(path: string, isGzipped = hasGzipName(path), skipped = 0) {
    this.path = path;
    this.isGzipped = isGzipped;
    this.#skipped = skipped;
  }

  /** The first `length` bytes, or fewer if the file ends. An empty file, or one with a wrong extension, is refused. */
  start(length: number): Buffer {
    let stored = readBytes(this.path, this.#skipped, length);
    if (stored.length === 0) throw new Defect("it is empty");
    const hasGzipMagic = stored[0] === 0x1f && stored[1] === 0x8b;
    if (this.isGzipped && !hasGzipMagic) {
      throw new Defect("it is not gzipped, though its extension says that it is; rename it");
    }
    if (!this.isGzipped && hasGzipMagic) {
      throw new Defect("it is gzipped, though its extension says that it is not; rename it");
    }
    if (!this.isGzipped) return stored;
    try {
      for (let asked = length; ; asked *= 2) {
        const content = gunzipSync(stored, { finishFlush: constants.Z_SYNC_FLUSH });
        const isLastTry = stored.length < asked || asked > MAX_GZIP_START;
        if (content.length >= length || isLastTry) return content.subarray(0, length);
        stored = readBytes(this.path, this.#skipped, asked * 2);
      }
    } catch (error) {
      throw compressionDefect(error);
    }
  }

  /** Whether the content has exactly this short length. A gzip file is unpacked only if its trailer says so. */
  hasLength(length: number): boolean {
    const { size } = statSync(this.path);
    if (!this.isGzipped) return size - this.#skipped === length;
    const trailerAgrees = size >= 4 && this.#readTrailerLength(size) === length;
    return trailerAgrees && length < MAX_GZIP_START && this.start(length + 1).length === length;
  }

  /** Refuses content of less than `length` bytes. A gzip file is unpacked only if its trailer gives another length. */
  async expect(length: number): Promise<void> {
    const size = Math.max(0, statSync(this.path).size - this.#skipped);
    if (!this.isGzipped) {
      if (size < length) throw cutOff(length, size);
      return;
    }
    if (length > size * MAX_COMPRESSION_RATIO) throw cutOff(length, `only ${size} compressed ones`);
    if (size >= 4 && this.#readTrailerLength(this.#skipped + size) === length % 2 ** 32) return;
    await this.#scan(length, () => {});
  }

  /** Reads `length` bytes from `offset`. Call `expect` first, so that a wrong header cannot cause a huge allocation. */
  async read(offset: number, length: number): Promise<ArrayBuffer> {
    const bytes = new Uint8Array(length);
    await this.#scan(offset + length, (chunk, position) => {
      const part = chunk.subarray(Math.max(0, offset - position), Math.max(0, offset + length - position));
      if (part.length > 0) bytes.set(part, Math.max(0, position - offset));
    });
    return bytes.buffer;
  }

  /** Like `read`, but the rest of the file is neither unpacked nor checked. */
  async readPart(offset: number, length: number): Promise<ArrayBuffer> {
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of this.chunks()) {
      chunks.push(chunk);
      size += chunk.length;
      if (size >= offset + length)
        return new Uint8Array(Buffer.concat(chunks).subarray(offset, offset + length)).buffer;
    }
    throw cutOff(offset + length, size);
  }

  /** All of the content. Reading to the end makes zlib verify the checksum of a gzip file. */
  async *chunks(): AsyncGenerator<Buffer> {
    const stored = createReadStream(this.path, { start: this.#skipped, highWaterMark: CHUNK });
    try {
      // The pipeline hands any error to its last stream, which is the one read here.
      yield* this.isGzipped ? pipeline(stored, createGunzip({ chunkSize: CHUNK }), () => {}) : stored;
    } catch (error) {
      throw compressionDefect(error);
    }
  }

  /** The last four bytes of a gzip file hold the length of its content, modulo 2^32. */
  #readTrailerLength(fileSize: number): number {
    return readBytes(this.path, fileSize - 4, 4).readUInt32LE();
  }

  async #scan(expected: number, take: (chunk: Buffer, position: number) => void): Promise<void> {
    let position = 0;
    for await (const chunk of this.chunks()) {
      take(chunk, position);
      position += chunk.length;
    }
    if (position < expected) throw cutOff(expected, position);
  }
}

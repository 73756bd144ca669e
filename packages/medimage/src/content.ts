import { createReadStream, statSync } from "node:fs";
import { pipeline } from "node:stream";
import { constants, createGunzip, gunzipSync } from "node:zlib";
import { hasCode, messageOf } from "@frametree/base";
import { readBytes } from "@frametree/formats";
import { cutOff, Defect } from "./defect.ts";

const CHUNK = 1 << 18;
/** Deflate cannot shrink anything by more than this. */
const MOST_COMPRESSION = 1032;
/** How far into a gzip file its first content must come. */
const LONGEST_GZIP_START = 1 << 20;

export const hasGzipName = (path: string): boolean => /\.m?gz$/i.test(path);

/** Turns zlib's complaints into defects, and leaves other errors as they are. */
export function compressionDefect(error: unknown): unknown {
  if (hasCode(error, "Z_BUF_ERROR")) return new Defect("its compressed data is cut off; copy it again");
  const isDamage = hasCode(error, "Z_DATA_ERROR", "Z_NEED_DICT");
  return isDamage ? new Defect(`its compressed data is damaged (${messageOf(error)}); copy it again`) : error;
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

  /** The first `length` bytes, or all there are. A file that is empty or has a false extension is refused. */
  start(length: number): Buffer {
    let stored = readBytes(this.path, this.#skipped, length);
    if (stored.length === 0) throw new Defect("it is empty");
    if ((stored[0] === 0x1f && stored[1] === 0x8b) !== this.isGzipped) {
      const [truth, name] = this.isGzipped ? ["not gzipped", "it is"] : ["gzipped", "it is not"];
      throw new Defect(`it is ${truth}, though its extension says that ${name}; rename it`);
    }
    if (!this.isGzipped) return stored;
    try {
      for (let asked = length; ; asked *= 2) {
        const content = gunzipSync(stored, { finishFlush: constants.Z_SYNC_FLUSH });
        const isAll = stored.length < asked || asked > LONGEST_GZIP_START;
        if (content.length >= length || isAll) return content.subarray(0, length);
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
    const isClaimed = size >= 4 && readBytes(this.path, size - 4, 4).readUInt32LE() === length;
    return isClaimed && length < LONGEST_GZIP_START && this.start(length + 1).length === length;
  }

  /** Refuses content of less than `length` bytes. A gzip file is unpacked only if its trailer gives another length. */
  async expect(length: number): Promise<void> {
    const size = Math.max(0, statSync(this.path).size - this.#skipped);
    if (!this.isGzipped) {
      if (size < length) throw cutOff(length, size);
      return;
    }
    if (length > size * MOST_COMPRESSION) throw cutOff(length, `only ${size} compressed ones`);
    if (size >= 4 && readBytes(this.path, this.#skipped + size - 4, 4).readUInt32LE() === length % 2 ** 32) return;
    await this.#scan(length, () => {});
  }

  /** `length` bytes from `offset`, in memory of their own. Call `expect` first, so as not to allocate for a lie. */
  async read(offset: number, length: number): Promise<ArrayBuffer> {
    const bytes = new Uint8Array(length);
    await this.#scan(offset + length, (chunk, position) => {
      const part = chunk.subarray(Math.max(0, offset - position), Math.max(0, offset + length - position));
      if (part.length > 0) bytes.set(part, Math.max(0, position - offset));
    });
    return bytes.buffer;
  }

  /** The same, but it stops there, so what follows is neither unpacked nor checked. */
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

  /** All of the content. It goes on to the end, where gzip keeps its checksum. */
  async *chunks(): AsyncGenerator<Buffer> {
    const stored = createReadStream(this.path, { start: this.#skipped, highWaterMark: CHUNK });
    try {
      // The pipeline hands any error to its last stream, which is the one read here.
      yield* this.isGzipped ? pipeline(stored, createGunzip({ chunkSize: CHUNK }), () => {}) : stored;
    } catch (error) {
      throw compressionDefect(error);
    }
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

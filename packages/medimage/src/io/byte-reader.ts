import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { cutOff } from "./defect.ts";

const WINDOW = 1 << 14;
const MAX_READ_BYTES = 1 << 30;

/** Bytes that are read in order, through a small window, so that whatever is skipped costs nothing. */
export class ByteReader {
  position = 0;
  readonly size: number;
  readonly #file: number | undefined;
  #window: Buffer;
  #start = 0;

  /** `from` is an open file, or all the bytes. */
  constructor(from: number | Buffer) {
    const isFile = typeof from === "number";
    this.#file = isFile ? from : undefined;
    this.#window = isFile ? Buffer.alloc(0) : from;
    this.size = isFile ? fstatSync(from).size : from.length;
  }

  static withFile<T>(path: string, read: (source: ByteReader) => T): T {
    const file = openSync(path, "r");
    try {
      return read(new ByteReader(file));
    } finally {
      closeSync(file);
    }
  }

  get remaining(): number {
    return this.size - this.position;
  }

  /** The next `length` bytes, or as many as remain. They stay valid, as each window is new memory. */
  peek(length: number): Buffer {
    const wanted = Math.min(length, this.remaining);
    const isInWindow = this.position >= this.#start && this.position + wanted <= this.#start + this.#window.length;
    if (!isInWindow && this.#file !== undefined) this.#fill(this.#file, Math.max(wanted, WINDOW));
    const at = this.position - this.#start;
    return this.#window.subarray(at, at + wanted);
  }

  take(length: number): Buffer {
    this.#expect(length);
    const bytes = this.peek(length);
    this.position += length;
    return bytes;
  }

  skip(length: number): void {
    this.#expect(length);
    this.position += length;
  }

  #expect(length: number): void {
    if (length > this.remaining) throw cutOff(this.position + length, this.size);
  }

  #fill(file: number, length: number): void {
    const window = Buffer.allocUnsafe(Math.min(length, this.remaining));
    let at = 0;
    while (at < window.length) {
      const count = readSync(file, window, at, Math.min(window.length - at, MAX_READ_BYTES), this.position + at);
      if (count === 0) throw cutOff(this.size, this.position + at);
      at += count;
    }
    this.#window = window;
    this.#start = this.position;
  }
}

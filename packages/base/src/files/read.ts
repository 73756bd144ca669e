import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import { FormatError, hasCode, unlessAbsent } from "../errors/errors.ts";
import { LIMITS, tooLarge } from "../errors/limits.ts";

const notPlain = (path: string): FormatError =>
  new FormatError(`${path} should be a plain file, but is a folder, a pipe, a device or a loop of links; remove it.`);

/** Runs a file call that often finds nothing. Capturing the stack for its error would cost more than the call. */
export function withoutStack<T>(call: () => T): T {
  const { stackTraceLimit } = Error;
  Reflect.set(Error, "stackTraceLimit", 0);
  try {
    return call();
  } finally {
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  }
}

/**
 * Reads a small file of a dataset, such as a record, or returns undefined if it is absent. In somebody else's dataset it
 * may be anything, so a pipe is not waited for and a huge file is not read.
 */
export function readSmallFile(path: string, maxBytes: number = LIMITS.textBytes): string | undefined {
  let file: number;
  try {
    file = withoutStack(() => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
    throw hasCode(error, "ELOOP", "ENXIO") ? notPlain(path) : error;
  }
  try {
    const stats = fstatSync(file);
    if (!stats.isFile()) throw notPlain(path);
    if (stats.size > maxBytes) throw tooLarge(path, maxBytes);
    const bytes = Buffer.allocUnsafe(stats.size);
    let total = 0;
    while (total < bytes.length) {
      const length = readSync(file, bytes, total, bytes.length - total, null);
      if (length === 0) break;
      total += length;
    }
    return bytes.toString("utf8", 0, total);
  } finally {
    closeSync(file);
  }
}

/** The last `bytes` of a file, as text. */
export function readTail(path: string, bytes: number): string {
  const file = unlessAbsent(() => openSync(path, "r"));
  if (file === undefined) return "";
  try {
    const { size } = fstatSync(file);
    const buffer = Buffer.alloc(Math.min(size, bytes));
    readSync(file, buffer, 0, buffer.length, size - buffer.length);
    return (size > bytes ? "…" : "") + buffer.toString();
  } finally {
    closeSync(file);
  }
}

import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import { hasCode, LIMITS, messageOf, tooLarge, UsageError, warn } from "@frametree/base";
import { type DecodedText, decodeText } from "./encoding.ts";

export interface TextOptions {
  /** A name such as `windows-1250`, for a file that has no byte-order mark. By default it is detected. */
  readonly encoding?: string | undefined;
  readonly maxBytes?: number | undefined;
}

/** Returns undefined if there are more than `maxBytes`. It reads to the end, as a pipe does not tell its size. */
function readAtMost(path: string, maxBytes: number): Buffer | undefined {
  // A shell's pipes, such as /dev/stdin, are waited for. A pipe among a dataset's files would block for ever.
  const isStream = /^\/(dev|proc)\//.test(path);
  const file = openSync(path, constants.O_RDONLY | (isStream ? 0 : constants.O_NONBLOCK));
  try {
    const stats = fstatSync(file);
    if (!isStream && !stats.isFile() && !stats.isDirectory()) throw new Error("it is a pipe or a device; name a file");
    const { size } = stats;
    const chunks: Buffer[] = [];
    let total = 0;
    while (Math.max(size, total) <= maxBytes) {
      const chunk = Buffer.allocUnsafe(Math.max(size - total, 2048));
      const length = readSync(file, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    return undefined;
  } finally {
    closeSync(file);
  }
}

function describeReadError(path: string, error: unknown): string {
  if (hasCode(error, "ENOENT", "ENOTDIR")) return `${path} does not exist; check the path.`;
  if (hasCode(error, "EISDIR")) return `${path} is a folder; name a file.`;
  if (hasCode(error, "EACCES", "EPERM")) return `${path} may not be read by you; check its permissions.`;
  return `${path} cannot be read: ${messageOf(error)}.`;
}

/** Like `readUserText`, but the caller must warn of an inferred code page. */
export async function readDecoded(path: string, options: TextOptions = {}): Promise<DecodedText> {
  const { encoding, maxBytes = LIMITS.textBytes } = options;
  let bytes: Buffer | undefined;
  try {
    bytes = readAtMost(path, maxBytes);
  } catch (error) {
    throw new UsageError(describeReadError(path, error), { cause: error });
  }
  if (!bytes) throw tooLarge(path, maxBytes);
  return decodeText(bytes, path, encoding);
}

const warnedOf = new Set<string>();

/**
 * Reads a text file that a user saved: UTF-8 with or without a byte-order mark, UTF-16 or a Windows code page. It warns
 * of a code page, but only once for the same letters, as a thousand sidecars may each have a µ.
 */
export async function readUserText(path: string, options?: TextOptions): Promise<string> {
  const { text, guess } = await readDecoded(path, options);
  if (guess && !warnedOf.has(guess.letters)) {
    warnedOf.add(guess.letters);
    warn(guess.note);
  }
  return text;
}

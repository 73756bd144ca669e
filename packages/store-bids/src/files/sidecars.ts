import { randomUUID } from "node:crypto";
import { closeSync, constants, existsSync, openSync, readFileSync, readSync } from "node:fs";
import { join } from "node:path";
import {
  FormatError,
  frametreeHome,
  hashText,
  isRecord,
  type JsonValue,
  UsageError,
  writeAtomically,
} from "@frametree/base";
import { type Metadata, parseUserJson, readUserJson } from "@frametree/formats";

const isObject = (value: JsonValue): value is Metadata => isRecord(value);

/** Runs `read`. A file of the dataset that cannot be read is a fault of the data, and not of the command. */
export async function asDataFault<T>(read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    throw error instanceof UsageError ? new FormatError(error.message, { cause: error }) : error;
  }
}

const buffer = Buffer.allocUnsafeSlow(1 << 17);

/** The fast way to read a sidecar that is small, valid and in UTF-8, as nearly all are. Returns undefined for others. */
export function readSidecarQuickly(path: string): Metadata | undefined {
  let file: number | undefined;
  try {
    file = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    // A read from a position fails on a pipe.
    const length = readSync(file, buffer, 0, buffer.length, 0);
    const text = buffer.toString("utf8", 0, length);
    if (length === buffer.length || text.includes("\uFFFD")) return undefined;
    const value = parseUserJson(text, path);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined; // `readSidecar` reports the fault
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** The keys of one JSON file. Any fault is a `FormatError` that names the file. */
export async function readSidecar(path: string): Promise<Metadata> {
  const value = readSidecarQuickly(path) ?? (await asDataFault(() => readUserJson(path)));
  if (isObject(value)) return value;
  throw new FormatError(`${path} is not a sidecar, as it holds no JSON object; put its keys and values inside { }.`);
}

/** The keys of several sidecars, of which a later one overrides an earlier. */
export async function mergeSidecars(paths: readonly string[]): Promise<Metadata> {
  let merged: Metadata = {};
  for (const path of paths) merged = { ...merged, ...(await readSidecar(path)) };
  return merged;
}

/** Formats JSON for a file. NaN and Infinity are written without quotes, as Python writes them, and not as null. */
export function jsonText(value: unknown): string {
  const mark = randomUUID();
  const marked = (_: string, part: unknown): unknown =>
    typeof part === "number" && !Number.isFinite(part) ? mark + part : part;
  return `${JSON.stringify(value, marked, 2).replace(new RegExp(`"${mark}([\\w-]+)"`, "g"), "$1")}\n`;
}

/** Keeps a merged sidecar outside the dataset, in a folder named by its hash, and returns its path. */
export function cacheSidecar(name: string, text: string): string {
  const folder = join(frametreeHome(), "cache", "sidecars", hashText(text));
  const path = join(folder, name);
  if (existsSync(path) && readFileSync(path, "utf8") === text) return path;
  writeAtomically(path, text, { mode: 0o444, isUnlocked: true });
  return path;
}

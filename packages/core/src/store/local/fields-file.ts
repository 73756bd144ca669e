import {
  FormatError,
  isRecord,
  type JsonValue,
  LIMITS,
  readSmallFile,
  readTail,
  tooLarge,
  writeAtomically,
} from "@frametree/base";
import { parseUserJson, readUserText } from "@frametree/formats";
import { settledStamp } from "./checksum-cache.ts";
import { removeWhole } from "./place-files.ts";

export const FIELDS_FILE = "__fields__.json";

/** An escape, a quote or a number. Matching a string whole would take quadratic time where one is never closed. */
const TOKEN = /\\.|"|[\d.eE+-]+/gs;

/** Turns integers that a JavaScript number cannot hold into text, so that writing another field does not round them. */
function quoteLongIntegers(text: string): string {
  if (!/\d{16}/.test(text)) return text;
  let isInString = false;
  return text.replace(TOKEN, (token) => {
    if (token === '"') isInString = !isInString;
    const isLongInteger = !isInString && /^-?\d{16,}$/.test(token);
    return isLongInteger && String(Number(token)) !== token ? `"${token}"` : token;
  });
}

/** The values in a fields file: one flat JSON object. An absent file has none. */
export async function readFields(path: string): Promise<Map<string, JsonValue>> {
  const raw = readSmallFile(path);
  if (raw === undefined) return new Map();
  // These characters show that the file is not plain UTF-8.
  const text = /[\uFEFF\uFFFD\0]/.test(raw) ? await readUserText(path) : raw;
  const fields = parseUserJson(quoteLongIntegers(text), path);
  if (!isRecord(fields)) throw new FormatError(`${path} is not a JSON object of field names and values; correct it.`);
  return new Map(Object.entries(fields));
}

/** From this many fields on, as with a sweep, a file is not parsed again for each of them. */
const MANY_FIELDS = 50;
const MOST_CACHED_FILES = 8;

/** Reads single values from fields files. */
export class FieldReader {
  readonly #large = new Map<string, { stamp: string | undefined; fields: ReadonlyMap<string, JsonValue> }>();

  async get(path: string, name: string): Promise<JsonValue | undefined> {
    const known = this.#large.get(path);
    // Only a file that is known to be large is worth a further file call.
    const stamp = known && settledStamp(path);
    if (stamp !== undefined && stamp === known?.stamp) return known.fields.get(name);

    const fields = await readFields(path);
    this.#large.delete(path);
    if (fields.size >= MANY_FIELDS) this.#large.set(path, { stamp, fields });
    const [oldest = path] = this.#large.keys();
    if (this.#large.size > MOST_CACHED_FILES) this.#large.delete(oldest);
    return fields.get(name);
  }
}

/** Refuses what could not be read back from `path`, as that would lose the row's other fields too. */
export function formatFields(fields: ReadonlyMap<string, JsonValue>, path: string): string {
  // Python writes NaN bare, which JSON.stringify would turn into null.
  const nonFiniteAsText = (_: string, value: unknown): unknown =>
    typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
  const lines = Array.from(
    fields,
    ([name, value]) => `  ${JSON.stringify(name)}: ${JSON.stringify(value, nonFiniteAsText)}`,
  );
  const text = `{\n${lines.join(",\n")}\n}\n`;
  if (Buffer.byteLength(text) > LIMITS.textBytes) throw tooLarge(path, LIMITS.textBytes);
  // Only a text this long can have too many values, which the parser refuses.
  if (text.length > LIMITS.jsonValues) parseUserJson(text, path);
  return text;
}

interface EditOptions {
  /** Flushes this change to disk. */
  readonly durable: boolean;
  /** Flushes every later change too, as each rewrites the value that must not be lost. A final blank line marks that. */
  readonly staysDurable: boolean;
}

/** Changes a fields file, and removes it if no field is left. The caller holds its lock. */
export async function editFieldsFile(
  path: string,
  edit: (fields: Map<string, JsonValue>) => void,
  options: EditOptions,
): Promise<void> {
  const fields = await readFields(path);
  const isMarked = options.staysDurable || (fields.size > 0 && readTail(path, 2).endsWith("\n\n"));
  edit(fields);
  if (fields.size === 0) return removeWhole(path);
  const text = formatFields(fields, path) + (isMarked ? "\n" : "");
  writeAtomically(path, text, { durable: options.durable || isMarked });
}

import { type JsonValue, LIMITS, tooLarge, UsageError } from "@frametree/base";
import type * as z from "zod";
import { lineAt } from "./encoding.ts";
import { JsonParser } from "./json-text.ts";
import { readUserText } from "./read.ts";
import { parseAt } from "./schema.ts";
import { EntryOffsets, type KeepAsText, SyntaxFault } from "./syntax.ts";

export interface YamlOptions {
  readonly keepAsText?: KeepAsText | undefined;
  readonly encoding?: string | undefined;
}

/** A checked document. */
export interface UserYaml<T> {
  readonly value: T;
  /** The line of the entry at `path`, or of the nearest entry that holds it, for errors that are found later. */
  lineOf(path: readonly PropertyKey[]): number;
}

/** Parses YAML or JSON, loading the YAML library only for text that needs it. A fault is a `SyntaxFault`. */
export async function parseDocument(
  text: string,
  name: string,
  keepAsText?: KeepAsText,
): Promise<[JsonValue, EntryOffsets]> {
  if (text.length > LIMITS.yamlBytes) throw tooLarge(name, LIMITS.yamlBytes);
  if (/^\s*[[{]/.test(text)) {
    try {
      const offsets = new EntryOffsets();
      return [new JsonParser(text, offsets, keepAsText).parse(), offsets];
    } catch (error) {
      if (/\.json$/i.test(name)) throw error;
    }
  }
  const { parseYaml } = await import("./yaml-text.ts");
  const offsets = new EntryOffsets();
  return [parseYaml(text, offsets, keepAsText), offsets];
}

/** Parses YAML or JSON text from the file `name` and checks it. A fault is a `UsageError` with the line and a remedy. */
export async function parseUserYaml<Schema extends z.ZodType>(
  text: string,
  name: string,
  schema: Schema,
  options: YamlOptions = {},
): Promise<UserYaml<z.output<Schema>>> {
  const [data, offsets] = await parseDocument(text, name, options.keepAsText).catch((error: unknown) => {
    throw error instanceof SyntaxFault ? new UsageError(error.sentence(name, text)) : error;
  });
  const lineOf = (path: readonly PropertyKey[]): number => lineAt(text, offsets.offsetOf(path));
  const abortEarly = text.length > 100_000;
  const value = parseAt(schema, data, (path) => `${name}, line ${lineOf(path)}`, abortEarly);
  return { value, lineOf };
}

/** Reads a YAML or JSON file that a user saved, as `parseUserYaml` does. */
export async function readUserYaml<Schema extends z.ZodType>(
  path: string,
  schema: Schema,
  options: YamlOptions = {},
): Promise<UserYaml<z.output<Schema>>> {
  const text = await readUserText(path, { encoding: options.encoding, maxBytes: LIMITS.yamlBytes });
  return parseUserYaml(text, path, schema, options);
}

// A text parameter may name a file by `./` or `../`. It stays as it was written, and the file's place is kept beside it.

import { resolve } from "node:path";
import { isFile, type JsonValue, mapValues, orNothing, own } from "@frametree/base";
import type { Signature } from "./ports.ts";

/** By the text of a parameter, the absolute path of the file that it names. */
export type NamedFiles = Record<string, string>;

type Parameters = Readonly<Record<string, JsonValue>>;

/** `folderOf` gives the folder that an input's value was written in. */
export function findNamedFiles(
  { inputs }: Signature,
  values: Readonly<Record<string, unknown>>,
  folderOf: (field: string) => string,
): NamedFiles | undefined {
  const named: NamedFiles = {};
  for (const [field, value] of Object.entries(values)) {
    if (inputs[field]?.type.kind !== "field") continue;
    for (const text of [value].flat(2).map(String)) {
      const path = resolve(folderOf(field), text);
      if (/^\.\.?\//.test(text) && isFile(path)) named[text] = path;
    }
  }
  return orNothing(named);
}

/** Parameters as a task gets them. It runs in another folder, so text that names a file has that file's whole path. */
export function withNamedFiles(
  parameters: Parameters,
  { namedFiles }: { namedFiles?: NamedFiles | undefined },
): Parameters {
  if (!namedFiles) return parameters;
  const locate = (value: JsonValue): JsonValue => {
    if (typeof value === "string") return own(namedFiles, value) ?? value;
    return Array.isArray(value) ? value.map(locate) : value;
  };
  return mapValues(parameters, locate);
}

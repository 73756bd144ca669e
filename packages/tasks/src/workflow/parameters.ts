import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { JsonValue } from "@frametree/base";
import { isFile } from "@frametree/base";
import { checksumsOf, digestOfFiles, type Format, membersOf } from "@frametree/formats";
import type { Action } from "../action.ts";
import { mapValues } from "../ports.ts";
import { sweptValues } from "../sweep.ts";
import { checkParameter, portNamed } from "../values.ts";
import type { Wiring } from "./spec.ts";

/** A step's wiring with each path among its parameters and swept values changed. */
export function withPaths<W extends Wiring>(
  wiring: W,
  { signature }: Action,
  change: (path: string, format: Format) => string,
): W {
  const changed = (value: JsonValue, field: string): JsonValue => {
    const { type } = portNamed(signature, "inputs", field);
    if (type.kind === "field") return value;
    return Array.isArray(value)
      ? value.map((item) => changed(item, field))
      : typeof value === "string" && value !== ""
        ? change(value, type)
        : value;
  };
  const { parameters, sweep } = wiring;
  return {
    ...wiring,
    ...(parameters && { parameters: mapValues(parameters, changed) }),
    ...(sweep && {
      sweep: mapValues(sweep, (values, field) =>
        Array.isArray(values) ? values.map((value) => changed(value, field)) : values,
      ),
    }),
  };
}

/** A step's wiring with its values checked and made canonical. Each path starts from the folder that `folderOf` gives. */
export function canonicalWiring(written: Wiring, action: Action, folderOf: (path: string) => string): Wiring {
  const wiring = withPaths(written, action, (path) => resolve(folderOf(path), path));
  const { parameters, sweep } = wiring;
  const swept = sweptValues(action, sweep, "");
  return {
    ...wiring,
    ...(parameters && {
      parameters: mapValues(parameters, (value, field) => checkParameter(action, field, value, "")),
    }),
    ...(sweep && {
      sweep: mapValues(sweep, (values, field) => (Array.isArray(values) ? (swept[field] ?? []) : values)),
    }),
  };
}

/** The digest of a file set that is a parameter, or undefined if it is not on this machine. */
export async function digestAt(path: string, format: Format): Promise<string | undefined> {
  const beside = (name: string): boolean => existsSync(join(dirname(path), name));
  const match = existsSync(path) ? format.matchName(basename(path), !isFile(path), beside) : undefined;
  return match && digestOfFiles(await checksumsOf(membersOf(match, dirname(path)), match.format.folder));
}

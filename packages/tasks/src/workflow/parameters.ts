import { existsSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { JsonValue } from "@frametree/base";
import { mapValues } from "@frametree/base";
import { checksumOfFile, digestOfFiles, type Format, filesOf, membersOf } from "@frametree/formats";
import type { Action } from "../model/action.ts";
import { sweptValues } from "../model/sweep.ts";
import { checkParameter, portNamed } from "../model/values.ts";
import type { Wiring } from "../model/workflow-spec.ts";

/** A step's wiring with each path among its parameters and swept values changed. */
export function mapParameterPaths<W extends Wiring>(
  wiring: W,
  { signature }: Action,
  change: (path: string, format: Format) => string,
): W {
  const changed = (value: JsonValue, field: string): JsonValue => {
    const { type } = portNamed(signature, "inputs", field);
    if (type.kind === "field") return value;
    if (Array.isArray(value)) return value.map((item) => changed(item, field));
    return typeof value === "string" && value !== "" ? change(value, type) : value;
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

/** A step's wiring with its values checked and made canonical. Each path starts from the folder that `folderOf` returns. */
export function canonicalWiring(written: Wiring, action: Action, folderOf: (path: string) => string): Wiring {
  const wiring = mapParameterPaths(written, action, (path) => resolve(folderOf(path), path));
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

/**
 * The digest of the file set that a parameter names, or undefined if it is not on this machine. `checksumFile` lets the
 * caller use a cache of checksums.
 */
export async function digestFileParameter(
  path: string,
  format: Format,
  checksumFile: (path: string) => string | Promise<string> = checksumOfFile,
): Promise<string | undefined> {
  const stats = statSync(path, { throwIfNoEntry: false });
  const isBeside = (name: string): boolean => existsSync(join(dirname(path), name));
  const match = stats && format.matchName(basename(path), stats.isDirectory(), isBeside);
  if (!match) return undefined;
  const checksums: Record<string, string> = {};
  // Recorded digests cover what a link to an outer folder leads to.
  const listing = { followsOutward: () => true };
  for (const [role, file] of filesOf(membersOf(match, dirname(path)), match.format.folder, listing)) {
    checksums[role] = await checksumFile(file);
  }
  return digestOfFiles(checksums);
}

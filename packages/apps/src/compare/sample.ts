import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { cp } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { FormatError, groupBy, isRecord, messageOf, UsageError, writeAtomically } from "@frametree/base";
import { copyFileSet, type FieldValue, FileSet, fieldToJson, readUserJson, type Value } from "@frametree/formats";
import type { AppField } from "../spec/app.ts";
import { listVisibleNames } from "../spec/locate.ts";

export const FIELDS = "__fields__.json";

/** A folder of inputs, references or results: file sets named after the task's fields, and values in one JSON file. */
export interface Sample {
  readonly folder: string;
  readonly fields: ReadonlyMap<string, unknown>;
  /** Paths, by their names up to the first dot. A list is one folder. */
  readonly files: ReadonlyMap<string, readonly string[]>;
}

export async function readSample(folder: string): Promise<Sample> {
  const path = join(folder, FIELDS);
  const fields = existsSync(path) ? await readUserJson(path) : {};
  if (!isRecord(fields)) throw new UsageError(`${path} does not hold names and values; put them between braces.`);
  const paths = listVisibleNames(folder)
    .filter((name) => name !== FIELDS)
    .map((name) => resolve(folder, name));
  const files = groupBy(paths, (file) => basename(file).replace(/\..*/s, ""));
  const values = Object.entries(fields).filter(([, value]) => value !== null);
  return { folder, fields: new Map(values), files };
}

export const holds = ({ fields, files }: Sample, { name, datatype }: AppField<unknown>): boolean =>
  (datatype.kind === "field" ? fields : files).has(name);

/** The value of a field, as its datatype. */
export function parseField(
  sample: Sample,
  { name, datatype, port }: AppField<unknown>,
): FieldValue | FieldValue[] | undefined {
  const value = sample.fields.get(name);
  if (value === undefined || datatype.kind !== "field") return undefined;
  try {
    return port.list ? [value].flat().map((item) => datatype.parse(item)) : datatype.parse(value);
  } catch (error) {
    throw new FormatError(`${join(sample.folder, FIELDS)}: for "${name}", ${messageOf(error)}; correct it.`);
  }
}

function writeFields(folder: string, fields: ReadonlyMap<string, unknown>): void {
  const text = `${JSON.stringify(Object.fromEntries(fields), null, 2)}\n`;
  if (fields.size > 0) writeAtomically(join(folder, FIELDS), text);
  else rmSync(join(folder, FIELDS), { force: true });
}

function valueToJson(value: Value | readonly Value[]): unknown {
  if (value instanceof FileSet) return null;
  return typeof value === "object" ? value.map(valueToJson) : fieldToJson(value);
}

/** Writes a run's outputs to a new folder. The items of a list are numbered from 1. */
export async function writeSample(
  folder: string,
  outputs: readonly AppField<unknown>[],
  values: Readonly<Record<string, Value | Value[] | undefined>>,
): Promise<Sample> {
  const fields = new Map<string, unknown>();
  mkdirSync(folder, { recursive: true });
  for (const { name, datatype } of outputs) {
    const value = values[name];
    if (value === undefined) continue;
    if (datatype.kind === "field") fields.set(name, valueToJson(value));
    else if (value instanceof FileSet) await copyFileSet(value, folder, { stem: name });
    else {
      mkdirSync(join(folder, name));
      for (const [index, item] of [value].flat().entries())
        if (item instanceof FileSet) await copyFileSet(item, join(folder, name), { stem: `${index + 1}` });
    }
  }
  writeFields(folder, fields);
  return readSample(folder);
}

/** Makes some of the results the references. The old files are removed only after the new ones have been copied. */
export async function acceptResults(result: Sample, reference: Sample, names: readonly string[]): Promise<void> {
  mkdirSync(reference.folder, { recursive: true });
  const staging = mkdtempSync(join(reference.folder, ".new-"));
  const pathsIn = ({ files }: Sample): string[] => names.flatMap((name) => files.get(name) ?? []);
  try {
    for (const path of pathsIn(result)) await cp(path, join(staging, basename(path)), { recursive: true });
    for (const path of pathsIn(reference)) rmSync(path, { recursive: true });
    for (const name of listVisibleNames(staging)) renameSync(join(staging, name), join(reference.folder, name));
  } finally {
    rmSync(staging, { recursive: true });
  }
  const fields = new Map(reference.fields);
  const changed = names.filter((name) => fields.has(name) || result.fields.has(name));
  for (const name of changed) {
    if (result.fields.has(name)) fields.set(name, result.fields.get(name));
    else fields.delete(name);
  }
  if (changed.length > 0) writeFields(reference.folder, fields);
}

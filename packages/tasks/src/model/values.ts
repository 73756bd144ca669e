import { existsSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import {
  FormatError,
  type JsonValue,
  listed,
  messageOf,
  own,
  UsageError,
  unknownName,
  unlessAbsent,
  withoutFullStop,
} from "@frametree/base";
import {
  arrayOf,
  type FieldType,
  type FieldValue,
  FileSet,
  type Format,
  fieldToJson,
  Text,
  type Value,
} from "@frametree/formats";
import type { Port, Signature } from "./ports.ts";

/** What a port holds: a value, a list of them, or undefined. */
export type PortValue = Value | Value[] | undefined;

/** The parts of a field's port that decide which values it takes. */
type FieldPort = Partial<Pick<Port, "list" | "allowed">> & { readonly type: FieldType };

export function portNamed(signature: Signature, side: keyof Signature, name: string): Port {
  const port = own(signature[side], name);
  if (!port) throw unknownName(side === "inputs" ? "task input" : "task output", name, Object.keys(signature[side]));
  return port;
}

export const isAbsent = (value: unknown): boolean => value === undefined || value === null;

/** Whether a value counts as set, for rules and switches. `false` and an empty list do not. */
export function isSet(value: unknown): boolean {
  if (Array.isArray(value)) return value.length > 0;
  return !isAbsent(value) && value !== false;
}

/** Applies `change` to a value, or to each item if it is an array. */
export function mapValue<T>(value: PortValue, change: (item: Value) => T): T | T[] | undefined {
  if (value === undefined) return undefined;
  return Array.isArray(value) ? value.map((item) => change(item)) : change(value);
}

/** Like `mapValue`, but awaits each item in turn. `index` is undefined for a value that is not an array. */
export async function mapValueInTurn<T>(
  value: PortValue,
  change: (item: Value, index?: number) => Promise<T>,
): Promise<T | T[] | undefined> {
  if (value === undefined) return undefined;
  if (!Array.isArray(value)) return change(value);
  const items: T[] = [];
  for (const item of value) items.push(await change(item, items.length));
  return items;
}

/** A value with each file set replaced by its path. */
export function toPaths(value: unknown): unknown {
  if (value instanceof FileSet) return value.path;
  return Array.isArray(value) ? value.map(toPaths) : value;
}

export function fileSetsIn(values: Readonly<Record<string, unknown>>): FileSet[] {
  return Object.values(values)
    .flat()
    .filter((item) => item instanceof FileSet);
}

/** The items of a list, which may be written as text: `1,2`, `1 2` or JSON. */
export function parseListItems(value: unknown): readonly unknown[] {
  if (Array.isArray(value)) return value;
  if (ArrayBuffer.isView(value)) return Object.values(value);
  return typeof value === "string" ? arrayOf(Text).parse(value) : [value];
}

/** Parses one item of a field's port, and checks that it is allowed. */
export function fieldValue({ type, allowed }: FieldPort, value: unknown): FieldValue {
  const parsed = type.parse(value);
  if (!allowed) return parsed;
  const refused = [fieldToJson(parsed)].flat().find((item) => !allowed.includes(item));
  if (refused === undefined) return parsed;
  const choices = allowed.map((item) => JSON.stringify(item));
  throw new FormatError(`${JSON.stringify(refused)} is not ${listed(choices, 12, "or")}`);
}

/** The canonical JSON of a field port's value. */
export function fieldJson(port: FieldPort, value: unknown): JsonValue {
  const toJson = (item: unknown): JsonValue => fieldToJson(fieldValue(port, item));
  return port.list ? parseListItems(value).map(toJson) : toJson(value);
}

function checkPath(format: Format, value: unknown, baseDir: string): string {
  if (typeof value !== "string" && !(value instanceof FileSet)) throw new FormatError(`${value} is not a path`);
  if (value === "") throw new FormatError("the path is empty");
  const path = resolve(baseDir, String(value));
  const stats = unlessAbsent(() => statSync(path));
  if (!stats) throw new FormatError(`${path} does not exist`);
  const match = format.matchName(basename(path), stats.isDirectory(), (name) => existsSync(join(dirname(path), name)));
  if (!match) throw new FormatError(`${path} is not ${format}`);
  if (match.lacking.length > 0) throw new FormatError(`${path} has no ${listed(match.lacking, 10, "or")} beside it`);
  return path;
}

/** The error for a value that its port refuses. */
export function wrongValue(field: string, error: unknown): UsageError {
  const cause = withoutFullStop(messageOf(error));
  return new UsageError(`The value of "${field}" is wrong: ${cause}; give another.`, { cause: error });
}

/**
 * Parses a parameter, given as a value or as command-line text, to its canonical JSON. A file is its absolute path, and
 * must exist.
 */
export function checkParameter(
  task: { signature: Signature },
  field: string,
  value: unknown,
  baseDir: string,
): JsonValue {
  const port = portNamed(task.signature, "inputs", field);
  const { type } = port;
  try {
    if (type.kind === "field") return fieldJson({ ...port, type }, value);
    if (!port.list) return checkPath(type, value, baseDir);
    const isOnePath = typeof value === "string" && existsSync(resolve(baseDir, value));
    const items = isOnePath ? [value] : parseListItems(value);
    return items.map((item) => checkPath(type, item, baseDir));
  } catch (error) {
    throw error instanceof FormatError ? wrongValue(field, error) : error;
  }
}

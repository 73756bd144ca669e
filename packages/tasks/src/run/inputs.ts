import { existsSync } from "node:fs";
import { basename, resolve } from "node:path";
import { FormatError, isFile, listed, UsageError } from "@frametree/base";
import {
  type ConverterOptions,
  copyFileSet,
  type Datatype,
  FileSet,
  type Format,
  findConversion,
  identify,
  type Value,
} from "@frametree/formats";
import type { Action } from "../action.ts";
import type { Port } from "../ports.ts";
import { fieldValue, itemsOf, type PortValue, portNamed, wrongValue } from "../values.ts";
import { connectInput, narrowing } from "../wiring.ts";
import type { Scratch } from "./scratch.ts";

const isAbsent = (value: unknown): boolean => value === undefined || value === null;

/** Whether a value counts as set, for rules and switches. `false` and an empty list do not. */
export function isSet(value: unknown): boolean {
  return !isAbsent(value) && value !== false && !(Array.isArray(value) && value.length === 0);
}

/** Checks which inputs are given, though not their values. Where some may yet be unset, the rules between them wait. */
export function checkGiven(action: Action, inputs: Readonly<Record<string, unknown>>, mayBeUnset = false): void {
  for (const name of Object.keys(inputs)) portNamed(action.signature, "inputs", name);
  const ports = Object.entries(action.signature.inputs);
  const lacking = ports.filter(([name, port]) => !port.optional && isAbsent(inputs[name])).map(([name]) => `"${name}"`);
  if (lacking.length > 0) {
    const remedy = lacking.length > 1 ? "give each a value" : "give it a value";
    throw new UsageError(`The task ${action.describe()} needs ${listed(lacking)}; ${remedy}.`);
  }
  if (mayBeUnset) return;
  action.checkRules?.(new Set(ports.flatMap(([name, port]) => (isSet(inputs[name] ?? port.default) ? [name] : []))));
}

/** An item of an input before any file is read: a field's value, a file set, or the absolute path of one. */
function parseItem(port: Port, item: unknown, via: Datatype | undefined): Value {
  const { type } = port;
  if (type.kind === "field") return fieldValue({ ...port, type }, via?.kind === "field" ? via.parse(item) : item);
  if (item instanceof FileSet) return item;
  if (typeof item === "string" && item !== "") return resolve(item);
  throw new FormatError(`${JSON.stringify(item)} is not a path or a file set`);
}

export function parsePort(name: string, port: Port, value: unknown, via?: Datatype): PortValue {
  if (isAbsent(value)) return undefined;
  try {
    if (!port.list) return parseItem(port, value, via);
    return (port.type.kind === "field" ? itemsOf(value) : [value].flat()).map((item) => parseItem(port, item, via));
  } catch (error) {
    throw error instanceof FormatError ? wrongValue(name, error) : error;
  }
}

/** Checks the inputs of a run, parses the fields and fills in the defaults. No file is read. */
export function parseInputs(
  action: Action,
  given: Readonly<Record<string, unknown>>,
  via: Readonly<Record<string, Datatype>> = {},
): Record<string, PortValue> {
  const inputs: Record<string, PortValue> = {};
  for (const name of Object.keys(given)) portNamed(action.signature, "inputs", name);
  for (const [name, port] of Object.entries(action.signature.inputs)) {
    inputs[name] = parsePort(name, port, given[name] ?? port.default, via[name]);
  }
  checkGiven(action, inputs);
  return inputs;
}

/** Applies `change` to a port's value, or to each of its items in turn. */
export async function mapItems(
  port: Port,
  value: unknown,
  change: (item: unknown) => Promise<Value>,
): Promise<PortValue> {
  if (isAbsent(value)) return undefined;
  if (!port.list) return change(value);
  const items: Value[] = [];
  for (const item of port.type.kind === "field" ? itemsOf(value) : [value].flat()) items.push(await change(item));
  return items;
}

/** Where a file set is made ready for a task, and how it is converted there. */
export interface Stage {
  readonly scratch: Scratch;
  convert(set: FileSet, to: Format, options: ConverterOptions | undefined): Promise<FileSet>;
}

/** Links the members side by side under one stem, where tools look for them, unless they lie so already. */
function gathered(set: FileSet, scratch: Scratch): FileSet | Promise<FileSet> {
  const base = set.path.slice(0, set.path.length - set.extension.length);
  const isTogether = Object.entries(set.members).every(([role, path]) => path === base + role);
  return isTogether ? set : copyFileSet(set, scratch.place(), { mode: "link" });
}

/** A valid file set as each of `formats` in turn: as it is, opened as a narrower format, or converted. */
export async function adapt(
  set: FileSet,
  formats: readonly Format[],
  options: ConverterOptions | undefined,
  stage: Stage,
): Promise<FileSet> {
  let current = set;
  for (const to of formats) {
    if (current.format.is(to)) continue;
    const narrower = narrowing(current.format, to);
    if (!narrower) connectInput(current.format, to);
    current = await (narrower ? narrower.open(current.path) : stage.convert(current, to, options));
  }
  return current;
}

/** Opens a path as `format`. One whose name is another format's is opened as that, if it converts. */
export async function openInput(format: Format, path: string): Promise<FileSet> {
  const isOther = existsSync(path) && !format.matchName(basename(path), !isFile(path), () => true);
  const [found] = isOther ? (await identify(path)).formats : [];
  return (found && findConversion(found, format) ? found : format).open(path);
}

/** The formats through which a file passes on its way. */
export const formatsAmong = (...types: (Datatype | undefined)[]): Format[] =>
  types.filter((type) => type?.kind === "fileset");

/** Validates and converts the files among parsed inputs. Files are passed where they lie, if they can be. */
export async function stageInputs(
  action: Action,
  inputs: Readonly<Record<string, PortValue>>,
  route: {
    via?: Readonly<Record<string, Datatype>> | undefined;
    options?: Readonly<Record<string, ConverterOptions>> | undefined;
  },
  stage: Stage,
): Promise<Record<string, PortValue>> {
  const staged = { ...inputs };
  for (const [name, port] of Object.entries(action.signature.inputs)) {
    const [first, ...others] = formatsAmong(route.via?.[name], port.type);
    if (!first) continue;
    staged[name] = await mapItems(port, inputs[name], async (item) => {
      if (item instanceof FileSet) await item.format.validate(item);
      const set = item instanceof FileSet ? await gathered(item, stage.scratch) : await openInput(first, String(item));
      return adapt(set, [first, ...others], route.options?.[name], stage);
    });
  }
  return staged;
}

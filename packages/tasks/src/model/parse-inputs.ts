import { resolve } from "node:path";
import { FormatError, listed, UsageError } from "@frametree/base";
import { type Datatype, FileSet, type Value } from "@frametree/formats";
import type { Action } from "./action.ts";
import type { Port } from "./ports.ts";
import { fieldValue, isAbsent, isSet, type PortValue, parseListItems, portNamed, wrongValue } from "./values.ts";

/** Checks which inputs are given, but not their values. With `skipRules`, the rules between inputs are not checked. */
export function checkGiven(action: Action, inputs: Readonly<Record<string, unknown>>, skipRules = false): void {
  for (const name of Object.keys(inputs)) portNamed(action.signature, "inputs", name);
  const ports = Object.entries(action.signature.inputs);
  const missing = ports.filter(([name, port]) => !port.optional && isAbsent(inputs[name])).map(([name]) => `"${name}"`);
  if (missing.length > 0) {
    const remedy = missing.length > 1 ? "give each a value" : "give it a value";
    throw new UsageError(`The task ${action.describe()} needs ${listed(missing)}; ${remedy}.`);
  }
  if (skipRules || !action.checkRules) return;
  const setPorts = ports.filter(([name, port]) => isSet(inputs[name] ?? port.default));
  action.checkRules(new Set(setPorts.map(([name]) => name)));
}

/** An item of an input before any file is read: a field's value, a file set, or the absolute path of one. */
function parseItem(port: Port, item: unknown, via: Datatype | undefined): Value {
  const { type } = port;
  if (type.kind === "field") return fieldValue({ ...port, type }, via?.kind === "field" ? via.parse(item) : item);
  if (item instanceof FileSet) return item;
  if (typeof item === "string" && item !== "") return resolve(item);
  throw new FormatError(`${JSON.stringify(item)} is not a path or a file set`);
}

/** The items given for a list port. Only a list of fields may be written as one text. */
export function itemsForPort({ type }: Port, value: unknown): readonly unknown[] {
  return type.kind === "field" ? parseListItems(value) : [value].flat();
}

export function parsePort(name: string, port: Port, value: unknown, via?: Datatype): PortValue {
  if (isAbsent(value)) return undefined;
  try {
    if (!port.list) return parseItem(port, value, via);
    return itemsForPort(port, value).map((item) => parseItem(port, item, via));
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

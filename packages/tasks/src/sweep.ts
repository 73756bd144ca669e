import { basename } from "node:path";
import { type JsonValue, jsonSchema, listed, UsageError, unknownName, withErrorContext } from "@frametree/base";
import { extensionOf } from "@frametree/formats";
import * as z from "zod";
import { mapValues, type Port, type Signature } from "./ports.ts";
import { checkParameter, portNamed } from "./values.ts";

/** The most samples that one sweep or split may have. */
const SWEEP_LIMIT = 100_000;

const rangeSchema = z.lazy(() =>
  z.strictObject({
    /** The first value. */
    from: z.number(),
    /** The last value. */
    to: z.number(),
    /** The distance between values. */
    step: z.number().optional(),
    /** How many values there are, in place of a step. */
    count: z.int().min(2).optional(),
    /** How a count of values is spaced. */
    scale: z.enum(["linear", "log"]).optional(),
  }),
);

/** Numbers from `from` to `to`, both included: a `step` apart, or `count` of them on a linear or logarithmic scale. */
export type Range = z.infer<typeof rangeSchema>;

/** The keys that a pipeline or a step has for sweeping, to be spread into its schema. */
export const sweepShape = () => ({
  /** The values to try, by input. */
  sweep: z.record(z.string(), z.union([z.array(jsonSchema).min(1), rangeSchema])).optional(),
  /** Inputs that vary together, or several such groups. The others combine as a product. */
  pairs: z.union([z.array(z.string()).min(2), z.array(z.array(z.string()).min(2))]).optional(),
});

export const sweepSchema = z.lazy(() => z.strictObject(sweepShape()));
export type Sweep = z.infer<typeof sweepSchema>;

export function checkSize(size: number, what: string): void {
  if (size <= SWEEP_LIMIT) return;
  const [actual, limit] = [size, SWEEP_LIMIT].map((number) => number.toLocaleString("en"));
  throw new UsageError(`${what} has ${actual} samples, and the limit is ${limit}; use fewer values, or pair them.`);
}

function numbersIn({ from, to, step, count, scale }: Range): number[] {
  if ((step === undefined) === (count === undefined) || (scale === "log" && count === undefined))
    throw new UsageError('A range needs either "step" or "count", and a logarithmic one "count"; correct it.');
  if (scale === "log" && !(from > 0 && to > 0))
    throw new UsageError("A logarithmic range must lie above zero; correct its ends.");
  const gaps = step === undefined ? (count ?? 0) - 1 : Math.floor((to - from) / step + 1e-9);
  if (!(gaps >= 0) || step === 0)
    throw new UsageError(`A step of ${step} never leads from ${from} to ${to}; correct it.`);
  checkSize(gaps + 1, "The range");
  // Rounded, so that the keys read 0.3 and 0, and not 0.30000000000000004 and 5e-17.
  const decimals = Math.min(Math.max(11 - Math.floor(Math.log10(Math.max(Math.abs(from), Math.abs(to)))), 0), 100);
  const at = (index: number): string =>
    scale === "log"
      ? (from * (to / from) ** (index / gaps)).toPrecision(12)
      : (from + index * (step ?? (to - from) / gaps)).toFixed(decimals);
  return Array.from({ length: gaps + 1 }, (_, index) => Number(at(index)) + 0);
}

/** How a value is spelt as a key: a file by its stem, and the items of a list joined by commas. */
export function keyOfValue(value: unknown, { type }: Port): string {
  if (Array.isArray(value))
    return value.map((item) => keyOfValue(item, { type, list: false, optional: false })).join(",");
  if (type.kind === "field") return String(value);
  const name = basename(String(value));
  const extension = type.extensions.find((ending) => name.endsWith(ending)) ?? (type.folder ? "" : extensionOf(name));
  return name.slice(0, name.length - extension.length);
}

/** The canonical values that each swept input takes. */
export function sweptValues(
  task: { signature: Signature },
  sweep: Sweep["sweep"],
  baseDir: string,
): Record<string, JsonValue[]> {
  return mapValues(sweep ?? {}, (given, field) => {
    const port = portNamed(task.signature, "inputs", field);
    const written = Array.isArray(given) ? given : withErrorContext(`The sweep of "${field}"`, () => numbersIn(given));
    const values = written.map((value) => checkParameter(task, field, value, baseDir));
    const seen = new Set<string>();
    const repeated = values.map((value) => keyOfValue(value, port)).find((key) => seen.has(key) || !seen.add(key));
    if (repeated !== undefined)
      throw new UsageError(`The sweep of "${field}" has "${repeated}" twice; remove or rename one.`);
    return values;
  });
}

/** The inputs that vary, in groups that vary together, in the order given. */
export function groupsOf(fields: readonly string[], pairs: Sweep["pairs"] = []): string[][] {
  const flat = pairs.filter((item) => typeof item === "string");
  const paired = flat.length > 0 ? [flat] : pairs.filter((item) => typeof item !== "string");
  for (const [index, field] of paired.flat().entries()) {
    if (!fields.includes(field)) throw unknownName("swept or split input", field, fields);
    if (paired.flat().indexOf(field) !== index)
      throw new UsageError(`"${field}" is paired twice; put its partners in one group.`);
  }
  return [...new Set(fields.map((field) => paired.find((group) => group.includes(field)) ?? [field]))];
}

/** The length that a group's lists share. Lists that are not known yet are passed over. */
export function lengthOf(
  group: readonly string[],
  lists: Readonly<Record<string, readonly unknown[] | undefined>>,
): number | undefined {
  const known = group.filter((field) => lists[field]);
  const lengths = known.map((field) => lists[field]?.length);
  if (new Set(lengths).size < 2) return lengths[0];
  const sizes = known.map((field, index) => `"${field}" has ${lengths[index]}`);
  throw new UsageError(`Paired lists must be of one length, but ${listed(sizes)}; add or remove values.`);
}

/** Every choice of one index for each group, the last group varying fastest. */
export function choicesOf(
  groups: readonly (readonly string[])[],
  lists: Readonly<Record<string, readonly unknown[]>>,
): number[][] {
  const lengths = groups.map((group) => lengthOf(group, lists) ?? 0);
  checkSize(
    lengths.reduce((size, length) => size * length, 1),
    "The sweep",
  );
  const extend = (choices: number[][], length: number): number[][] =>
    choices.flatMap((choice) => Array.from({ length }, (_, index) => [...choice, index]));
  return lengths.reduce(extend, [[]]);
}

/** One setting of the swept inputs. */
export interface SweepPoint {
  /** As `checkParameter` gives them. */
  readonly parameters: Record<string, JsonValue>;
  /** The same as text, which tells the points apart. */
  readonly keys: Readonly<Record<string, string>>;
}

/** Every setting of a sweep over a task's inputs. With nothing swept there is one, which is empty. */
export function sweepPoints(
  task: { signature: Signature },
  lists: Readonly<Record<string, readonly JsonValue[]>>,
  pairs: Sweep["pairs"],
): SweepPoint[] {
  const groups = groupsOf(Object.keys(lists), pairs);
  return choicesOf(groups, lists).map((choice) => {
    const indexOf = (field: string): number => choice[groups.findIndex((group) => group.includes(field))] ?? 0;
    const parameters = mapValues(lists, (values, field) => values[indexOf(field)] ?? null);
    const keys = mapValues(parameters, (value, field) => keyOfValue(value, portNamed(task.signature, "inputs", field)));
    return { parameters, keys };
  });
}

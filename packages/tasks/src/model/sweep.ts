import { basename } from "node:path";
import {
  type JsonValue,
  jsonSchema,
  LIMITS,
  listed,
  mapValues,
  UsageError,
  unknownName,
  withErrorContext,
} from "@frametree/base";
import { extensionOf } from "@frametree/formats";
import * as z from "zod";
import type { Port, Signature } from "./ports.ts";
import { checkParameter, portNamed } from "./values.ts";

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
  if (size <= LIMITS.sweepSamples) return;
  const [actual, limit] = [size, LIMITS.sweepSamples].map((number) => number.toLocaleString("en"));
  throw new UsageError(`${what} has ${actual} samples, and the limit is ${limit}; use fewer values, or pair them.`);
}

/** The numbers of a range. */
function expandRange({ from, to, step, count, scale }: Range): number[] {
  const isLog = scale === "log";
  const hasStepOrCount = (step === undefined) !== (count === undefined);
  if (!hasStepOrCount || (isLog && count === undefined)) {
    throw new UsageError('A range needs either "step" or "count", and a logarithmic one "count"; correct it.');
  }
  if (isLog && !(from > 0 && to > 0)) {
    throw new UsageError("A logarithmic range must lie above zero; correct its ends.");
  }
  const gaps = step === undefined ? (count ?? 0) - 1 : Math.floor((to - from) / step + 1e-9);
  if (!(gaps >= 0) || step === 0) {
    throw new UsageError(`A step of ${step} never leads from ${from} to ${to}; correct it.`);
  }
  checkSize(gaps + 1, "The range");

  // Rounded to 12 digits, so that the keys read 0.3 and 0, and not 0.30000000000000004 and 5e-17.
  const magnitude = Math.floor(Math.log10(Math.max(Math.abs(from), Math.abs(to))));
  const decimals = Math.min(Math.max(11 - magnitude, 0), 100);
  const distance = step ?? (to - from) / gaps;
  const roundedAt = (index: number): string => {
    if (isLog) return (from * (to / from) ** (index / gaps)).toPrecision(12);
    return (from + index * distance).toFixed(decimals);
  };
  // Adding 0 turns -0 into 0.
  return Array.from({ length: gaps + 1 }, (_, index) => Number(roundedAt(index)) + 0);
}

/** A value as a key: a file by its stem, and the items of a list joined by commas. */
export function keyOfValue(value: unknown, port: Port): string {
  if (Array.isArray(value)) return value.map((item) => keyOfValue(item, port)).join(",");
  const { type } = port;
  if (type.kind === "field") return String(value);
  const name = basename(String(value));
  const knownExtension = type.extensions.find((ending) => name.endsWith(ending));
  const extension = knownExtension ?? (type.folder ? "" : extensionOf(name));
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
    const written = Array.isArray(given)
      ? given
      : withErrorContext(`The sweep of "${field}"`, () => expandRange(given));
    const values = written.map((value) => checkParameter(task, field, value, baseDir));
    const seen = new Set<string>();
    for (const value of values) {
      const key = keyOfValue(value, port);
      if (seen.has(key)) throw new UsageError(`The sweep of "${field}" has "${key}" twice; remove or rename one.`);
      seen.add(key);
    }
    return values;
  });
}

/** The inputs that vary, in groups that vary together, in the order given. */
export function pairedGroups(fields: readonly string[], pairs: Sweep["pairs"] = []): string[][] {
  // `pairs` is one group of names, or a list of groups.
  const names = pairs.filter((item) => typeof item === "string");
  const groups = names.length > 0 ? [names] : pairs.filter((item) => typeof item !== "string");
  const seen = new Set<string>();
  for (const field of groups.flat()) {
    if (!fields.includes(field)) throw unknownName("swept or split input", field, fields);
    if (seen.has(field)) throw new UsageError(`"${field}" is paired twice; put its partners in one group.`);
    seen.add(field);
  }
  const groupOfEach = fields.map((field) => groups.find((group) => group.includes(field)) ?? [field]);
  return [...new Set(groupOfEach)];
}

/** The length that a group's lists share. Lists that are not known yet are ignored. */
export function sharedLength(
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
export function indexCombinations(
  groups: readonly (readonly string[])[],
  lists: Readonly<Record<string, readonly unknown[]>>,
): number[][] {
  const lengths = groups.map((group) => sharedLength(group, lists) ?? 0);
  const size = lengths.reduce((total, length) => total * length, 1);
  checkSize(size, "The sweep");
  let choices: number[][] = [[]];
  for (const length of lengths) {
    choices = choices.flatMap((choice) => Array.from({ length }, (_, index) => [...choice, index]));
  }
  return choices;
}

/** One setting of the swept inputs. */
export interface SweepPoint {
  /** As `checkParameter` returns them. */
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
  const groups = pairedGroups(Object.keys(lists), pairs);
  return indexCombinations(groups, lists).map((choice) => {
    const indexOf = (field: string): number => choice[groups.findIndex((group) => group.includes(field))] ?? 0;
    const parameters = mapValues(lists, (values, field) => values[indexOf(field)] ?? null);
    const keys = mapValues(parameters, (value, field) => keyOfValue(value, portNamed(task.signature, "inputs", field)));
    return { parameters, keys };
  });
}

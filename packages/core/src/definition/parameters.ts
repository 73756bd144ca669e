import { resolve } from "node:path";
import { isRecord, type JsonValue, mapValues, orNothing, UsageError, withErrorContext, without } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import {
  checkInputs,
  checkParameter,
  type Environment,
  portNamed,
  type Sweep,
  sweepPoints,
  sweepSchema,
  sweptValues,
  type Task,
  withImagePath,
} from "@frametree/tasks";
import type { Keys } from "../store/store.ts";
import type { WiringSpec } from "./schema.ts";

export type Parameters = Readonly<Record<string, JsonValue>>;

/** One setting of a pipeline's parameters. Its keys are the swept values. */
export interface Variant {
  readonly keys: Keys;
  readonly parameters: Parameters;
}

type Settings = Pick<WiringSpec, "parameters" | "sweep" | "environment">;

export const takesFiles = (task: Task, field: string): boolean => task.signature.inputs[field]?.type.kind === "fileset";

/**
 * Parameters in their canonical form, with files as absolute paths. A range, or a list for an input that takes one value,
 * is a sweep.
 */
export function checkedSettings(
  task: Task,
  given: { parameters?: object; sweep?: object; environment?: Environment },
  baseDir: string,
): Settings {
  const stated = Object.entries(given.parameters ?? {}).filter(([, value]) => value !== undefined);
  const isSweep = ([field, value]: [string, unknown]): boolean => {
    const { list, type } = withErrorContext({ path: ["parameters", field] }, () =>
      portNamed(task.signature, "inputs", field),
    );
    return (
      (isRecord(value) && "from" in value) ||
      (Array.isArray(value) && !list && !(type.kind === "field" && type.element))
    );
  };
  const swept = { ...Object.fromEntries(stated.filter(isSweep)), ...given.sweep };
  const { sweep = {} } = parseWith(sweepSchema, { sweep: swept }, "Its parameters");
  const lists = withErrorContext({ path: ["sweep"] }, () => sweptValues(task, sweep, baseDir));
  const fixed = Object.fromEntries(stated.filter((entry) => !isSweep(entry)));
  return {
    environment: given.environment && withImagePath(given.environment, (path) => resolve(baseDir, path)),
    parameters: orNothing(
      mapValues(fixed, (value, field) =>
        withErrorContext({ path: ["parameters", field] }, () => checkParameter(task, field, value, baseDir)),
      ),
    ),
    sweep: orNothing(mapValues(sweep, (values, field) => (Array.isArray(values) ? (lists[field] ?? []) : values))),
  };
}

/** Every setting that a pipeline runs with, defaults included, so that stating a default changes no recipe. */
export function variantsOf(task: Task, { inputs = {}, parameters = {}, sweep = {}, pairs }: WiringSpec): Variant[] {
  const fields = [inputs, parameters, sweep].flatMap((part) => Object.keys(part));
  const repeated = fields.find((field, index) => fields.indexOf(field) !== index);
  if (repeated) throw new UsageError(`${repeated} has more than one of a column, a parameter and a sweep; keep one.`);

  // A file was checked when it was given, and need not be on every machine that opens the study.
  const fixed = mapValues(parameters, (value, field) =>
    takesFiles(task, field)
      ? value
      : withErrorContext({ path: ["parameters", field] }, () => checkParameter(task, field, value, "")),
  );
  const listOf = (values: NonNullable<Sweep["sweep"]>[string], field: string): readonly JsonValue[] =>
    takesFiles(task, field) && Array.isArray(values)
      ? values
      : (sweptValues(task, { [field]: values }, "")[field] ?? []);
  const points = withErrorContext({ path: ["sweep"] }, () => sweepPoints(task, mapValues(sweep, listOf), pairs));

  const defaults: Record<string, JsonValue> = {};
  const licensed = Object.values(task.details.licences ?? {});
  const unfit = licensed.find((field) => !takesFiles(task, field));
  if (unfit !== undefined)
    throw new UsageError(`The task's licence goes to ${unfit}, which is no file input; declare it as one.`);
  for (const [field, port] of Object.entries(without(task.signature.inputs, ...fields, ...licensed))) {
    if (!port.optional)
      throw new UsageError(`The task's input ${field} gets nothing; wire a column to it, or give it a parameter.`);
    if (port.default !== undefined) defaults[field] = port.default;
  }
  return points.map(({ keys, parameters: varied }) => {
    checkInputs(task, {
      ...Object.fromEntries(licensed.map((field) => [field, true])),
      ...fixed,
      ...varied,
      ...mapValues(inputs, () => true),
    });
    return { keys, parameters: { ...defaults, ...fixed, ...varied } };
  });
}

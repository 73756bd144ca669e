import { resolve } from "node:path";
import { isRecord, type JsonValue, mapValues, orNothing, UsageError, withErrorContext, without } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import {
  checkInputs,
  checkParameter,
  type Environment,
  findNamedFiles,
  portNamed,
  resolveWatched,
  type Sweep,
  sweepPoints,
  sweepSchema,
  sweptValues,
  type Task,
  withImagePath,
} from "@frametree/tasks";
import type { Keys } from "../store/contract/items.ts";
import type { PipelineFiles, WiringSpec } from "./schema.ts";

export type ParameterValues = Readonly<Record<string, JsonValue>>;

/** One setting of a pipeline's parameters. Its keys are the swept values. */
export interface Variant {
  readonly keys: Keys;
  readonly parameters: ParameterValues;
}

type PipelineSettings = Pick<WiringSpec, "parameters" | "sweep" | "environment" | "watch"> & PipelineFiles;

export const takesFiles = (task: Task, field: string): boolean => task.signature.inputs[field]?.type.kind === "fileset";

/**
 * Parameters in their canonical form, with files as absolute paths. A range, or a list for an input that takes one value,
 * is a sweep.
 */
export function checkedSettings(
  task: Task,
  given: { parameters?: object; sweep?: object; environment?: Environment; watch?: string[] },
  baseDir: string,
): PipelineSettings {
  const stated = Object.entries(given.parameters ?? {}).filter(([, value]) => value !== undefined);
  const isSweep = ([field, value]: [string, unknown]): boolean => {
    const { list, type } = withErrorContext({ path: ["parameters", field] }, () =>
      portNamed(task.signature, "inputs", field),
    );
    const isRange = isRecord(value) && "from" in value;
    const takesArray = list || (type.kind === "field" && Boolean(type.element));
    return isRange || (Array.isArray(value) && !takesArray);
  };
  const swept = { ...Object.fromEntries(stated.filter(isSweep)), ...given.sweep };
  const { sweep = {} } = parseWith(sweepSchema, { sweep: swept }, "Its parameters");
  const lists = withErrorContext({ path: ["sweep"] }, () => sweptValues(task, sweep, baseDir));
  const fixed = Object.fromEntries(stated.filter((entry) => !isSweep(entry)));
  return {
    watch: resolveWatched(given, baseDir).watch,
    taskFiles: orNothing(task.specFiles),
    namedFiles: findNamedFiles(task.signature, { ...fixed, ...lists }, () => baseDir),
    environment: given.environment && withImagePath(given.environment, (path) => resolve(baseDir, path)),
    parameters: orNothing(
      mapValues(fixed, (value, field) =>
        withErrorContext({ path: ["parameters", field] }, () => checkParameter(task, field, value, baseDir)),
      ),
    ),
    sweep: orNothing(mapValues(sweep, (values, field) => (Array.isArray(values) ? (lists[field] ?? []) : values))),
  };
}

/** The defaults of the inputs that are not `supplied`. Such an input must be optional. */
function defaultValues(task: Task, supplied: readonly string[]): ParameterValues {
  const defaults: Record<string, JsonValue> = {};
  for (const [field, port] of Object.entries(without(task.signature.inputs, ...supplied))) {
    if (!port.optional) {
      throw new UsageError(`The task's input ${field} gets nothing; wire a column to it, or give it a parameter.`);
    }
    if (port.default !== undefined) defaults[field] = port.default;
  }
  return defaults;
}

/** The inputs that receive a licence file. */
function licenceInputs(task: Task): string[] {
  const fields = Object.values(task.details.licences ?? {});
  const unfit = fields.find((field) => !takesFiles(task, field));
  if (unfit === undefined) return fields;
  throw new UsageError(`The task's licence goes to ${unfit}, which is no file input; declare it as one.`);
}

/** Every setting that a pipeline runs with, defaults included, so that stating a default changes no recipe. */
export function expandVariants(task: Task, { inputs = {}, parameters = {}, sweep = {}, pairs }: WiringSpec): Variant[] {
  const fields = [inputs, parameters, sweep].flatMap((part) => Object.keys(part));
  const repeated = fields.find((field, index) => fields.indexOf(field) !== index);
  if (repeated) throw new UsageError(`${repeated} has more than one of a column, a parameter and a sweep; keep one.`);

  // A file was checked when it was given, and need not be on every machine that opens the study.
  const fixed = mapValues(parameters, (value, field) => {
    if (takesFiles(task, field)) return value;
    return withErrorContext({ path: ["parameters", field] }, () => checkParameter(task, field, value, ""));
  });
  const expand = (values: NonNullable<Sweep["sweep"]>[string], field: string): readonly JsonValue[] => {
    if (takesFiles(task, field) && Array.isArray(values)) return values;
    return sweptValues(task, { [field]: values }, "")[field] ?? [];
  };
  const points = withErrorContext({ path: ["sweep"] }, () => sweepPoints(task, mapValues(sweep, expand), pairs));

  const licensed = licenceInputs(task);
  const defaults = defaultValues(task, [...fields, ...licensed]);
  // Licences and wired inputs have no values yet, so `true` marks them as given.
  const givenLicences = Object.fromEntries(licensed.map((field) => [field, true]));
  const givenInputs = mapValues(inputs, () => true);
  return points.map(({ keys, parameters: varied }) => {
    checkInputs(task, { ...givenLicences, ...fixed, ...varied, ...givenInputs });
    return { keys, parameters: { ...defaults, ...fixed, ...varied } };
  });
}

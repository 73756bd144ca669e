import { isRecord } from "@frametree/base";
import * as z from "zod";
import { commandShape, inputSchema, outputSchema } from "../model/command-spec.ts";
import { type Wiring, wiringShape } from "../model/workflow-spec.ts";

/** Named entries. With a base, each adds to the base's of that name, and one that is null removes it. */
const namedEntries = <Entry extends z.ZodType>(entry: Entry) => z.record(z.string(), entry.nullable()).optional();

/** The keys of a shell task and of a workflow together, so that errors are clear. The merged task is checked again. */
function mappingShape() {
  const output = outputSchema.unwrap().extend({ from: z.string().optional() });
  return {
    /** A task file to extend. Mappings merge, lists replace, and null removes. */
    base: z.string().optional(),
    ...commandShape(),
    /** A shell template, to which the inputs and outputs add. */
    command: z.string().optional(),
    /** By name, a type such as medimage/nifti-gz or float, or a type with options. */
    inputs: namedEntries(z.union([z.string(), inputSchema])),
    /** By name, a type or a type with options. In a workflow, STEP.OUTPUT. */
    outputs: namedEntries(z.union([z.string(), output])),
  };
}

/** A shell task in long form or a workflow, as one file or one entry of a spec gives it. */
export type TaskMapping = z.infer<z.ZodObject<ReturnType<typeof mappingShape>>> & {
  kind?: string | undefined;
  steps?: Record<string, (Wiring & { task?: TaskSpec | undefined }) | null> | undefined;
};

/** A shell template, a YAML file's path, `MODULE:EXPORT`, or what such a file would hold. */
export type TaskSpec = string | TaskMapping;

export const taskLayerSchema: z.ZodType<TaskMapping> = z.lazy(() =>
  z.union([
    z.strictObject({
      ...mappingShape(),
      /** The steps of a workflow, by name. */
      steps: namedEntries(z.strictObject({ task: taskSpecSchema.optional(), ...wiringShape() })),
    }),
    // A registered kind checks its own keys. A mapping with no kind fails at once here, so the error is about its real fault.
    z.preprocess(
      (layer) => (isRecord(layer) && "kind" in layer ? layer : undefined),
      z.looseObject({ kind: z.string(), base: z.string().optional() }),
    ),
  ]),
);

export const taskSpecSchema: z.ZodType<TaskSpec> = z.lazy(() => z.union([z.string(), taskLayerSchema]));

const TEXT_KEYS = ["version", "default", "command", "separator", "help", "licence", "citation"];

/** For `readUserYaml`: keeps a task's values as they were typed, for their ports to parse, so `007` and `1.10` survive. */
export function keepsTaskText(path: readonly PropertyKey[]): boolean {
  const [last, parent, grandparent] = [path.at(-1), path.at(-2), path.at(-3)].map(String);
  if (typeof path.at(-1) === "number") return parent !== "exitCodes";
  const isValue =
    (parent === "parameters" || parent === "variables") && !["inputs", "outputs", "steps"].includes(grandparent ?? "");
  return isValue || TEXT_KEYS.includes(last ?? "");
}

/** Keys whose mapping is one value, and so replaces the base's. */
const isWhole = (path: readonly string[]): boolean => path[0] === "steps" && (path[2] === "task" || path.length > 3);

/**
 * Applies `override` to `base`. Mappings merge, null removes, and anything else replaces. `shortKey` returns the key that
 * a port's short form, `name: TEXT`, sets.
 */
export function mergeMappings(
  base: unknown,
  override: unknown,
  shortKey: (part: string) => string,
  path: readonly string[] = [],
): unknown {
  const [part = ""] = path;
  const isPort = path.length === 2 && (part === "inputs" || part === "outputs");
  const toLongForm = (value: unknown): unknown =>
    isPort && typeof value === "string" ? { [shortKey(part)]: value } : value;
  const longBase = toLongForm(base);
  const longOverride = toLongForm(override);
  if (!isRecord(longOverride) || isWhole(path) || (isPort && base === undefined)) return override;
  const merged = new Map(Object.entries(isRecord(longBase) ? longBase : {}));
  for (const [key, value] of Object.entries(longOverride)) {
    if (value === null) merged.delete(key);
    else if (value !== undefined) merged.set(key, mergeMappings(merged.get(key), value, shortKey, [...path, key]));
  }
  return Object.fromEntries(merged);
}

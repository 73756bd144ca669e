import { statSync } from "node:fs";
import { canonicalJson, checksumFromHex, type JsonValue, orNothing } from "@frametree/base";
import type { Format } from "@frametree/formats";
import { digestFileParameter, environmentRecipeOf, taskFingerprint } from "@frametree/tasks";
import type { Variant } from "../definition/parameters.ts";
import { portablePath } from "../definition/paths.ts";
import type { OutputWire, Pipeline } from "../definition/pipeline.ts";
import type { Recipe } from "../records/schema.ts";
import { ChecksumCache } from "../store/local/checksum-cache.ts";

/** Stands for a file parameter that is not on this machine, and is then taken to be as recorded. */
const NOT_HERE = "not on this machine";

async function digestFile(path: string, format: Format): Promise<string> {
  const cache = new ChecksumCache("");
  const digest = await digestFileParameter(path, format, (file) => {
    const stats = statSync(file);
    return cache.recall(file, stats) ?? cache.hash(file, stats);
  });
  cache.save();
  return digest ?? NOT_HERE;
}

/** What the definition says of how a sink is made. A file among the parameters counts by its content. */
export async function readRecipe(
  pipeline: Pipeline,
  variant: Variant,
  output: OutputWire,
  root: string | undefined,
): Promise<Recipe> {
  const parameters: NonNullable<Recipe["parameters"]> = {};
  for (const [field, value] of Object.entries(variant.parameters)) {
    const type = pipeline.task.signature.inputs[field]?.type;
    const digest = (path: JsonValue) => (type?.kind === "fileset" ? digestFile(String(path), type) : path);
    parameters[field] = Array.isArray(value) ? await Promise.all(value.map(digest)) : await digest(value);
  }
  const converted = [...pipeline.inputs, output].filter(({ converters }) => converters.length > 0);
  const conversions = converted.map(({ column, converters, options }) => [
    column.name,
    { converters, ...(options && { options }) },
  ]);
  return {
    task: await taskFingerprint(pipeline.task),
    output: `${output.field} as ${output.column.datatype.name}`,
    parameters: orNothing(parameters),
    conversions: orNothing(Object.fromEntries(conversions)),
    environment: environmentRecipeOf(pipeline.task, pipeline.environment, (path) => portablePath(path, root)),
  };
}

const spell = (value: unknown): string => (value === undefined ? "unset" : canonicalJson(value));

/** How a recipe differs from the recorded one, in words. Any difference makes the cell outdated. */
export function compareRecipes(recorded: Recipe | undefined, now: Recipe): string[] {
  if (!recorded) return ["it was not made by a pipeline"];
  const changes: string[] = [];
  const compare = (what: string, before: unknown, after: unknown): void => {
    const from = spell(before);
    const to = spell(after);
    if (from === to || to.includes(NOT_HERE)) return;
    // Checksums mean nothing to a reader.
    const hasChecksum = from.includes(`"${checksumFromHex("")}`);
    changes.push(hasChecksum ? `${what} has changed` : `${what} has changed from ${from} to ${to}`);
  };
  compare("the task's code", recorded.task, now.task);
  for (const name of Object.keys({ ...recorded.parameters, ...now.parameters })) {
    compare(`the parameter ${name}`, recorded.parameters?.[name], now.parameters?.[name]);
  }
  for (const name of Object.keys({ ...recorded.conversions, ...now.conversions })) {
    compare(`the conversion of ${name}`, recorded.conversions?.[name], now.conversions?.[name]);
  }
  compare("the output", recorded.output, now.output);
  compare("the environment", recorded.environment, now.environment);
  return changes;
}

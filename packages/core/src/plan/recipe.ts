import { statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { canonicalJson, type JsonValue, orNothing } from "@frametree/base";
import { digestOfFiles, type Format, filesOf } from "@frametree/formats";
import { environmentRecipeOf, taskFingerprint } from "@frametree/tasks";
import type { Variant } from "../definition/parameters.ts";
import { portablePath } from "../definition/paths.ts";
import type { OutputWire, Pipeline } from "../definition/pipeline.ts";
import type { Recipe } from "../records/schema.ts";
import { ChecksumCache } from "../store/local/checksum-cache.ts";

/** Stands for a file parameter that is not on this machine, and is then taken to be as recorded. */
const NOT_HERE = "not on this machine";

async function digestOfParameter(path: string, format: Format): Promise<string> {
  const statOf = (file: string) => statSync(file, { throwIfNoEntry: false });
  const main = statOf(path);
  const beside = (name: string): string => join(dirname(path), name);
  const match =
    main && format.matchName(basename(path), main.isDirectory(), (name) => statOf(beside(name)) !== undefined);
  if (!match) return NOT_HERE;
  const cache = new ChecksumCache("");
  const checksums: Record<string, string> = {};
  const members = Object.fromEntries(match.roles.map((role) => [role, beside(match.stem + role)]));
  for (const [role, file] of filesOf(members, match.format.folder)) {
    const stats = statSync(file);
    checksums[role] = cache.recall(file, stats) ?? (await cache.hash(file, stats));
  }
  cache.save();
  return digestOfFiles(checksums);
}

/** What the definition says of how a sink is made. A file among the parameters counts by its content. */
export async function recipeOf(
  pipeline: Pipeline,
  variant: Variant,
  output: OutputWire,
  root: string | undefined,
): Promise<Recipe> {
  const parameters: NonNullable<Recipe["parameters"]> = {};
  for (const [field, value] of Object.entries(variant.parameters)) {
    const type = pipeline.task.signature.inputs[field]?.type;
    const digest = (path: JsonValue) => (type?.kind === "fileset" ? digestOfParameter(String(path), type) : path);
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

/** How a recipe differs from the recorded one, in words. */
export function compareRecipes(recorded: Recipe | undefined, now: Recipe): string[] {
  if (!recorded) return ["it was not made by a pipeline"];
  const changes: string[] = [];
  const compare = (what: string, before: unknown, after: unknown): void => {
    const [from, to] = [before, after].map((value) => (value === undefined ? "unset" : canonicalJson(value)));
    if (from === to || to?.includes(NOT_HERE)) return;
    changes.push(`${what} has changed${from?.includes('"md5:') ? "" : ` from ${from} to ${to}`}`);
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

import { basename, join } from "node:path";
import { groupBy, mapValues } from "@frametree/base";
import { copyFileSet, FileSet, parseWith, type Value } from "@frametree/formats";
import { join as quoted } from "shlex";
import * as z from "zod";
import type { Action, Ids } from "../model/action.ts";
import { resourcesSchema } from "../model/details.ts";
import { environmentSchema } from "../model/environment.ts";
import { parseInputs } from "../model/parse-inputs.ts";
import type { PortValue } from "../model/values.ts";
import { fileSetsIn, mapValue, mapValueInTurn } from "../model/values.ts";
import type { RunOptions } from "./options.ts";
import { Runner, type RunResult } from "./runner.ts";

const limitsSchema = z.lazy(() =>
  z.object({
    jobs: z.int().min(1).optional(),
    memory: resourcesSchema.unwrap().shape.memory,
    resources: resourcesSchema.optional(),
    environment: environmentSchema.optional(),
  }),
);

const keysByList = new WeakMap<readonly unknown[], readonly Ids[]>();

/** For a list that a workflow's `run` returned, the keys of the split that each item came from. */
export function keysOf(list: readonly unknown[]): readonly Ids[] {
  return keysByList.get(list) ?? list.map(() => ({}));
}

/** Copies file outputs into a folder. Those that share a name go into subfolders named for their output and index. */
async function copyOutputs(outputs: RunResult["outputs"], outputDir: string): Promise<Record<string, PortValue>> {
  const paths = fileSetsIn(outputs).flatMap((set) => set.paths);
  const byName = groupBy(paths, (path) => basename(path));
  const copies: Record<string, PortValue> = {};
  for (const [name, value] of Object.entries(outputs)) {
    copies[name] = await mapValueInTurn(value, async (item, index): Promise<Value> => {
      if (!(item instanceof FileSet)) return item;
      const isUnique = item.paths.every((path) => byName.get(basename(path))?.length === 1);
      return copyFileSet(item, isUnique ? outputDir : join(outputDir, name, String(index ?? "")));
    });
  }
  return copies;
}

/** Checks a task and its inputs, runs it through the cache, and returns all its outputs. */
export async function runStandalone(
  given: Action,
  inputs: Readonly<Record<string, unknown>>,
  options: RunOptions,
): Promise<Record<string, PortValue>> {
  parseWith(limitsSchema, options, "The options");
  const action = await given.refresh();
  parseInputs(action, inputs);
  await action.check(options.environment);
  const runner = new Runner(options);
  try {
    const request = { inputs, environment: options.environment, force: options.force, cache: true };
    return await runner.run({ action }, request, async ({ outputs, keys = {} }) => {
      const values = options.outputDir === undefined ? outputs : await copyOutputs(outputs, options.outputDir);
      for (const [name, value] of Object.entries(values)) {
        if (Array.isArray(value) && keys[name]) keysByList.set(value, keys[name]);
      }
      return values;
    });
  } finally {
    await runner.close();
  }
}

/** A placeholder for the work folder, which no real path can contain. */
const WORK_FOLDER = "/\0";

/** The command line of a shell task, with its outputs named from the work folder. No file is read. */
export function previewCommandLine(action: Action, inputs: Readonly<Record<string, unknown>>): string | undefined {
  const values = mapValues(parseInputs(action, inputs), (value, name): PortValue => {
    const type = action.signature.inputs[name]?.type;
    if (type?.kind !== "fileset") return value;
    return mapValue(value, (item) => (typeof item === "string" ? type.at(item) : item));
  });
  const argv = action.preview?.(values, WORK_FOLDER);
  if (!argv) return undefined;
  const relativeWords = argv.map((word) => word.replaceAll(`${WORK_FOLDER}/`, "").replaceAll(WORK_FOLDER, "."));
  return quoted(relativeWords);
}

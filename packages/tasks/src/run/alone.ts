import { basename, join } from "node:path";
import { copyFileSet, FileSet, parseWith, type Value } from "@frametree/formats";
import { join as quoted } from "shlex";
import * as z from "zod";
import type { Action, Ids } from "../action.ts";
import { type Resources, resourcesSchema } from "../details.ts";
import { type Environment, environmentSchema } from "../environments/environment.ts";
import { mapValues } from "../ports.ts";
import type { PortValue } from "../values.ts";
import { parseInputs } from "./inputs.ts";
import { fileSetsIn } from "./outputs.ts";
import { Runner, type RunResult } from "./runner.ts";

/** How a task runs by itself. */
export interface RunOptions {
  /** Copies the file outputs here. Without it they lie in the cache, until that is pruned. */
  readonly outputDir?: string | undefined;
  /** Runs the task even if the cache has its result. */
  readonly force?: boolean | undefined;
  /** How many cores to use. The default is all of them. */
  readonly jobs?: number | undefined;
  /** How much memory tasks may book in all, such as `16G`. The default is the machine's. */
  readonly memory?: string | undefined;
  /** Takes the place of what the task or any of its steps states, key by key. */
  readonly resources?: Resources | undefined;
  /** Goes over the environment that the task states. */
  readonly environment?: Environment | undefined;
  /** Where work folders go. The default is a folder of the user's in the system's temporary folder. */
  readonly workDir?: string | undefined;
  /** Keeps the work folders of runs that succeed too, and the cached results of their steps. */
  readonly keepWork?: boolean | undefined;
  /** Where results are cached. The default is `cache` in `workDir` if that is given, and else in `FRAMETREE_HOME`. */
  readonly cacheDir?: string | undefined;
  /** More caches to look in. They are never written. */
  readonly readOnlyCaches?: readonly string[] | undefined;
  /** Ends the tasks that are running, and withdraws those that wait. */
  readonly signal?: AbortSignal | undefined;
  /** Counts the runs of commands and functions. The total grows as a workflow's steps become ready. */
  readonly onProgress?: ((progress: Record<"finished" | "total" | "running" | "failed", number>) => void) | undefined;
}

const limitsSchema = z.lazy(() =>
  z.object({
    jobs: z.int().min(1).optional(),
    memory: resourcesSchema.unwrap().shape.memory,
    resources: resourcesSchema.optional(),
    environment: environmentSchema.optional(),
  }),
);

const keysByList = new WeakMap<readonly unknown[], readonly Ids[]>();

/** For a list that a workflow's `run` gave, the keys of the split that each item came from. */
export function keysOf(list: readonly unknown[]): readonly Ids[] {
  return keysByList.get(list) ?? list.map(() => ({}));
}

/** Copies file outputs into a folder. Those that share a name go into folders named for their output and place. */
async function copied(outputs: RunResult["outputs"], outputDir: string): Promise<Record<string, PortValue>> {
  const counts = new Map<string, number>();
  for (const path of fileSetsIn(outputs).flatMap((set) => set.paths))
    counts.set(basename(path), (counts.get(basename(path)) ?? 0) + 1);
  const copy = (item: Value, ...place: string[]): Value | Promise<Value> => {
    if (!(item instanceof FileSet)) return item;
    const isUnique = item.paths.every((path) => counts.get(basename(path)) === 1);
    return copyFileSet(item, isUnique ? outputDir : join(outputDir, ...place));
  };
  const copies: Record<string, PortValue> = {};
  for (const [name, value] of Object.entries(outputs)) {
    const items: Value[] = [];
    for (const item of Array.isArray(value) ? value : []) items.push(await copy(item, name, String(items.length)));
    copies[name] = Array.isArray(value) ? items : value === undefined ? value : await copy(value, name);
  }
  return copies;
}

/** Checks a task and its inputs, runs it through the cache, and gives all its outputs. */
export async function runAlone(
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
      const values = options.outputDir === undefined ? outputs : await copied(outputs, options.outputDir);
      for (const [name, value] of Object.entries(values))
        if (Array.isArray(value) && keys[name]) keysByList.set(value, keys[name]);
      return values;
    });
  } finally {
    await runner.close();
  }
}

/** Stands for the work folder while the paths are worked out. */
const SOMEWHERE = "/\0";

/** The command line of a shell task, with its outputs named from the work folder. No file is read. */
export function commandLineOf(action: Action, inputs: Readonly<Record<string, unknown>>): string | undefined {
  const values = mapValues(parseInputs(action, inputs), (value, name): PortValue => {
    const type = action.signature.inputs[name]?.type;
    if (type?.kind !== "fileset" || value === undefined) return value;
    const wrapped = (item: Value): Value => (typeof item === "string" ? type.at(item) : item);
    return Array.isArray(value) ? value.map(wrapped) : wrapped(value);
  });
  const argv = action.preview?.(values, SOMEWHERE);
  return argv && quoted(argv.map((word) => word.replaceAll(`${SOMEWHERE}/`, "").replaceAll(SOMEWHERE, ".")));
}

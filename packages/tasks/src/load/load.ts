import { resolve } from "node:path";
import { isExecutable, isFile, mapValues, UsageError, withErrorContext } from "@frametree/base";
import { datatypeNamed, parseWith } from "@frametree/formats";
import * as z from "zod";
import { createCommand, createCommandFromTemplate } from "../command/shell.ts";
import { loadModule, resolveModule, sourceChecksum } from "../function/modules.ts";
import type { Action } from "../model/action.ts";
import { commandSchema } from "../model/command-spec.ts";
import type { ExportLocation } from "../model/declaration.ts";
import { portOf, savedPortsSchema } from "../model/ports.ts";
import { resolveWatched } from "../model/watch.ts";
import { creditsShape, wiringShape, workflowOutputSchema } from "../model/workflow-spec.ts";
import { Task } from "../run/task.ts";
import { canonicalWiring } from "../workflow/parameters.ts";
import type { StepDefinition } from "../workflow/parts.ts";
import type { DescribePart } from "../workflow/plan.ts";
import { WorkflowAction } from "../workflow/workflow.ts";
import { loadExport } from "./exported.ts";
import { loadTaskKind, WrappedAction } from "./kinds.ts";
import {
  type FileChain,
  fileWithKey,
  folderOfPath,
  inside,
  type Loading,
  readBases,
  readTaskFile,
  type TaskFile,
} from "./task-files.ts";
import { mergeMappings, type TaskSpec, taskSpecSchema } from "./task-spec.ts";

const MODULE_FILE = /\.[cm]?[jt]s$/;

/** The export that a reference names, or undefined if it is a shell template. */
function findLocation(reference: string, baseDir: string): ExportLocation | undefined {
  const [, specifier = reference, name] = /^(.+):([\p{ID_Start}$_][\p{ID_Continue}$]*)$/u.exec(reference) ?? [];
  const path = resolve(baseDir, specifier);
  if (/\s/.test(specifier) && !isFile(path)) return undefined;
  const isModuleFile = MODULE_FILE.test(path) && isFile(path);
  if (name === undefined) {
    // A script that is executable is run as a command.
    return isModuleFile && !isExecutable(path) ? { module: path, export: "default" } : undefined;
  }
  if (isModuleFile) return { module: path, export: name };
  const isPath = /^[./]/.test(specifier);
  const module = resolveModule(specifier, baseDir);
  if (module !== undefined) return { module, export: name, package: isPath ? undefined : specifier };
  if (isPath || MODULE_FILE.test(specifier)) {
    throw new UsageError(`The module ${path} does not exist; correct the path.`);
  }
  throw new UsageError(
    `The package "${specifier}" is not installed for ${baseDir}; install it there, or start a file's path with ./.`,
  );
}

const workflowSchema = z.lazy(() =>
  z.strictObject({
    ...creditsShape(),
    inputs: savedPortsSchema.optional(),
    steps: z.record(z.string(), z.strictObject({ task: taskSpecSchema, ...wiringShape() })),
    outputs: z.record(z.string(), z.union([z.string(), workflowOutputSchema])).optional(),
  }),
);

async function loadWorkflow(merged: unknown, chain: FileChain, loading: Loading): Promise<Action> {
  const spec = parseWith(workflowSchema, merged, chain[0].describe());
  const {
    inputs = {},
    steps: writtenSteps,
    outputs = {},
    ...credits
  } = resolveWatched(spec, fileWithKey(chain, "watch").folder);
  const describePart: DescribePart = ([part, name]) => {
    const line = fileWithKey(chain, part, name).describe([part, name]);
    return `${line}, in the ${part.slice(0, -1)} "${name}"`;
  };
  const inner = inside(loading, chain);
  const steps: Record<string, StepDefinition> = {};
  for (const [name, { task, ...wiring }] of Object.entries(writtenSteps)) {
    steps[name] = await withErrorContext(describePart(["steps", name]), async () => {
      const action = await loadAction(task, fileWithKey(chain, "steps", name, "task").folder, inner);
      const folderOf = (field: string): string =>
        fileWithKey(chain, "steps", name, wiring.sweep?.[field] ? "sweep" : "parameters", field).folder;
      return { ...canonicalWiring(wiring, action, folderOf), action };
    });
  }
  const ports = mapValues(inputs, (port, name) => {
    const line = fileWithKey(chain, "inputs", name).describe(["inputs", name]);
    const { folder } = fileWithKey(chain, "inputs", name, "default");
    return withErrorContext(line, () => portOf(name, port, folder));
  });
  const wired = mapValues(outputs, (output) => (typeof output === "string" ? { from: output } : output));
  return new WorkflowAction({ credits, inputs: ports, steps, outputs: wired }, datatypeNamed, { describePart });
}

async function loadTaskFile(file: TaskFile, loading: Loading): Promise<Action> {
  const chain = await readBases(file, loading);
  const isWorkflow = chain.some(({ content }) => content.steps);
  const shortKey = (part: string): string => (isWorkflow && part === "outputs" ? "from" : "type");
  let merged: unknown = {};
  for (const { content } of chain.toReversed()) merged = mergeMappings(merged, { ...content, base: null }, shortKey);
  if (isWorkflow) return loadWorkflow(merged, chain, loading);

  const place = file.describe();
  const folderOf = (path: string, key?: string): string => folderOfPath(chain, merged, path, key);
  if (file.content.kind !== undefined) {
    const kind = await loadTaskKind(file.content.kind);
    const { command, wrapper } = kind.read(merged, place);
    return withErrorContext(place, () => new WrappedAction(createCommand(command, folderOf), wrapper));
  }
  if (!chain.some(({ content }) => content.command !== undefined)) {
    throw new UsageError(`${place} has neither "command" nor "steps"; add one.`);
  }
  const spec = parseWith(commandSchema, merged, place);
  return withErrorContext(place, () => createCommand(spec, folderOf));
}

async function loadAction(spec: TaskSpec, folder: string, loading: Loading): Promise<Action> {
  if (typeof spec !== "string") {
    return loadTaskFile({ content: spec, folder, realPath: undefined, describe: () => "The task" }, loading);
  }
  const reference = spec.trim();
  if (reference.includes("<")) return createCommandFromTemplate(spec, folder);
  const path = resolve(folder, reference);
  // Text with spaces, such as `cat a.json`, is a command unless a file has that name.
  const isTaskFile = /\.(ya?ml|json)$/i.test(reference) && (isFile(path) || !/\s/.test(reference));
  if (isTaskFile) return loadTaskFile(await readTaskFile(path, loading), loading);
  const location = findLocation(reference, folder);
  return location ? loadExport(location) : createCommandFromTemplate(spec, folder);
}

/**
 * The task that a user names: a shell template, a YAML file, what such a file would hold, or `MODULE:EXPORT`, whose
 * module is run. Paths start from `baseDir`.
 */
export async function loadTask(spec: TaskSpec, baseDir = "."): Promise<Task> {
  const loading: Loading = { open: [], checksums: {} };
  const action = await loadAction(parseWith(taskSpecSchema, spec, "The task"), resolve(baseDir), loading);
  return new Task(action, loading.checksums);
}

/** Runs a module of the user's, such as a plug-in, by its path or its package's name. */
export async function importUserModule(specifier: string, baseDir: string): Promise<void> {
  const path = resolve(baseDir, specifier);
  const module = isFile(path) ? path : resolveModule(specifier, baseDir);
  if (module === undefined) {
    throw new UsageError(
      `There is no module or package "${specifier}" in ${baseDir}; correct the name, or install it.`,
    );
  }
  await loadModule(module, await sourceChecksum(module));
}

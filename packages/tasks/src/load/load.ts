import { realpathSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { isExecutable, isFile, isRecord, mapValues, UsageError, withErrorContext } from "@frametree/base";
import { datatypeNamed, parseWith, readUserYaml } from "@frametree/formats";
import * as z from "zod";
import { createCommand, createCommandFromTemplate } from "../command/shell.ts";
import { loadModule, resolveModule, sourceChecksum } from "../function/modules.ts";
import type { Action } from "../model/action.ts";
import { commandSchema } from "../model/command-spec.ts";
import type { ExportLocation } from "../model/declaration.ts";
import { portOf, savedPortsSchema } from "../model/ports.ts";
import { creditsShape, wiringShape, workflowOutputSchema } from "../model/workflow-spec.ts";
import { Task } from "../run/task.ts";
import { canonicalWiring } from "../workflow/parameters.ts";
import type { StepDefinition } from "../workflow/parts.ts";
import type { DescribePart } from "../workflow/plan.ts";
import { WorkflowAction } from "../workflow/workflow.ts";
import { loadExport } from "./exported.ts";
import { loadTaskKind, WrappedAction } from "./kinds.ts";
import {
  keepsTaskText,
  mergeMappings,
  type TaskMapping,
  type TaskSpec,
  taskLayerSchema,
  taskSpecSchema,
} from "./task-spec.ts";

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

/** A task file, or a task that is written inside another file. */
interface TaskFile {
  readonly content: TaskMapping;
  readonly folder: string;
  /** Undefined if it is written inside another file. */
  readonly realPath: string | undefined;
  /** Names the file, or the line of one part of it, for an error. */
  describe(keys?: readonly PropertyKey[]): string;
}

/** A task file and then its bases, nearest first. */
type FileChain = readonly [TaskFile, ...TaskFile[]];

/** `open` holds the files whose loading led here. */
async function readTaskFile(path: string, open: readonly string[]): Promise<TaskFile> {
  if (!isFile(path)) throw new UsageError(`The task file ${path} does not exist; correct the path.`);
  const realPath = realpathSync(path);
  if (open.includes(realPath)) {
    const cycle = [...open.slice(open.indexOf(realPath)), realPath].map((one) => basename(one));
    throw new UsageError(`Task files form a cycle: ${cycle.join(", which uses ")}; break it.`);
  }
  const { value, lineOf } = await readUserYaml(path, taskLayerSchema, { keepAsText: keepsTaskText });
  return {
    content: value,
    folder: dirname(path),
    realPath,
    describe: (keys) => (keys ? `${path}, line ${lineOf(keys)}` : path),
  };
}

const realPaths = (files: readonly TaskFile[]): string[] =>
  files.map(({ realPath }) => realPath).filter((path) => path !== undefined);

async function readBases(file: TaskFile, open: readonly string[]): Promise<FileChain> {
  const { base } = file.content;
  if (base === undefined) return [file];
  const nowOpen = [...open, ...realPaths([file])];
  const baseFile = await readTaskFile(resolve(file.folder, base), nowOpen);
  return [file, ...(await readBases(baseFile, nowOpen))];
}

/** The nearest file that has a value at a path of keys. */
function fileWithKey(chain: FileChain, ...keys: string[]): TaskFile {
  const hasValue = ({ content }: TaskFile): boolean => {
    let value: unknown = content;
    for (const key of keys) value = isRecord(value) ? value[key] : undefined;
    return Boolean(value);
  };
  return chain.find(hasValue) ?? chain[0];
}

/** The folder that a relative path starts from: that of the nearest file that mentions it. */
function folderForPath(chain: FileChain, path: string): string {
  const escaped = JSON.stringify(path).slice(1, -1);
  const file = chain.find(({ content }) => JSON.stringify(content).includes(escaped)) ?? chain[0];
  return file.folder;
}

const workflowSchema = z.lazy(() =>
  z.strictObject({
    ...creditsShape(),
    inputs: savedPortsSchema.optional(),
    steps: z.record(z.string(), z.strictObject({ task: taskSpecSchema, ...wiringShape() })),
    outputs: z.record(z.string(), z.union([z.string(), workflowOutputSchema])).optional(),
  }),
);

async function loadWorkflow(merged: unknown, chain: FileChain, open: readonly string[]): Promise<Action> {
  const spec = parseWith(workflowSchema, merged, chain[0].describe());
  const { inputs = {}, steps: writtenSteps, outputs = {}, ...credits } = spec;
  const describePart: DescribePart = ([part, name]) => {
    const line = fileWithKey(chain, part, name).describe([part, name]);
    return `${line}, in the ${part.slice(0, -1)} "${name}"`;
  };
  const nowOpen = [...open, ...realPaths(chain)];
  const steps: Record<string, StepDefinition> = {};
  for (const [name, { task, ...wiring }] of Object.entries(writtenSteps)) {
    steps[name] = await withErrorContext(describePart(["steps", name]), async () => {
      const action = await loadAction(task, fileWithKey(chain, "steps", name, "task").folder, nowOpen);
      return { ...canonicalWiring(wiring, action, (path) => folderForPath(chain, path)), action };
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

async function loadTaskFile(file: TaskFile, open: readonly string[]): Promise<Action> {
  const chain = await readBases(file, open);
  const isWorkflow = chain.some(({ content }) => content.steps);
  const shortKey = (part: string): string => (isWorkflow && part === "outputs" ? "from" : "type");
  let merged: unknown = {};
  for (const { content } of chain.toReversed()) merged = mergeMappings(merged, { ...content, base: null }, shortKey);
  if (isWorkflow) return loadWorkflow(merged, chain, open);

  const place = file.describe();
  const folderOf = (path: string): string => folderForPath(chain, path);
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

async function loadAction(spec: TaskSpec, folder: string, open: readonly string[]): Promise<Action> {
  if (typeof spec !== "string") {
    return loadTaskFile({ content: spec, folder, realPath: undefined, describe: () => "The task" }, open);
  }
  const reference = spec.trim();
  if (reference.includes("<")) return createCommandFromTemplate(spec, folder);
  const path = resolve(folder, reference);
  // Text with spaces, such as `cat a.json`, is a command unless a file has that name.
  const isTaskFile = /\.(ya?ml|json)$/i.test(reference) && (isFile(path) || !/\s/.test(reference));
  if (isTaskFile) return loadTaskFile(await readTaskFile(path, open), open);
  const location = findLocation(reference, folder);
  return location ? loadExport(location) : createCommandFromTemplate(spec, folder);
}

/**
 * The task that a user names: a shell template, a YAML file, what such a file would hold, or `MODULE:EXPORT`, whose
 * module is run. Paths start from `baseDir`.
 */
export async function loadTask(spec: TaskSpec, baseDir = "."): Promise<Task> {
  return new Task(await loadAction(parseWith(taskSpecSchema, spec, "The task"), resolve(baseDir), []));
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

import { realpathSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { addErrorContext, isExecutable, isFile, isRecord, UsageError, withErrorContext } from "@frametree/base";
import { datatypeNamed, parseWith, readUserYaml } from "@frametree/formats";
import * as z from "zod";
import type { Action } from "./action.ts";
import { commandOf, commandOfTemplate } from "./command/shell.ts";
import { commandSchema } from "./command/spec.ts";
import { loadExport } from "./exported.ts";
import type { Location } from "./function/exports.ts";
import { loadModule, resolveModule, sourceChecksum } from "./function/modules.ts";
import { HarnessedAction, kindNamed } from "./kinds.ts";
import { mapValues, portOf, savedPortsSchema } from "./ports.ts";
import { Task } from "./task.ts";
import { canonicalWiring } from "./workflow/parameters.ts";
import type { PlaceOf } from "./workflow/plan.ts";
import { creditsShape, type StepDefinition, wiringShape, workflowOutputSchema } from "./workflow/spec.ts";
import { WorkflowAction } from "./workflow/workflow.ts";
import { keepsTaskText, type Layer, overlaid, type TaskSpec, taskLayerSchema, taskSpecSchema } from "./yaml.ts";

const MODULE_FILE = /\.[cm]?[jt]s$/;

/** The export that a reference names, or undefined if it is a shell template. */
function locationOf(reference: string, baseDir: string): Location | undefined {
  const [, specifier = reference, name] = /^(.+):([\p{ID_Start}$_][\p{ID_Continue}$]*)$/u.exec(reference) ?? [];
  const path = resolve(baseDir, specifier);
  if (/\s/.test(specifier) && !isFile(path)) return undefined;
  if (name === undefined)
    return MODULE_FILE.test(path) && isFile(path) && !isExecutable(path)
      ? { module: path, export: "default" }
      : undefined;
  if (MODULE_FILE.test(path) && isFile(path)) return { module: path, export: name };
  const isPath = /^[./]/.test(specifier);
  const module = resolveModule(specifier, baseDir);
  if (module !== undefined) return { module, export: name, package: isPath ? undefined : specifier };
  if (isPath || MODULE_FILE.test(specifier))
    throw new UsageError(`The module ${path} does not exist; correct the path.`);
  throw new UsageError(
    `The package "${specifier}" is not installed for ${baseDir}; install it there, or start a file's path with ./.`,
  );
}

/** One file or inline entry of a task, with the means to say where a part of it is. */
interface Sheet {
  readonly layer: Layer;
  readonly folder: string;
  readonly file: string | undefined;
  placeOf(path?: readonly PropertyKey[]): string;
}

/** `open` are the files whose loading led here. */
async function readSheet(path: string, open: readonly string[]): Promise<Sheet> {
  if (!isFile(path)) throw new UsageError(`The task file ${path} does not exist; correct the path.`);
  const file = realpathSync(path);
  if (open.includes(file)) {
    const circle = [...open.slice(open.indexOf(file)), file].map((one) => basename(one)).join(", which uses ");
    throw new UsageError(`Task files form a cycle: ${circle}; break it.`);
  }
  const { value, lineOf } = await readUserYaml(path, taskLayerSchema, { keepAsText: keepsTaskText });
  return {
    layer: value,
    folder: dirname(path),
    file,
    placeOf: (part) => (part ? `${path}, line ${lineOf(part)}` : path),
  };
}

const filesOf = (sheets: readonly Sheet[]): string[] => sheets.flatMap(({ file }) => file ?? []);

/** A sheet and its bases, nearest first. */
async function withBases(sheet: Sheet, open: readonly string[]): Promise<Sheet[]> {
  const { base } = sheet.layer;
  if (base === undefined) return [sheet];
  const nowOpen = [...open, ...filesOf([sheet])];
  return [sheet, ...(await withBases(await readSheet(resolve(sheet.folder, base), nowOpen), nowOpen))];
}

const workflowSchema = z.lazy(() =>
  z.strictObject({
    ...creditsShape(),
    inputs: savedPortsSchema.optional(),
    steps: z.record(z.string(), z.strictObject({ task: taskSpecSchema, ...wiringShape() })),
    outputs: z.record(z.string(), z.union([z.string(), workflowOutputSchema])).optional(),
  }),
);

async function workflowOf(
  whole: unknown,
  top: Sheet,
  sheets: readonly Sheet[],
  open: readonly string[],
): Promise<Action> {
  const { inputs = {}, steps: written, outputs = {}, ...credits } = parseWith(workflowSchema, whole, top.placeOf());
  const holding = (...path: string[]): Sheet =>
    sheets.find(({ layer }) => path.reduce<unknown>((part, key) => (isRecord(part) ? part[key] : undefined), layer)) ??
    top;
  const placeOf: PlaceOf = (path) => `${holding(...path).placeOf(path)}, in the ${path[0].slice(0, -1)} "${path[1]}"`;
  const steps: Record<string, StepDefinition> = {};
  for (const [name, { task, ...wiring }] of Object.entries(written)) {
    const place = placeOf(["steps", name]);
    const loading = loadAction(task, holding("steps", name, "task").folder, [...open, ...filesOf(sheets)]);
    const action = await loading.catch((error: unknown) => Promise.reject(addErrorContext(place, error)));
    steps[name] = {
      ...withErrorContext(place, () => canonicalWiring(wiring, action, (path) => folderOf(path, top, sheets))),
      action,
    };
  }
  const ports = mapValues(inputs, (port, name) =>
    withErrorContext(holding("inputs", name).placeOf(["inputs", name]), () =>
      portOf(name, port, holding("inputs", name, "default").folder),
    ),
  );
  const wired = mapValues(outputs, (output) => (typeof output === "string" ? { from: output } : output));
  return new WorkflowAction({ credits, inputs: ports, steps, outputs: wired }, datatypeNamed, { placeOf });
}

/** A relative path starts from the nearest file that holds it. */
function folderOf(path: string, top: Sheet, sheets: readonly Sheet[]): string {
  return (sheets.find(({ layer }) => JSON.stringify(layer).includes(JSON.stringify(path).slice(1, -1))) ?? top).folder;
}

async function actionOf(top: Sheet, open: readonly string[]): Promise<Action> {
  const sheets = await withBases(top, open);
  const isWorkflow = sheets.some(({ layer }) => layer.steps);
  const shortKey = (part: string): string => (isWorkflow && part === "outputs" ? "from" : "type");
  const whole = sheets.reduceRight<unknown>(
    (under, { layer }) => overlaid(under, { ...layer, base: null }, shortKey),
    {},
  );
  if (isWorkflow) return workflowOf(whole, top, sheets, open);
  if (top.layer.kind !== undefined) {
    const { command, harness } = (await kindNamed(top.layer.kind)).read(whole, top.placeOf());
    return withErrorContext(
      top.placeOf(),
      () =>
        new HarnessedAction(
          commandOf(command, (path) => folderOf(path, top, sheets)),
          harness,
        ),
    );
  }
  if (!sheets.some(({ layer }) => layer.command !== undefined))
    throw new UsageError(`${top.placeOf()} has neither "command" nor "steps"; add one.`);
  const spec = parseWith(commandSchema, whole, top.placeOf());
  return withErrorContext(top.placeOf(), () => commandOf(spec, (path) => folderOf(path, top, sheets)));
}

async function loadAction(spec: TaskSpec, folder: string, open: readonly string[]): Promise<Action> {
  if (typeof spec !== "string")
    return actionOf({ layer: spec, folder, file: undefined, placeOf: () => "The task" }, open);
  const reference = spec.trim();
  if (reference.includes("<")) return commandOfTemplate(spec, folder);
  const path = resolve(folder, reference);
  if (/\.(ya?ml|json)$/i.test(reference) && (isFile(path) || !/\s/.test(reference)))
    return actionOf(await readSheet(path, open), open);
  const location = locationOf(reference, folder);
  return location ? loadExport(location) : commandOfTemplate(spec, folder);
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
  if (module === undefined)
    throw new UsageError(
      `There is no module or package "${specifier}" in ${baseDir}; correct the name, or install it.`,
    );
  await loadModule(module, await sourceChecksum(module));
}

import { realpathSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { type JsonValue, listed, UsageError, unknownName, withErrorContext } from "@frametree/base";
import { type Datatype, datatypeNamed, readUserYaml } from "@frametree/formats";
import { checkParameter, connectOutput, loadTask, type Port, portNamed, type Task } from "@frametree/tasks";
import { findSpec } from "./locate.ts";
import { type AppSpec, appSchema, type CommandSpec, type InputSpec, keepsAppText, type OutputSpec } from "./schema.ts";

/** An input or output of a task that is a column. */
export interface AppField<S> {
  readonly name: string;
  readonly port: Port;
  readonly datatype: Datatype;
  readonly spec: S;
}

export type ParameterValues = Readonly<Record<string, JsonValue>>;

export interface AppCommand {
  readonly name: string;
  readonly spec: CommandSpec;
  readonly task: Task;
  readonly inputs: readonly AppField<InputSpec>[];
  readonly outputs: readonly AppField<OutputSpec>[];
  /** The task's inputs that are neither columns nor licences. */
  readonly parameters: Readonly<Record<string, Port>>;
  /** The values that the spec gives them. */
  readonly defaults: ParameterValues;
  /** For each licence that the task needs, the name of the input that receives it. */
  readonly licences: Readonly<Record<string, string>>;
}

export interface App {
  readonly file: string;
  readonly folder: string;
  readonly spec: AppSpec;
  readonly commands: readonly AppCommand[];
}

const STREAMS = ["stdout", "stderr", "return_code"];

function resolveFields<S extends { datatype?: string | undefined }>(
  task: Task,
  side: "inputs" | "outputs",
  specs: readonly (readonly [string, S])[],
): AppField<S>[] {
  return specs.map(([name, spec]) => {
    const port = portNamed(task.signature, side, name);
    return { name, port, spec, datatype: spec.datatype === undefined ? port.type : datatypeNamed(spec.datatype) };
  });
}

/** Parses values for a command's parameters. Files are found from `baseDir`. */
export function parseParameters(
  command: Pick<AppCommand, "task" | "parameters">,
  given: Readonly<Record<string, unknown>>,
  baseDir: string,
): ParameterValues {
  const entries = Object.entries(given).map(([name, value]) => {
    if (!Object.hasOwn(command.parameters, name)) throw unknownName("parameter", name, Object.keys(command.parameters));
    return [name, checkParameter(command.task, name, value, baseDir)];
  });
  return Object.fromEntries(entries);
}

/** The fields that a spec lists, each with its settings. If it lists none, those of `defaultNames`. */
function listedFields<S>(specs: Record<string, S | null> | undefined, defaultNames: string[], empty: S): [string, S][] {
  const names = specs ? Object.keys(specs) : defaultNames;
  return names.map((name) => [name, specs?.[name] ?? empty]);
}

async function loadCommand(name: string, spec: CommandSpec, folder: string): Promise<AppCommand> {
  const task = await loadTask(spec.task, folder);
  const licences = task.details.licences ?? {};
  const ports = Object.entries(task.signature.inputs).filter(([field]) => !Object.values(licences).includes(field));
  const hasValue = (field: string): boolean => field in (spec.parameters ?? {});
  const requiredInputs = ports.filter(([field, port]) => !port.optional && !hasValue(field)).map(([field]) => field);
  const ownOutputs = Object.keys(task.signature.outputs).filter((field) => !STREAMS.includes(field));
  const inputs = resolveFields(task, "inputs", listedFields<InputSpec>(spec.inputs, requiredInputs, {}));
  const outputs = resolveFields(task, "outputs", listedFields<OutputSpec>(spec.outputs, ownOutputs, {}));
  if (outputs.length === 0) throw new UsageError('It has no outputs; name one under "outputs", such as stdout.');
  for (const output of outputs)
    withErrorContext(`Its output ${output.name}`, () => connectOutput(task, output.name, output.datatype));
  const parameters = Object.fromEntries(ports.filter(([field]) => !inputs.some((input) => input.name === field)));
  const defaults = parseParameters({ task, parameters }, spec.parameters ?? {}, folder);
  return { name, spec, task, inputs, outputs, parameters, defaults, licences };
}

/** Reads and checks an app, which runs its tasks' modules. `reference` is its spec, its folder or its npm package. */
export async function loadApp(reference: string): Promise<App> {
  const file = await findSpec(reference);
  const folder = realpathSync(dirname(file));
  const { value: spec, lineOf } = await readUserYaml(file, appSchema, { keepAsText: keepsAppText });
  const commands: AppCommand[] = [];
  for (const [name, command] of Object.entries(spec.commands)) {
    const place = `${file}, line ${lineOf(["commands", name])}, in the command "${name}"`;
    commands.push(await withErrorContext(place, () => loadCommand(name, command, folder)));
  }
  if (commands.length === 0) throw new UsageError(`${file} has no commands; add one.`);
  const unused = Object.keys(spec.licences ?? {}).filter((name) => !commands.some(({ licences }) => name in licences));
  if (unused.length > 0) {
    throw new UsageError(
      `${file}, line ${lineOf(["licences"])}: no task asks for the licence ${listed(unused)}; name it in the "licences" of the task that needs it.`,
    );
  }
  return { file, folder, spec, commands };
}

export function commandNamed({ commands }: App, name: string): AppCommand {
  const command = commands.find((one) => one.name === name);
  if (command) return command;
  const names = commands.map((one) => one.name);
  throw unknownName("command", name, names);
}

/** The licence files that are shipped with the app, by the name of the task's input. */
export function ownLicences({ spec, folder }: App, { licences }: AppCommand): Record<string, string> {
  const files: Record<string, string> = {};
  for (const [name, field] of Object.entries(licences)) {
    const file = spec.licences?.[name]?.file;
    if (file !== undefined) files[field] = resolve(folder, file);
  }
  return files;
}

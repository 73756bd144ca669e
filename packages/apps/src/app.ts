import { realpathSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { addErrorContext, type JsonValue, listed, UsageError, unknownName, withErrorContext } from "@frametree/base";
import { type Datatype, datatypeNamed, readUserYaml } from "@frametree/formats";
import { checkParameter, connectOutput, loadTask, type Port, portNamed, type Task } from "@frametree/tasks";
import { specOf } from "./locate.ts";
import { type AppSpec, appSchema, type CommandSpec, type InputSpec, isText, type OutputSpec } from "./spec.ts";

/** An input or output of a task that is a column. */
export interface Field<S> {
  readonly name: string;
  readonly port: Port;
  readonly datatype: Datatype;
  readonly spec: S;
}

export type Parameters = Readonly<Record<string, JsonValue>>;

export interface AppCommand {
  readonly name: string;
  readonly spec: CommandSpec;
  readonly task: Task;
  readonly inputs: readonly Field<InputSpec>[];
  readonly outputs: readonly Field<OutputSpec>[];
  /** The task's inputs that are neither columns nor licences. */
  readonly parameters: Readonly<Record<string, Port>>;
  /** The values that the spec gives them. */
  readonly defaults: Parameters;
  /** By the name of each licence that the task needs, the input that gets it. */
  readonly licences: Readonly<Record<string, string>>;
}

export interface App {
  readonly file: string;
  readonly folder: string;
  readonly spec: AppSpec;
  readonly commands: readonly AppCommand[];
}

const STREAMS = ["stdout", "stderr", "return_code"];

function fieldsOf<S extends { datatype?: string | undefined }>(
  task: Task,
  side: "inputs" | "outputs",
  specs: readonly (readonly [string, S])[],
): Field<S>[] {
  return specs.map(([name, spec]) => {
    const port = portNamed(task.signature, side, name);
    return { name, port, spec, datatype: spec.datatype === undefined ? port.type : datatypeNamed(spec.datatype) };
  });
}

/** Parses values for a command's parameters. Files are found from `baseDir`. */
export function checkedParameters(
  command: Pick<AppCommand, "task" | "parameters">,
  given: Readonly<Record<string, unknown>>,
  baseDir: string,
): Parameters {
  const entries = Object.entries(given).map(([name, value]) => {
    if (!Object.hasOwn(command.parameters, name)) throw unknownName("parameter", name, Object.keys(command.parameters));
    return [name, checkParameter(command.task, name, value, baseDir)];
  });
  return Object.fromEntries(entries);
}

async function commandOf(name: string, spec: CommandSpec, folder: string): Promise<AppCommand> {
  const task = await loadTask(spec.task, folder);
  const licences = task.details.licences ?? {};
  const ports = Object.entries(task.signature.inputs).filter(([field]) => !Object.values(licences).includes(field));
  const stated = <S>(specs: Record<string, S | null> | undefined, usual: string[], none: S): [string, S][] =>
    (specs ? Object.keys(specs) : usual).map((field) => [field, specs?.[field] ?? none]);
  const needed = ports.flatMap(([field, port]) => (port.optional || field in (spec.parameters ?? {}) ? [] : field));
  const made = Object.keys(task.signature.outputs).filter((field) => !STREAMS.includes(field));
  const inputs = fieldsOf(task, "inputs", stated<InputSpec>(spec.inputs, needed, {}));
  const outputs = fieldsOf(task, "outputs", stated<OutputSpec>(spec.outputs, made, {}));
  if (outputs.length === 0) throw new UsageError('It has no outputs; name one under "outputs", such as stdout.');
  for (const output of outputs)
    withErrorContext(`Its output ${output.name}`, () => connectOutput(task, output.name, output.datatype));
  const parameters = Object.fromEntries(ports.filter(([field]) => !inputs.some((input) => input.name === field)));
  const defaults = checkedParameters({ task, parameters }, spec.parameters ?? {}, folder);
  return { name, spec, task, inputs, outputs, parameters, defaults, licences };
}

/** Reads and checks an app, which runs its tasks' modules. `reference` is its spec, its folder or its npm package. */
export async function loadApp(reference: string): Promise<App> {
  const file = await specOf(reference);
  const folder = realpathSync(dirname(file));
  const { value: spec, lineOf } = await readUserYaml(file, appSchema, { keepAsText: isText });
  const commands: AppCommand[] = [];
  for (const [name, command] of Object.entries(spec.commands)) {
    const place = `${file}, line ${lineOf(["commands", name])}, in the command "${name}"`;
    commands.push(
      await commandOf(name, command, folder).catch((error: unknown) => Promise.reject(addErrorContext(place, error))),
    );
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
  throw unknownName(
    "command",
    name,
    commands.map((one) => one.name),
  );
}

/** By the task's input, the licence files that travel with the app. */
export function ownLicences({ spec, folder }: App, { licences }: AppCommand): Record<string, string> {
  const files = Object.entries(licences).flatMap(([name, field]) => {
    const file = spec.licences?.[name]?.file;
    return file === undefined ? [] : [[field, resolve(folder, file)]];
  });
  return Object.fromEntries(files);
}

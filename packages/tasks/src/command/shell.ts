import { resolve } from "node:path";
import { isFile, mapValues, withErrorContext } from "@frametree/base";
import { type Datatype, datatypeNamed, type FieldType, parseWith } from "@frametree/formats";
import { captureOrigin } from "../function/origin.ts";
import { type CommandSpec, commandSchema, type InputSpec, type OutputSpec } from "../model/command-spec.ts";
import type { DatatypeLookup, ListOf, PortOptions, PortSpec } from "../model/ports.ts";
import { resolveWatched } from "../model/watch.ts";
import { Task } from "../run/task.ts";
import { CommandAction } from "./command.ts";

type Field<Spec> = Datatype | string | ListOf | (Omit<Spec, keyof PortOptions> & Partial<PortOptions>);
type Fields<Spec> = Readonly<Record<string, Field<Spec>>>;

/** A shell task in long form. It has the keys of a YAML task, and takes datatypes as well as their names. */
export interface ShellDefinition<I = Fields<InputSpec>, O = Fields<OutputSpec>>
  extends Omit<CommandSpec, "inputs" | "outputs"> {
  readonly inputs?: I;
  readonly outputs?: O;
}

type Switch = { readonly flag: string; readonly type: "bool" | "field/boolean" | FieldType<boolean> };
type Implied<F> = F extends Switch
  ? { default: false }
  : F extends { readonly when: string }
    ? { optional: true }
    : unknown;
type AsPorts<F> = { readonly [K in keyof F]: F[K] extends PortSpec ? F[K] & Implied<F[K]> : string };
type Modified<I> = { readonly [K in keyof I as I[K] extends { readonly modify: true } ? K : never]: I[K] };
type Always = { readonly stdout: "str"; readonly stderr: "str"; readonly return_code: "int" };
type None = Record<never, never>;

/** A command whose own files are found from the folder that `folderOf` returns for each. */
export function createCommand(
  spec: CommandSpec,
  folderOf: (word: string, key?: string) => string,
  lookup: DatatypeLookup = datatypeNamed,
): CommandAction {
  const pathOf = (word: string, key?: string): string => resolve(folderOf(word, key), word);
  const script = (word: string) => (isFile(pathOf(word)) ? { path: pathOf(word) } : undefined);
  return new CommandAction(resolveWatched(spec, folderOf("", "watch")), { script, pathOf }, lookup);
}

export function createCommandFromTemplate(command: string, baseDir: string): CommandAction {
  return withErrorContext(`The template \`${command}\``, () => createCommand({ command }, () => baseDir));
}

/** A field with its datatype replaced by its name. The datatype is added to `known`, as it may not be registered. */
function withTypeName(field: Field<object>, known: Map<string, Datatype>): unknown {
  const { type, ...options } = typeof field === "string" || "kind" in field ? { type: field } : field;
  const item = typeof type === "object" && type.kind === "list" ? type.element : type;
  if (typeof item === "object") known.set(item.name, item);
  const named: Record<string, unknown> = { ...options };
  if (item !== undefined) named.type = String(item);
  if (item !== type) named.list = true;
  return named;
}

/**
 * A task that runs a command, which no shell reads. Words that start with `./` and name a file are found from the calling
 * module. Only the long form gives the compiler the types of the fields.
 *
 * @example shell("bet <in_file:medimage/nifti-gz> <out|brain:medimage/nifti-gz> -f <frac:float=0.5>")
 */
export function shell(definition: string | (ShellDefinition & { readonly command: `${string}<${string}` })): Task;
export function shell<const I extends Fields<InputSpec> = None, const O extends Fields<OutputSpec> = None>(
  definition: ShellDefinition<I, O>,
): Task<AsPorts<I>, AsPorts<O & Modified<I>> & Always>;
export function shell(definition: string | ShellDefinition): Task {
  const { folder } = captureOrigin(shell);
  if (typeof definition === "string") return new Task(createCommandFromTemplate(definition, folder));
  const known = new Map<string, Datatype>();
  const { inputs, outputs } = definition;
  const named = {
    ...definition,
    ...(inputs && { inputs: mapValues(inputs, (field) => withTypeName(field, known)) }),
    ...(outputs && { outputs: mapValues(outputs, (field) => withTypeName(field, known)) }),
  };
  const subject = `The shell task \`${definition.command}\``;
  const spec = parseWith(commandSchema, named, subject);
  const lookup: DatatypeLookup = (name) => known.get(name) ?? datatypeNamed(name);
  return new Task(withErrorContext(subject, () => createCommand(spec, () => folder, lookup)));
}

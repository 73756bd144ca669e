import { messageOf, UsageError, unknownName } from "@frametree/base";
import { Bool, Integer, Text } from "@frametree/formats";
import { type Lookup, mapValues, type Port, portOf, type Signature } from "../ports.ts";
import { portNamed } from "../values.ts";
import { type CommandSpec, type InputSpec, longForm, type OutputSpec } from "./spec.ts";
import { parseTemplate, type Template } from "./template.ts";
import { type Argument, parseFormat, type Reference, referencesIn, splitWords, type Word } from "./words.ts";

/** Where an output is found once the command has ended. */
export type OutputRule = { readonly when?: string | undefined } & (
  | { readonly kind: "modified" }
  | { readonly kind: "printed"; readonly from: "stdout" | "stderr"; readonly pattern?: string | undefined }
  /** `isPassed` says that the command is told the path, rather than choosing that name itself. */
  | { readonly kind: "path"; readonly name: Word; readonly isPassed: boolean }
  | { readonly kind: "glob"; readonly name: Word }
);

/** A shell task, whether it was written as a template or in long form. Its fingerprint is taken from this. */
export interface Command {
  readonly signature: Signature;
  readonly arguments: readonly Argument[];
  readonly rules: Readonly<Record<string, OutputRule>>;
  readonly variables: Readonly<Record<string, Word>>;
  readonly requires: Readonly<Record<string, readonly string[]>>;
}

/** Formats may name this as well as the fields. It is the number of cores that the run was given. */
export const CORES = "cores";

const ALWAYS: Signature["outputs"] = {
  stdout: { type: Text, list: false, optional: false, printed: true },
  stderr: { type: Text, list: false, optional: false, printed: true },
  return_code: { type: Integer, list: false, optional: false },
};

type Typed<Spec> = Spec & { type: string };

/** The fields of the template and of the long form together. The long form adds to what the template says. */
function fieldsOf(
  spec: CommandSpec,
  template: Template,
): [Map<string, Typed<InputSpec>>, Map<string, Typed<OutputSpec>>] {
  const inputs = new Map<string, InputSpec>();
  const outputs = new Map<string, OutputSpec>();
  for (const [name, { role, presumed: _, path, ...field }] of template.fields) {
    if (role === "out" || (role === "in" && spec.outputs?.[name] !== undefined)) outputs.set(name, { ...field, path });
    else inputs.set(name, { ...field, modify: role === "modify" });
  }
  const complete = <Spec extends { type?: string | undefined }>(
    fields: Map<string, Spec>,
    stated: Record<string, Spec>,
  ) => {
    for (const [name, field] of Object.entries(stated)) fields.set(name, { ...fields.get(name), ...field });
    return new Map(
      [...fields].map(([name, field]) => {
        const type = field.type ?? template.fields.get(name)?.presumed;
        if (type === undefined) throw new UsageError(`The field "${name}" has no type; give it one.`);
        return [name, { ...field, type }];
      }),
    );
  };
  return [complete(inputs, longForm(spec.inputs)), complete(outputs, longForm(spec.outputs))];
}

function inputPort(name: string, field: Typed<InputSpec>, lookup: Lookup, locate: (path: string) => string): Port {
  const isFile = portOf(name, field.type, "", lookup).type.kind === "fileset";
  if (field.modify && !isFile)
    throw new UsageError(`Only a file can be modified, and "${name}" is ${field.type}; change its type.`);
  if (!isFile || field.default === undefined || field.default === null) return portOf(name, field, "", lookup);
  const written: unknown[] = Array.isArray(field.default) ? field.default : [field.default];
  return portOf(name, { ...field, default: written.map((path) => locate(String(path))) }, "", lookup);
}

function argumentOf(name: string, { flag, separator, repeat }: InputSpec, isBoolean: boolean): Argument {
  const words = splitWords(flag ?? "").map(parseFormat);
  const last = words.at(-1);
  if (referencesIn(words).some(({ field }) => field === name)) return { words, separator, repeat };
  if (isBoolean && last) return { words: words.with(-1, [...last, { field: name, view: "switch" }]) };
  return { words: [...words, [{ field: name }]], separator, repeat };
}

/** The template's arguments, and then those of the fields that have a flag or a position. */
function argumentsOf(
  template: Template,
  fields: ReadonlyMap<string, InputSpec>,
  inputs: Signature["inputs"],
): Argument[] {
  const placed = [...fields].filter(([, { flag, position }]) => flag !== undefined || position !== undefined);
  for (const [name, { position }] of placed) {
    const rival = placed.find(
      ([other, field]) => other !== name && position !== undefined && field.position === position,
    );
    if (rival)
      throw new UsageError(`The fields "${name}" and "${rival[0]}" both have position ${position}; change one.`);
    if (template.fields.has(name))
      throw new UsageError(`The field "${name}" is placed by the template; remove its flag and position.`);
  }
  const rank = ({ position }: InputSpec): number => (position === undefined ? 0 : position - Math.sign(position) * 1e9);
  const isBoolean = (port: Port | undefined): boolean => port?.type === Bool && !port.list;
  const styled = template.arguments.map((argument) => {
    const named = referencesIn(argument.words).map((reference) => fields.get(reference.field));
    const { separator, repeat } = named.find((field) => field?.separator !== undefined || field?.repeat) ?? {};
    return { ...argument, separator, repeat };
  });
  placed.sort(([, a], [, b]) => rank(a) - rank(b));
  return [...styled, ...placed.map(([name, field]) => argumentOf(name, field, isBoolean(inputs[name])))];
}

function ruleOf(name: string, field: OutputSpec, port: Port, isPassed: boolean): OutputRule {
  const { from, pattern, path, when } = field;
  if (from === undefined && pattern === undefined) {
    if (path === undefined && !isPassed)
      throw new UsageError(`Nothing says where the output "${name}" is; give it a flag, a position, a path or "from".`);
    const word = parseFormat(path ?? name);
    return /[*?[]/.test(path ?? "") ? { kind: "glob", name: word, when } : { kind: "path", name: word, isPassed, when };
  }
  if (port.type.kind !== "field" || path !== undefined || isPassed)
    throw new UsageError(
      `The output "${name}" is read from the printed text, so it must be a field with no path, flag or position.`,
    );
  try {
    new RegExp(pattern ?? "");
  } catch (error) {
    throw new UsageError(`The pattern of the output "${name}" is not valid (${messageOf(error)}); correct it.`);
  }
  return { kind: "printed", from: from ?? "stdout", pattern, when };
}

function passedIn({ arguments: args, variables }: Pick<Command, "arguments" | "variables">): Reference[] {
  return referencesIn([...args.flatMap(({ words }) => words), ...Object.values(variables)]);
}

/** Checks that every name stands for a field, and that every input has a use. */
function checkNames(command: Command, spec: CommandSpec): void {
  const { signature, rules, requires } = command;
  const { inputs, outputs } = signature;
  const passed = passedIn(command);
  const known = [
    ...Object.keys(inputs),
    ...Object.keys(rules).filter((name) => rules[name]?.kind !== "printed"),
    CORES,
  ];
  for (const { field, view } of passed) {
    if (!known.includes(field)) throw unknownName("field", field, known);
    if (view && view !== "switch" && (inputs[field] ?? outputs[field])?.type.kind !== "fileset")
      throw new UsageError(`{${field}.${view}} needs a file, which "${field}" is not; write {${field}}.`);
  }
  const naming = referencesIn(Object.values(rules).flatMap((rule) => ("name" in rule ? [rule.name] : [])));
  const conditions = Object.values(rules).map(({ when }) => when);
  const used = [...naming.map(({ field }) => field), ...conditions, spec.stdin].filter((name) => name !== undefined);
  const ruled = [...Object.values(requires), ...(spec.xor ?? []), ...(spec.anyOf ?? [])].flat();
  for (const name of [...used, ...ruled]) portNamed(signature, "inputs", name);
  const idle = Object.keys(inputs).find((name) => !used.includes(name) && !passed.some(({ field }) => field === name));
  if (idle !== undefined)
    throw new UsageError(`The input "${idle}" never reaches the command; give it a flag or a position.`);
}

function checkLists({ signature: { inputs }, arguments: args }: Command, { stdin }: CommandSpec): void {
  const isList = (port: Port | undefined): boolean =>
    port !== undefined && (port.list || (port.type.kind === "field" && port.type.element !== undefined));
  for (const { words } of args) {
    const lists = new Set(referencesIn(words).flatMap(({ field }) => (isList(inputs[field]) ? [`"${field}"`] : [])));
    if (lists.size > 1)
      throw new UsageError(`The lists ${[...lists].join(" and ")} share one argument; give each its own.`);
  }
  if (stdin !== undefined && inputs[stdin]?.type.kind === "fileset" && inputs[stdin].list)
    throw new UsageError(`Standard input is one file, but "${stdin}" is a list; name another input.`);
}

/** `locate` gives the absolute path of a file that is an input's default. */
export function compile(spec: CommandSpec, lookup: Lookup, locate: (path: string) => string): Command {
  const template = parseTemplate(spec.command);
  const [inputFields, outputFields] = fieldsOf(spec, template);
  const inputs = mapValues(Object.fromEntries(inputFields), (field, name) => inputPort(name, field, lookup, locate));
  const args = argumentsOf(template, new Map([...inputFields, ...outputFields]), inputs);
  const variables = mapValues(spec.variables ?? {}, (value) => parseFormat(String(value)));
  const passed = passedIn({ arguments: args, variables });
  const outputs: Record<string, Port> = {};
  const rules: Record<string, OutputRule> = {};
  const requires: Record<string, string[]> = {};
  for (const [name, port] of Object.entries(inputs)) {
    const field = inputFields.get(name);
    if (field?.requires) requires[name] = field.requires;
    if (field?.modify) {
      outputs[name] = { type: port.type, list: port.list, optional: port.optional && port.default === undefined };
      rules[name] = { kind: "modified" };
    }
    if (!passed.some((reference) => reference.field === name && reference.view === "switch")) continue;
    if (port.type !== Bool)
      throw new UsageError(`"${name}" is written as a switch but is ${port.type}; put a space or = before it.`);
    inputs[name] = { default: false, ...port, optional: true };
  }
  for (const [name, field] of outputFields) {
    if (inputFields.has(name) || Object.hasOwn(ALWAYS, name))
      throw new UsageError(`The name of the output "${name}" is taken; give it another.`);
    const port = portOf(name, field, "", lookup);
    outputs[name] = port;
    rules[name] = ruleOf(
      name,
      field,
      port,
      passed.some((reference) => reference.field === name),
    );
  }
  const command = {
    signature: { inputs, outputs: { ...outputs, ...ALWAYS } },
    arguments: args,
    rules,
    variables,
    requires,
  };
  checkNames(command, spec);
  checkLists(command, spec);
  return command;
}

import { mapValues, messageOf, UsageError, unknownName } from "@frametree/base";
import { Bool, Integer, Text } from "@frametree/formats";
import { type CommandSpec, type InputSpec, longForm, type OutputSpec } from "../model/command-spec.ts";
import { type DatatypeLookup, type Port, portOf, type Signature } from "../model/ports.ts";
import { portNamed } from "../model/values.ts";
import { parseTemplate, type Template } from "./template.ts";
import { type Argument, parsePlaceholders, type Reference, referencesIn, splitWords, type Word } from "./words.ts";

/** Where an output is found once the command has ended. */
export type OutputRule = { readonly when?: string | undefined } & (
  | { readonly kind: "modified" }
  | { readonly kind: "printed"; readonly from: "stdout" | "stderr"; readonly pattern?: string | undefined }
  /** `isPassed` says that the command is given the path, rather than choosing that name itself. */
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

/** A flag or variable may name this as it does a field. It is the number of cores that the run was given. */
export const CORES = "cores";

/** The outputs that every command has. */
const STANDARD_OUTPUTS: Signature["outputs"] = {
  stdout: { type: Text, list: false, optional: false, printed: true },
  stderr: { type: Text, list: false, optional: false, printed: true },
  return_code: { type: Integer, list: false, optional: false },
};

/** Gives the absolute path of a file that is an input's default. `key` says where that is written. */
type LocateDefault = (path: string, key: string) => string;

type Typed<Spec> = Spec & { type: string };

interface CommandFields {
  readonly inputFields: Map<string, Typed<InputSpec>>;
  readonly outputFields: Map<string, Typed<OutputSpec>>;
}

/** Adds the fields of the long form to those of the template, and gives each a type. */
function completeFields<Spec extends { type?: string | undefined }>(
  fromTemplate: ReadonlyMap<string, Spec>,
  stated: Record<string, Spec>,
  template: Template,
): Map<string, Typed<Spec>> {
  const merged = new Map(fromTemplate);
  for (const [name, field] of Object.entries(stated)) merged.set(name, { ...merged.get(name), ...field });
  const typed = new Map<string, Typed<Spec>>();
  for (const [name, field] of merged) {
    const type = field.type ?? template.fields.get(name)?.presumed;
    if (type === undefined) throw new UsageError(`The field "${name}" has no type; give it one.`);
    typed.set(name, { ...field, type });
  }
  return typed;
}

/** The fields of the template and of the long form together. */
function collectFields(spec: CommandSpec, template: Template): CommandFields {
  const inputs = new Map<string, InputSpec>();
  const outputs = new Map<string, OutputSpec>();
  for (const [name, { role, presumed: _, path, ...field }] of template.fields) {
    const isOutput = role === "out" || (role === "in" && spec.outputs?.[name] !== undefined);
    if (isOutput) outputs.set(name, { ...field, path });
    else inputs.set(name, { ...field, modify: role === "modify" });
  }
  return {
    inputFields: completeFields(inputs, longForm(spec.inputs), template),
    outputFields: completeFields(outputs, longForm(spec.outputs), template),
  };
}

function inputPort(name: string, field: Typed<InputSpec>, lookup: DatatypeLookup, locate: LocateDefault): Port {
  const isFile = portOf(name, field.type, "", lookup).type.kind === "fileset";
  if (field.modify && !isFile) {
    throw new UsageError(`Only a file can be modified, and "${name}" is ${field.type}; change its type.`);
  }
  if (!isFile || field.default === undefined || field.default === null) return portOf(name, field, "", lookup);
  const written: unknown[] = Array.isArray(field.default) ? field.default : [field.default];
  const paths = written.map((path) => locate(String(path), `inputs.${name}.default`));
  return portOf(name, { ...field, default: paths }, "", lookup);
}

function flagArgument(name: string, { flag, separator, repeat }: InputSpec, isBoolean: boolean): Argument {
  const words = splitWords(flag ?? "").map(parsePlaceholders);
  const last = words.at(-1);
  if (referencesIn(words).some(({ field }) => field === name)) return { words, separator, repeat };
  if (isBoolean && last) return { words: words.with(-1, [...last, { field: name, view: "switch" }]) };
  return { words: [...words, [{ field: name }]], separator, repeat };
}

/** Sorts positive positions first, then fields with no position, and negative positions last. */
function rank({ position }: InputSpec): number {
  if (position === undefined) return 0;
  return position > 0 ? position - 1e9 : position + 1e9;
}

/** The template's arguments, and then those of the fields that have a flag or a position. */
function buildArguments(
  template: Template,
  fields: ReadonlyMap<string, InputSpec>,
  inputs: Signature["inputs"],
): Argument[] {
  const placed = [...fields].filter(([, { flag, position }]) => flag !== undefined || position !== undefined);
  for (const [name, { position }] of placed) {
    const clash = placed.find(([other, field]) => other !== name && field.position === position);
    if (clash && position !== undefined) {
      throw new UsageError(`The fields "${name}" and "${clash[0]}" both have position ${position}; change one.`);
    }
    if (template.fields.has(name)) {
      throw new UsageError(`The field "${name}" is placed by the template; remove its flag and position.`);
    }
  }
  const isBoolean = (port: Port | undefined): boolean => port?.type === Bool && !port.list;
  const styled = template.arguments.map((argument) => {
    const named = referencesIn(argument.words).map((reference) => fields.get(reference.field));
    const { separator, repeat } = named.find((field) => field?.separator !== undefined || field?.repeat) ?? {};
    return { ...argument, separator, repeat };
  });
  placed.sort(([, a], [, b]) => rank(a) - rank(b));
  return [...styled, ...placed.map(([name, field]) => flagArgument(name, field, isBoolean(inputs[name])))];
}

function outputRule(name: string, field: OutputSpec, port: Port, isPassed: boolean): OutputRule {
  const { from, pattern, path, when } = field;
  if (from === undefined && pattern === undefined) {
    if (path === undefined && !isPassed) {
      throw new UsageError(`Nothing says where the output "${name}" is; give it a flag, a position, a path or "from".`);
    }
    const word = parsePlaceholders(path ?? name);
    const isGlob = /[*?[]/.test(path ?? "");
    return isGlob ? { kind: "glob", name: word, when } : { kind: "path", name: word, isPassed, when };
  }
  if (port.type.kind !== "field" || path !== undefined || isPassed) {
    throw new UsageError(
      `The output "${name}" is read from the printed text, so it must be a field with no path, flag or position.`,
    );
  }
  try {
    new RegExp(pattern ?? "");
  } catch (error) {
    throw new UsageError(`The pattern of the output "${name}" is not valid (${messageOf(error)}); correct it.`);
  }
  return { kind: "printed", from: from ?? "stdout", pattern, when };
}

/** The references whose values reach the command, as arguments or variables. */
function passedReferences({ arguments: args, variables }: Pick<Command, "arguments" | "variables">): Reference[] {
  return referencesIn([...args.flatMap(({ words }) => words), ...Object.values(variables)]);
}

/** Checks that every name refers to a field, and that every input has a use. */
function checkNames(command: Command, spec: CommandSpec): void {
  const { signature, rules, requires } = command;
  const { inputs, outputs } = signature;
  const passed = passedReferences(command);
  const known = [
    ...Object.keys(inputs),
    ...Object.keys(rules).filter((name) => rules[name]?.kind !== "printed"),
    CORES,
  ];
  for (const { field, view } of passed) {
    if (!known.includes(field)) throw unknownName("field", field, known);
    if (view && view !== "switch" && (inputs[field] ?? outputs[field])?.type.kind !== "fileset") {
      throw new UsageError(`{${field}.${view}} needs a file, which "${field}" is not; write {${field}}.`);
    }
  }
  const namedRules = Object.values(rules).filter((rule) => "name" in rule);
  const inOutputNames = referencesIn(namedRules.map((rule) => rule.name));
  const conditions = Object.values(rules).map(({ when }) => when);
  const used = [...inOutputNames.map(({ field }) => field), ...conditions, spec.stdin].filter(
    (name) => name !== undefined,
  );
  const inRules = [...Object.values(requires), ...(spec.xor ?? []), ...(spec.anyOf ?? [])].flat();
  for (const name of [...used, ...inRules]) portNamed(signature, "inputs", name);
  const unused = Object.keys(inputs).find(
    (name) => !used.includes(name) && !passed.some(({ field }) => field === name),
  );
  if (unused !== undefined) {
    throw new UsageError(`The input "${unused}" never reaches the command; give it a flag or a position.`);
  }
}

function checkListInputs({ signature: { inputs }, arguments: args }: Command, { stdin }: CommandSpec): void {
  const isList = (port: Port | undefined): boolean =>
    port !== undefined && (port.list || (port.type.kind === "field" && port.type.element !== undefined));
  for (const { words } of args) {
    const listReferences = referencesIn(words).filter(({ field }) => isList(inputs[field]));
    const lists = new Set(listReferences.map(({ field }) => `"${field}"`));
    if (lists.size > 1) {
      throw new UsageError(`The lists ${[...lists].join(" and ")} share one argument; give each its own.`);
    }
  }
  if (stdin !== undefined && inputs[stdin]?.type.kind === "fileset" && inputs[stdin].list) {
    throw new UsageError(`Standard input is one file, but "${stdin}" is a list; name another input.`);
  }
}

/** Checks a command's spec and brings it into one form. */
export function compile(spec: CommandSpec, lookup: DatatypeLookup, locate: LocateDefault): Command {
  const template = parseTemplate(spec.command);
  const { inputFields, outputFields } = collectFields(spec, template);
  const inputs = mapValues(Object.fromEntries(inputFields), (field, name) => inputPort(name, field, lookup, locate));
  const args = buildArguments(template, new Map([...inputFields, ...outputFields]), inputs);
  const variables = mapValues(spec.variables ?? {}, (value) => parsePlaceholders(String(value)));
  const passed = passedReferences({ arguments: args, variables });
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
    const isSwitch = passed.some((reference) => reference.field === name && reference.view === "switch");
    if (!isSwitch) continue;
    if (port.type !== Bool) {
      throw new UsageError(`"${name}" is written as a switch but is ${port.type}; put a space or = before it.`);
    }
    inputs[name] = { default: false, ...port, optional: true };
  }
  for (const [name, field] of outputFields) {
    if (inputFields.has(name) || Object.hasOwn(STANDARD_OUTPUTS, name)) {
      throw new UsageError(`The name of the output "${name}" is taken; give it another.`);
    }
    const port = portOf(name, field, "", lookup);
    outputs[name] = port;
    const isPassed = passed.some((reference) => reference.field === name);
    rules[name] = outputRule(name, field, port, isPassed);
  }
  const command = {
    signature: { inputs, outputs: { ...outputs, ...STANDARD_OUTPUTS } },
    arguments: args,
    rules,
    variables,
    requires,
  };
  checkNames(command, spec);
  checkListInputs(command, spec);
  return command;
}

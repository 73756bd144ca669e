import { existsSync } from "node:fs";
import { basename, join, relative, resolve } from "node:path";
import { listed, suggestion, UsageError, warn, withErrorContext } from "@frametree/base";
import { type FileSet, type Format, readUserYaml, sortIntoFileSets } from "@frametree/formats";
import { checkInputs } from "@frametree/tasks";
import * as z from "zod";
import { type App, type AppCommand, checkedParameters, type Field } from "../app.ts";
import { isFolder, isTest, namesIn } from "../locate.ts";
import { FIELDS, fieldIn, holds, readSample, type Sample } from "./sample.ts";

/** One test of one command, checked and ready to run. */
export interface Case {
  readonly name: string;
  readonly folder: string;
  readonly command: AppCommand;
  /** With the parameters, by the task's input. */
  readonly inputs: Readonly<Record<string, unknown>>;
  readonly references: string;
}

function refuseExtras({ folder, fields, files }: Sample, known: readonly Field<unknown>[], what: string): void {
  const sides = [["field", fields] as const, ["fileset", files] as const];
  for (const [kind, found] of sides) {
    const names = known.flatMap(({ name, datatype }) => (datatype.kind === kind ? name : []));
    const extra = [...found.keys()].find((name) => !names.includes(name));
    if (extra === undefined) continue;
    const place = kind === "field" ? `"${extra}" in ${join(folder, FIELDS)}` : files.get(extra)?.[0];
    const remedy = names.length > 0 ? `remove it, or ${suggestion(extra, names)}` : "remove it.";
    throw new UsageError(`The ${what} ${place} is no ${kind === "field" ? "value" : "file"} of the command; ${remedy}`);
  }
}

function refuseLacking(sample: Sample, fields: readonly Field<unknown>[], what: string, remedy = ""): void {
  const needed =
    fields.some((field) => holds(sample, field)) || what === "input"
      ? fields.filter(({ port }) => !port.optional)
      : fields;
  const lacking = needed.find((field) => !holds(sample, field));
  if (!lacking) return;
  const { name, datatype, port } = lacking;
  const add = datatype.kind === "field" ? `add it to ${FIELDS}` : `add ${name}${port.list ? "/" : datatype.extension}`;
  throw new UsageError(`${sample.folder} lacks the ${what} "${name}"; ${add}${remedy}.`);
}

/** Files as the format that is asked for, or else as whatever they are, to be converted. */
async function fileSetsOf(paths: readonly string[], format: Format): Promise<FileSet[]> {
  const asked = await sortIntoFileSets(paths, { candidates: [format] });
  const isOther = !paths.some((path) => format.matchName(basename(path), isFolder(path), () => true));
  const { filesets, leftOver } = isOther ? await sortIntoFileSets(paths) : asked;
  const [stray] = leftOver;
  if (stray)
    throw new UsageError(`The input ${stray.path} is no part of a ${format} (${stray.problem}); remove or replace it.`);
  return filesets;
}

async function inputOf(sample: Sample, field: Field<unknown>): Promise<unknown> {
  const { name, datatype, port } = field;
  if (datatype.kind === "field") return fieldIn(sample, field);
  const [first, ...others] = sample.files.get(name) ?? [];
  if (first === undefined) return undefined;
  if (port.list && isFolder(first) && others.length === 0)
    return fileSetsOf(
      namesIn(first).map((item) => join(first, item)),
      datatype,
    );
  const sets = await fileSetsOf([first, ...others], datatype);
  if (port.list) return sets;
  if (sets.length > 1) throw new UsageError(`${listed(sets.map(String))} are each the input "${name}"; keep one.`);
  return sets[0];
}

const parametersSchema = z.record(z.string(), z.unknown()).nullable();

async function parametersIn(folder: string): Promise<[file: string, values: Record<string, unknown>]> {
  const names = namesIn(folder);
  const stray = names.find((name) => /^param/i.test(name) && !/^parameters\.ya?ml$/.test(name));
  if (stray) throw new UsageError(`${join(folder, stray)} would not be read; name it parameters.yml.`);
  const [file, second] = names.filter((name) => name.startsWith("parameters.")).map((name) => join(folder, name));
  if (second) throw new UsageError(`${folder} has two files of parameters; keep one.`);
  if (file === undefined) return [folder, {}];
  return [file, (await readUserYaml(file, parametersSchema, { keepAsText: () => true })).value ?? {}];
}

/** Whether `outputs/COMMAND` holds a command's references, rather than being an output of that name. */
function hasOwnFolder(outputs: string, { name, outputs: fields }: AppCommand): boolean {
  const isOutput = fields.some(
    (field) => field.name === name && field.datatype.kind === "fileset" && (field.port.list || field.datatype.folder),
  );
  return isFolder(join(outputs, name, isOutput ? name : ""));
}

/** The cases of one test's folder, whose inputs and parameters its commands share. */
async function casesIn(
  folder: string,
  name: string,
  candidates: readonly AppCommand[],
  isUpdate: boolean,
): Promise<Case[]> {
  const outputs = join(folder, "outputs");
  const apart = candidates.filter((command) => hasOwnFolder(outputs, command));
  const stray = namesIn(outputs).find((one) => !apart.some((command) => command.name === one));
  if (stray && (apart.length > 0 || candidates.length > 1)) {
    const places = listed(
      candidates.map((command) => `outputs/${command.name}/`),
      10,
      "or",
    );
    throw new UsageError(`The reference ${join(outputs, stray)} belongs to no command; move it into ${places}.`);
  }
  const commands = apart.length > 0 ? apart : candidates;
  const sample = await readSample(join(folder, "inputs"));
  refuseExtras(
    sample,
    commands.flatMap(({ inputs }) => inputs),
    "input",
  );
  const [file, stated] = await parametersIn(folder);
  const cases: Case[] = [];
  for (const command of commands) {
    const references = apart.length > 0 || commands.length > 1 ? join(outputs, command.name) : outputs;
    const reference = await readSample(references);
    refuseLacking(sample, command.inputs, "input");
    refuseExtras(reference, command.outputs, "reference");
    if (!isUpdate) refuseLacking(reference, command.outputs, "reference", ", or accept the results with --update");
    for (const output of command.outputs) fieldIn(reference, output);
    const isAnothers = (key: string): boolean =>
      !Object.hasOwn(command.parameters, key) && commands.some(({ parameters }) => Object.hasOwn(parameters, key));
    const own = Object.fromEntries(Object.entries(stated).filter(([key]) => !isAnothers(key)));
    const inputs: Record<string, unknown> = {
      ...command.defaults,
      ...withErrorContext(file, () => checkedParameters(command, own, folder)),
    };
    for (const field of command.inputs) inputs[field.name] = await inputOf(sample, field);
    const licences = Object.fromEntries(Object.values(command.licences).map((field) => [field, true]));
    withErrorContext(`The test ${folder}`, () => checkInputs(command.task, { ...inputs, ...licences }));
    cases.push({ name, folder, command, inputs, references });
  }
  return cases;
}

/** Finds an app's tests, which lie in `data` itself or in a folder for each command. A fault in any is an error. */
export async function casesOf(app: App, data: string, isUpdate: boolean): Promise<Case[]> {
  const under = async (folder: string, commands: readonly AppCommand[]): Promise<Case[]> => {
    const cases: Case[] = [];
    for (const name of namesIn(folder).filter((one) => isFolder(join(folder, one)))) {
      const path = join(folder, name);
      const command = folder === data ? commands.find((one) => one.name === name) : undefined;
      if (isTest(path)) cases.push(...(await casesIn(path, name, commands, isUpdate)));
      else if (command) cases.push(...(await under(path, [command])));
      else
        throw new UsageError(
          `${path} is neither a test nor a command's folder; give it inputs/ and outputs/, or remove it.`,
        );
    }
    if (cases.length > 0) return cases;
    const cause = existsSync(folder) ? "holds no tests" : "does not exist";
    throw new UsageError(
      `${folder} ${cause}; make a folder there for each test of ${app.spec.name}, with inputs/ and outputs/.`,
    );
  };
  if (isTest(data)) return casesIn(data, basename(resolve(data)), app.commands, isUpdate);
  const cases = await under(data, app.commands);
  for (const command of app.commands.filter((one) => !cases.some((test) => test.command === one)))
    warn(`The command "${command.name}" of ${app.spec.name} has no test in ${data}.`);
  return cases;
}

/** The folder in a tree of data that matches a spec's place in its tree. `a/b.yaml` has `a/b`, and `a/app.yaml` has `a`. */
export function dataOf(spec: string, root: string, data: string): string {
  return join(data, relative(root, spec).replace(/((^|\/)app)?\.ya?ml$/, ""));
}

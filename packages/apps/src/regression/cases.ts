import { existsSync } from "node:fs";
import { basename, join, relative, resolve } from "node:path";
import { listed, suggestion, UsageError, warn, withErrorContext } from "@frametree/base";
import { type FileSet, type Format, readUserYaml, sortIntoFileSets } from "@frametree/formats";
import { checkInputs } from "@frametree/tasks";
import * as z from "zod";
import { FIELDS, holds, parseField, readSample, type Sample } from "../compare/sample.ts";
import { type App, type AppCommand, type AppField, parseParameters } from "../spec/app.ts";
import { isFolder, isTest, listVisibleNames } from "../spec/locate.ts";

/** One test of one command, checked and ready to run. */
export interface TestCase {
  readonly name: string;
  readonly folder: string;
  readonly command: AppCommand;
  /** The values of the task's inputs, including its parameters. */
  readonly inputs: Readonly<Record<string, unknown>>;
  readonly references: string;
}

function refuseExtras({ folder, fields, files }: Sample, known: readonly AppField<unknown>[], what: string): void {
  const sides = [["field", fields] as const, ["fileset", files] as const];
  for (const [kind, found] of sides) {
    const names = known.filter(({ datatype }) => datatype.kind === kind).map(({ name }) => name);
    const extra = [...found.keys()].find((name) => !names.includes(name));
    if (extra === undefined) continue;
    const place = kind === "field" ? `"${extra}" in ${join(folder, FIELDS)}` : files.get(extra)?.[0];
    const remedy = names.length > 0 ? `remove it, or ${suggestion(extra, names)}` : "remove it.";
    throw new UsageError(`The ${what} ${place} is no ${kind === "field" ? "value" : "file"} of the command; ${remedy}`);
  }
}

function refuseLacking(sample: Sample, fields: readonly AppField<unknown>[], what: string, remedy = ""): void {
  // Optional outputs may lack references, unless there are no references at all.
  const mayOmitOptional = what === "input" || fields.some((field) => holds(sample, field));
  const needed = mayOmitOptional ? fields.filter(({ port }) => !port.optional) : fields;
  const lacking = needed.find((field) => !holds(sample, field));
  if (!lacking) return;
  const { name, datatype, port } = lacking;
  let add = `add it to ${FIELDS}`;
  if (datatype.kind === "fileset") add = `add ${name}${port.list ? "/" : datatype.extension}`;
  throw new UsageError(`${sample.folder} lacks the ${what} "${name}"; ${add}${remedy}.`);
}

/** Opens files as `format`. If no name fits it, they are opened as whatever they are, to be converted. */
async function openFileSets(paths: readonly string[], format: Format): Promise<FileSet[]> {
  const asked = await sortIntoFileSets(paths, { candidates: [format] });
  const isOther = !paths.some((path) => format.matchName(basename(path), isFolder(path), () => true));
  const { filesets, leftOver } = isOther ? await sortIntoFileSets(paths) : asked;
  const [stray] = leftOver;
  if (stray)
    throw new UsageError(`The input ${stray.path} is no part of a ${format} (${stray.problem}); remove or replace it.`);
  return filesets;
}

async function readInput(sample: Sample, field: AppField<unknown>): Promise<unknown> {
  const { name, datatype, port } = field;
  if (datatype.kind === "field") return parseField(sample, field);
  const [first, ...others] = sample.files.get(name) ?? [];
  if (first === undefined) return undefined;
  if (port.list && isFolder(first) && others.length === 0) {
    const items = listVisibleNames(first).map((item) => join(first, item));
    return openFileSets(items, datatype);
  }
  const sets = await openFileSets([first, ...others], datatype);
  if (port.list) return sets;
  if (sets.length > 1) throw new UsageError(`${listed(sets.map(String))} are each the input "${name}"; keep one.`);
  return sets[0];
}

const parametersSchema = z.record(z.string(), z.unknown()).nullable();

async function readParameters(folder: string): Promise<[file: string, values: Record<string, unknown>]> {
  const names = listVisibleNames(folder);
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
async function readCases(
  folder: string,
  name: string,
  candidates: readonly AppCommand[],
  isUpdate: boolean,
): Promise<TestCase[]> {
  const outputs = join(folder, "outputs");
  const apart = candidates.filter((command) => hasOwnFolder(outputs, command));
  const stray = listVisibleNames(outputs).find((one) => !apart.some((command) => command.name === one));
  if (stray && (apart.length > 0 || candidates.length > 1)) {
    const folders = candidates.map((command) => `outputs/${command.name}/`);
    const places = listed(folders, 10, "or");
    throw new UsageError(`The reference ${join(outputs, stray)} belongs to no command; move it into ${places}.`);
  }
  const commands = apart.length > 0 ? apart : candidates;
  const sample = await readSample(join(folder, "inputs"));
  const allInputs = commands.flatMap(({ inputs }) => inputs);
  refuseExtras(sample, allInputs, "input");
  const [file, stated] = await readParameters(folder);
  const cases: TestCase[] = [];
  for (const command of commands) {
    const references = apart.length > 0 || commands.length > 1 ? join(outputs, command.name) : outputs;
    const reference = await readSample(references);
    refuseLacking(sample, command.inputs, "input");
    refuseExtras(reference, command.outputs, "reference");
    if (!isUpdate) refuseLacking(reference, command.outputs, "reference", ", or accept the results with --update");
    for (const output of command.outputs) parseField(reference, output); // Throws for a value of the wrong type.
    const isForOtherCommand = (key: string): boolean =>
      !Object.hasOwn(command.parameters, key) && commands.some(({ parameters }) => Object.hasOwn(parameters, key));
    const own = Object.fromEntries(Object.entries(stated).filter(([key]) => !isForOtherCommand(key)));
    const inputs: Record<string, unknown> = {
      ...command.defaults,
      ...withErrorContext(file, () => parseParameters(command, own, folder)),
    };
    for (const field of command.inputs) inputs[field.name] = await readInput(sample, field);
    const licences = Object.fromEntries(Object.values(command.licences).map((field) => [field, true]));
    withErrorContext(`The test ${folder}`, () => checkInputs(command.task, { ...inputs, ...licences }));
    cases.push({ name, folder, command, inputs, references });
  }
  return cases;
}

/** Finds an app's tests, which are in `data` itself or in a folder for each command. A fault in any is an error. */
export async function findCases(app: App, data: string, isUpdate: boolean): Promise<TestCase[]> {
  const search = async (folder: string, commands: readonly AppCommand[]): Promise<TestCase[]> => {
    const cases: TestCase[] = [];
    for (const name of listVisibleNames(folder).filter((one) => isFolder(join(folder, one)))) {
      const path = join(folder, name);
      const command = folder === data ? commands.find((one) => one.name === name) : undefined;
      if (isTest(path)) cases.push(...(await readCases(path, name, commands, isUpdate)));
      else if (command) cases.push(...(await search(path, [command])));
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
  if (isTest(data)) return readCases(data, basename(resolve(data)), app.commands, isUpdate);
  const cases = await search(data, app.commands);
  const untested = app.commands.filter((command) => !cases.some((test) => test.command === command));
  for (const command of untested) warn(`The command "${command.name}" of ${app.spec.name} has no test in ${data}.`);
  return cases;
}

/** The folder in a tree of data that matches a spec's place in its tree. `a/b.yaml` has `a/b`, and `a/app.yaml` has `a`. */
export function testFolderFor(spec: string, root: string, data: string): string {
  return join(data, relative(root, spec).replace(/((^|\/)app)?\.ya?ml$/, ""));
}

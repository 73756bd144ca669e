import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { escapeGlob, findByGlob, isInFolder, listed, naturalOrder, TaskError, unlessAbsent } from "@frametree/base";
import { type Datatype, extensionOf, File, FileSet, type Format } from "@frametree/formats";
import { narrowing } from "../model/connections.ts";
import type { Port } from "../model/ports.ts";
import { isSet, parseListItems } from "../model/values.ts";
import { readOutputText } from "../staging/outputs.ts";
import type { Command, OutputRule } from "./compile.ts";
import { fillWord, isFilled, referencesIn, type Values, type Word } from "./words.ts";

/** Fills in an output's name. There a file input means its stem. */
function fillName(name: Word, values: Values): string {
  const withStems: Word = name.map((part) => (typeof part === "string" ? part : { view: "stem", ...part }));
  return fillWord(withStems, values, "_");
}

/** The format that names an output's files: the wanted one if that is narrower, and else the declared one. */
function namingFormat({ type }: Port, wanted: Datatype | undefined): Format {
  if (type.kind === "field") return File;
  if (wanted?.kind !== "fileset") return type;
  return narrowing(type, wanted) ?? type;
}

/** Whether an output is to be made, given the inputs. */
export function isExpected(rule: OutputRule, values: Values): boolean {
  if (rule.when !== undefined && !isSet(values[rule.when])) return false;
  return !("name" in rule) || isFilled([rule.name], values);
}

/**
 * Where an output will be. A name with no extension gets the format's. If the format has none either, it gets that of
 * the input it is named after.
 */
function placeOutput(name: Word, port: Port, format: Format, values: Values, cwd: string): FileSet {
  const path = join(cwd, fillName(name, values));
  // Only a list or a folder can be the work folder itself.
  const isAllowed = path === cwd ? port.list || format.folder : isInFolder(cwd, path);
  if (!isAllowed) throw new TaskError(`The output name "${relative(cwd, path)}" is not inside the work folder.`);
  if (port.list) return File.wrap({ "": path });
  const last = name.at(-1);
  const hasExtension = typeof last === "string" ? extensionOf(`x${last}`) !== "" : last?.view === "name";
  if (hasExtension) return namingFormat(port, undefined).at(path);
  if (format.folder || format.extension !== "") return format.at(path);
  const source = referencesIn([name])
    .map(({ field }) => values[field])
    .find((value) => value instanceof FileSet);
  return File.at(path + (source?.extension ?? ""));
}

/** Where each output with a fixed name will be. For a list, that is the folder of its items. */
export function placeOutputs(
  command: Command,
  values: Values,
  wanted: Readonly<Record<string, Datatype>>,
  cwd: string,
): Record<string, FileSet> {
  const places: Record<string, FileSet> = {};
  for (const [field, rule] of Object.entries(command.rules)) {
    const port = command.signature.outputs[field];
    if (rule.kind !== "path" || !port || !isExpected(rule, values)) continue;
    const format = namingFormat(port, rule.isPassed ? wanted[field] : undefined);
    const place = placeOutput(rule.name, port, format, values, cwd);
    const clash = Object.keys(places).find((other) => places[other]?.path === place.path && !port.list);
    if (clash !== undefined) {
      throw new TaskError(`The outputs "${clash}" and "${field}" are both named ${basename(place.path)}.`);
    }
    places[field] = place;
  }
  return places;
}

/** The paths that are items of `format`, rather than sidecars or other files, in natural order. */
function selectItems(paths: readonly string[], format: Format): string[] {
  const fits = (path: string): boolean => {
    const isFolder = statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
    const beside = (name: string): boolean => existsSync(join(dirname(path), name));
    return !basename(path).startsWith(".") && format.matchName(basename(path), isFolder, beside) !== undefined;
  };
  return paths.filter(fits).sort(naturalOrder);
}

/** An output's glob with its values filled in. Only `*`, `?` and `[...]` are special there, so groups are escaped. */
function fillGlob(glob: Word, values: Values): string {
  const parts = glob.map((part) =>
    typeof part === "string"
      ? part.replaceAll("[!", "[^").replace(/[()|!]/g, "\\$&")
      : escapeGlob(fillName([part], values)),
  );
  const pattern = parts.join("");
  // Without a slash, even `**` stays in the work folder itself.
  return pattern.includes("/") ? pattern : pattern.replace(/(?<!\\)\*{2,}/g, "*");
}

async function findGlobMatches(glob: Word, values: Values, cwd: string): Promise<string[]> {
  const matches = await findByGlob(cwd, fillGlob(glob, values), { followLinks: true, includeHidden: true });
  return matches.map(({ path }) => join(cwd, path));
}

function printedValues(text: string, pattern: string | undefined, port: Port): unknown[] {
  if (pattern !== undefined) return [...text.matchAll(new RegExp(pattern, "gm"))].map((match) => match[1] ?? match[0]);
  if (text.trim() === "") return [];
  return port.list ? [...parseListItems(text)] : [text.trim()];
}

/** The run in which outputs are looked for. */
export interface CommandRun {
  readonly cwd: string;
  /** The inputs, and the paths of the outputs. */
  readonly values: Values;
  readonly stdout: string;
  readonly stderr: string;
}

const listFolder = (folder: string): string[] =>
  unlessAbsent(() => readdirSync(folder))?.map((name) => join(folder, name)) ?? [];

async function findCandidates(
  field: string,
  rule: OutputRule,
  port: Port,
  wanted: Datatype | undefined,
  run: CommandRun,
): Promise<unknown[]> {
  if (rule.kind === "printed") return printedValues(readOutputText(run[rule.from]), rule.pattern, port);
  const format = namingFormat(port, wanted);
  let paths = [run.values[field] ?? []].flat().map(String).filter(existsSync);
  if (rule.kind === "glob") paths = selectItems(await findGlobMatches(rule.name, run.values, run.cwd), format);
  else if (rule.kind === "path" && port.list) paths = selectItems(paths.flatMap(listFolder), format);
  return port.type.kind === "field" ? paths.map((path) => readOutputText(path).trim()) : paths;
}

function explainAbsence(field: string, rule: OutputRule, { values }: CommandRun): string {
  if (rule.kind === "printed") {
    return rule.pattern ? `nothing in ${rule.from} matches /${rule.pattern}/` : `${rule.from} is empty`;
  }
  if (rule.kind === "glob") return `nothing of its datatype matches ${fillName(rule.name, values)}`;
  const path = String(values[field]);
  return existsSync(path) ? "its folder holds nothing of its datatype" : `${basename(path)} is not there`;
}

/** Finds an output after the command has ended: its path or text, or a list of those. */
export async function findOutput(
  field: string,
  rule: OutputRule,
  port: Port,
  wanted: Datatype | undefined,
  run: CommandRun,
): Promise<unknown> {
  if (!isExpected(rule, run.values)) return undefined;
  const found = await findCandidates(field, rule, port, wanted, run);
  if (found.length === 0 && !port.optional) {
    throw new TaskError(`The command ended without its output "${field}": ${explainAbsence(field, rule, run)}.`);
  }
  if (port.list) return found;
  const distinct = [...new Set(found)].map((item) => String(item).replace(`${run.cwd}/`, ""));
  if (distinct.length > 1) {
    throw new TaskError(`The output "${field}" is one item, but the command gave ${listed(distinct)}.`);
  }
  return found[0];
}

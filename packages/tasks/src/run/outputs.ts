import {
  constants,
  copyFileSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
} from "node:fs";
import { copyFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { clause, FormatError, isInFolder, readTail, TaskError, unlessAbsent } from "@frametree/base";
import {
  type ConverterOptions,
  copyFileSet,
  type Datatype,
  type FieldType,
  type FieldValue,
  FileSet,
  type Format,
  type Value,
} from "@frametree/formats";
import type { Port, Signature } from "../ports.ts";
import { fieldValue, type PortValue } from "../values.ts";
import { narrowing, printedAs } from "../wiring.ts";
import { adapt, formatsAmong, mapItems, type Stage } from "./inputs.ts";
import type { Scratch } from "./scratch.ts";

/** One form in which an output is wanted. */
export interface Want {
  readonly field: string;
  readonly type: Datatype;
  readonly via?: Datatype | undefined;
  readonly options?: ConverterOptions | undefined;
  /** Printed text that is too long is cut down to its end, rather than refused. */
  readonly isTail?: boolean;
}

/** The most text that is read into memory to make a field. */
const TEXT_LIMIT = 16 * 1024 ** 2;
const TAIL_BYTES = 1024 ** 2;

/** Text that a command printed or wrote, for parsing. */
export function readOutputText(path: string): string {
  if (statSync(path).size > TEXT_LIMIT)
    throw new FormatError(`it is more than ${TEXT_LIMIT / 1024 ** 2} MB of text; keep it as a file instead`);
  return readFileSync(path, "utf8");
}

async function keepPrinted(path: string, name: string, format: Format, scratch: Scratch): Promise<FileSet> {
  const folder = scratch.place();
  const file = join(folder, name + format.extension);
  mkdirSync(folder, { recursive: true });
  // A copy, so that a failure's log can still show it.
  if (statSync(path).size > TEXT_LIMIT) await copyFile(path, file, constants.COPYFILE_FICLONE);
  else copyFileSync(path, file);
  return format.open(file);
}

/** Gives a file of a wide format, which has no extension, that of the narrower format which is wanted. */
function named(set: FileSet, wanted: Format | undefined, scratch: Scratch): FileSet | Promise<FileSet> {
  const extension = wanted && set.extension === "" ? narrowing(set.format, wanted)?.extension : undefined;
  if (!extension) return set;
  return copyFileSet(set.format.wrap({ [extension]: set.path }), scratch.place(), { stem: set.stem });
}

/** A file set without the side-cars that `format` does not know, unless that takes files of any kind. */
function restated(set: FileSet, format: Format): FileSet {
  const wider = format.alternatives.find((member) => set.format.is(member)) ?? format;
  if (wider === set.format) return set;
  const roles = [set.extension, ...wider.sidecars, ...wider.optionalSidecars];
  const members = Object.entries(set.members).filter(([role]) => wider.extension === "" || roles.includes(role));
  return wider.wrap(Object.fromEntries(members));
}

function asField(value: unknown, { type, via }: Want): FieldValue {
  const types = [via, type].filter((one): one is FieldType => one?.kind === "field");
  const [first, ...others] = types;
  if (!first || type.kind !== "field") throw new FormatError(`a field cannot be kept as ${type}`);
  return others.reduce((parsed, next) => next.parse(parsed), first.parse(value));
}

/** A valid item of an output, in the form that is wanted. */
async function asWanted(item: unknown, want: Want, stage: Stage): Promise<Value> {
  if (!(item instanceof FileSet) || want.type.kind === "field") return asField(item, want);
  const formats = formatsAmong(want.via, want.type);
  return restated(await adapt(await named(item, formats[0], stage.scratch), formats, want.options, stage), want.type);
}

async function declaredItem(port: Port, item: unknown, scratch: Scratch): Promise<Value> {
  if (port.type.kind === "field") return fieldValue({ ...port, type: port.type }, item);
  if (typeof item !== "string" || item === "") throw new FormatError("it is not a path or a file set");
  return port.type.open(resolve(scratch.pathOf("work"), item));
}

async function printedItem(path: string, want: Want, stage: Stage): Promise<Value> {
  const first = want.via ?? want.type;
  if (first.kind === "field")
    return asField((want.isTail ? readTail(path, TAIL_BYTES) : readOutputText(path)).trim(), want);
  return asWanted(await keepPrinted(path, want.field, printedAs(first), stage.scratch), want, stage);
}

/** Turns a fault in an output's content into the task's failure. */
export function blamed<T>(field: string, reading: Promise<T>): Promise<T> {
  return reading.catch((error: unknown) => {
    if (!(error instanceof FormatError)) throw error;
    throw new TaskError(`The output "${field}" is wrong: ${clause(error.message)}`, { cause: error });
  });
}

/** Checks every output that a task gave against its port, and gives those wanted in their datatypes. */
export async function deliverOutputs(
  signature: Signature,
  given: Readonly<Record<string, unknown>>,
  wants: Readonly<Record<string, Want>>,
  stage: Stage,
): Promise<Record<string, PortValue>> {
  const delivered: Record<string, PortValue> = {};
  for (const [field, port] of Object.entries(signature.outputs)) {
    const raw = given[field];
    const value = port.printed
      ? raw
      : await blamed(
          field,
          mapItems(port, raw, (item) => declaredItem(port, item, stage.scratch)),
        );
    if (value === undefined && !port.optional) throw new TaskError(`The task ended without its output "${field}".`);
    for (const [key, want] of Object.entries(wants)) {
      if (want.field !== field) continue;
      const change = (item: unknown): Promise<Value> =>
        port.printed ? printedItem(String(item), want, stage) : asWanted(item, want, stage);
      delivered[key] = await blamed(field, mapItems(port, value, change));
    }
  }
  return delivered;
}

export function fileSetsIn(values: Readonly<Record<string, unknown>>): FileSet[] {
  return Object.values(values)
    .flat()
    .filter((item) => item instanceof FileSet);
}

/** Whether a file or folder is all its own: no link leads out of it, and no other name shares its content. */
function isSelfContained(path: string): boolean {
  const stats = lstatSync(path);
  if (!stats.isDirectory()) return stats.isFile() && stats.nlink === 1;
  return readdirSync(path).every((name) => isSelfContained(join(path, name)));
}

/** The paths among outputs that can be moved away: they are scratch, and no other output leans on them. */
export function movablePaths(
  outputs: Readonly<Record<string, PortValue>>,
  isScratch: (path: string) => boolean,
): Set<string> {
  const paths = fileSetsIn(outputs).flatMap((set) => set.paths);
  const real = paths.map((path) => unlessAbsent(() => realpathSync.native(path)) ?? path);
  const shared = new Set<string>();
  // In this order a folder is followed at once by all that it holds.
  let outer = "";
  for (const path of real.map((one) => `${one}/`).sort()) {
    if (outer !== "" && isInFolder(outer, path)) shared.add(outer).add(path);
    else outer = path;
  }
  const whole = paths.filter((path, index) => path === real[index] && isScratch(path) && isSelfContained(path));
  // A folder with links in it may lead to any of the others.
  const hasLinks = real.some((path) => isScratch(path) && lstatSync(path).isDirectory() && !whole.includes(path));
  return new Set(hasLinks ? [] : whole.filter((path) => !shared.has(`${path}/`)));
}

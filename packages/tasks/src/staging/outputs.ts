import { constants, copyFileSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { clause, FormatError, readTail, TaskError } from "@frametree/base";
import { copyFileSet, type FieldValue, FileSet, type Format, listFolderEntries, type Value } from "@frametree/formats";
import type { OutputRequest } from "../model/action.ts";
import { narrowing, printedAs } from "../model/connections.ts";
import type { Port } from "../model/ports.ts";
import type { ResolvedRequest } from "../model/request.ts";
import type { Scratch } from "../model/scratch.ts";
import { fieldValue, type PortValue } from "../model/values.ts";
import type { Staging } from "./inputs.ts";
import { convertThrough, formatsAmong, mapItems } from "./inputs.ts";

/** The most text that is read into memory to make a field. */
const TEXT_LIMIT = 16 * 1024 ** 2;
const TAIL_BYTES = 1024 ** 2;

/** Text that a command printed or wrote, for parsing. */
export function readOutputText(path: string): string {
  if (statSync(path).size > TEXT_LIMIT) {
    throw new FormatError(`it is more than ${TEXT_LIMIT / 1024 ** 2} MB of text; keep it as a file instead`);
  }
  return readFileSync(path, "utf8");
}

async function savePrinted(path: string, name: string, format: Format, scratch: Scratch): Promise<FileSet> {
  const folder = scratch.newPath();
  const file = join(folder, name + format.extension);
  mkdirSync(folder, { recursive: true });
  // A copy, so that a failure's log can still show it.
  if (statSync(path).size > TEXT_LIMIT) await copyFile(path, file, constants.COPYFILE_FICLONE);
  else copyFileSync(path, file);
  return format.open(file);
}

/** If a file of a wide format has no extension, copies it to a name with that of the narrower format that is wanted. */
function addExtension(set: FileSet, wanted: Format | undefined, scratch: Scratch): FileSet | Promise<FileSet> {
  if (!wanted || set.extension !== "") return set;
  const extension = narrowing(set.format, wanted)?.extension;
  if (!extension) return set;
  return copyFileSet(set.format.wrap({ [extension]: set.path }), scratch.newPath(), { stem: set.stem });
}

/** A file set as `format`, without the sidecars that `format` does not know. A format for any file keeps them all. */
function dropUnknownSidecars(set: FileSet, format: Format): FileSet {
  const wider = format.alternatives.find((member) => set.format.is(member)) ?? format;
  if (wider === set.format) return set;
  const roles = [set.extension, ...wider.sidecars, ...wider.optionalSidecars];
  const members = Object.entries(set.members).filter(([role]) => wider.extension === "" || roles.includes(role));
  return wider.wrap(Object.fromEntries(members));
}

function convertField(value: unknown, { type, via }: OutputRequest): FieldValue {
  if (type.kind !== "field") throw new FormatError(`a field cannot be kept as ${type}`);
  return type.parse(via?.kind === "field" ? via.parse(value) : value);
}

/** Brings a valid item of an output into the form that is wanted. */
async function convertItem(item: unknown, wanted: OutputRequest, staging: Staging): Promise<Value> {
  if (!(item instanceof FileSet) || wanted.type.kind === "field") return convertField(item, wanted);
  const formats = formatsAmong(wanted.via, wanted.type);
  const named = await addExtension(item, formats[0], staging.scratch);
  const converted = await convertThrough(named, formats, wanted.options, staging);
  return dropUnknownSidecars(converted, wanted.type);
}

/** Like `convertItem`, for the file that holds what a command printed. */
async function convertPrinted(path: string, wanted: OutputRequest, staging: Staging): Promise<Value> {
  const firstType = wanted.via ?? wanted.type;
  if (firstType.kind === "field") {
    const text = wanted.isTail ? readTail(path, TAIL_BYTES) : readOutputText(path);
    return convertField(text.trim(), wanted);
  }
  const saved = await savePrinted(path, wanted.field, printedAs(firstType), staging.scratch);
  return convertItem(saved, wanted, staging);
}

/** Parses or opens an item as the datatype that its port declares. */
async function validateItem(port: Port, item: unknown, scratch: Scratch): Promise<Value> {
  if (port.type.kind === "field") return fieldValue({ ...port, type: port.type }, item);
  if (typeof item !== "string" || item === "") throw new FormatError("it is not a path or a file set");
  const set = await port.type.open(resolve(scratch.pathOf("work"), item));
  // A folder that is past the limits is refused here, where the task's files are still kept with its log.
  if (set.format.folder) listFolderEntries(set.path);
  return set;
}

/** Awaits the reading of an output. Content that is not valid is the task's failure, so it becomes a `TaskError`. */
export async function readOutput<T>(field: string, reading: Promise<T>): Promise<T> {
  try {
    return await reading;
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    throw new TaskError(`The output "${field}" is wrong: ${clause(error.message)}`, { cause: error });
  }
}

/** Checks every output of a task against its port, and returns the wanted ones in their datatypes. */
export async function deliverOutputs(
  { action, wants }: ResolvedRequest,
  rawOutputs: Readonly<Record<string, unknown>>,
  staging: Staging,
): Promise<Record<string, PortValue>> {
  const delivered: Record<string, PortValue> = {};
  for (const [field, port] of Object.entries(action.signature.outputs)) {
    let value = rawOutputs[field];
    if (!port.printed) {
      const validate = (item: unknown): Promise<Value> => validateItem(port, item, staging.scratch);
      value = await readOutput(field, mapItems(port, value, validate));
    }
    if (value === undefined && !port.optional) throw new TaskError(`The task ended without its output "${field}".`);
    for (const [key, wanted] of Object.entries(wants)) {
      if (wanted.field !== field) continue;
      const convert = (item: unknown): Promise<Value> =>
        port.printed ? convertPrinted(String(item), wanted, staging) : convertItem(item, wanted, staging);
      delivered[key] = await readOutput(field, mapItems(port, value, convert));
    }
  }
  return delivered;
}

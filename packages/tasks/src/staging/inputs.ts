import { existsSync } from "node:fs";
import { basename } from "node:path";
import { isFile } from "@frametree/base";
import {
  type ConverterOptions,
  copyFileSet,
  type Datatype,
  FileSet,
  type Format,
  findConversion,
  identify,
  type Value,
} from "@frametree/formats";
import { connectInput, narrowing } from "../model/connections.ts";
import { itemsForPort } from "../model/parse-inputs.ts";
import type { Port } from "../model/ports.ts";
import type { ResolvedRequest } from "../model/request.ts";
import type { Scratch } from "../model/scratch.ts";
import type { PortValue } from "../model/values.ts";
import { isAbsent } from "../model/values.ts";

/** Applies `change` to a port's value, or to each of its items in turn. */
export async function mapItems(
  port: Port,
  value: unknown,
  change: (item: unknown) => Promise<Value>,
): Promise<PortValue> {
  if (isAbsent(value)) return undefined;
  if (!port.list) return change(value);
  const items: Value[] = [];
  for (const item of itemsForPort(port, value)) items.push(await change(item));
  return items;
}

/** Where file sets are prepared for a task, and how they are converted there. */
export interface Staging {
  readonly scratch: Scratch;
  convert(set: FileSet, to: Format, options: ConverterOptions | undefined): Promise<FileSet>;
}

/** Tools look for sidecars beside the main file, under the same stem. If they are elsewhere, this links them so. */
function linkSideBySide(set: FileSet, scratch: Scratch): FileSet | Promise<FileSet> {
  const base = set.path.slice(0, set.path.length - set.extension.length);
  const isTogether = Object.entries(set.members).every(([role, path]) => path === base + role);
  return isTogether ? set : copyFileSet(set, scratch.newPath(), { mode: "link" });
}

/** Brings a valid file set into each of `formats` in turn: as it is, opened as a narrower format, or converted. */
export async function convertThrough(
  set: FileSet,
  formats: readonly Format[],
  options: ConverterOptions | undefined,
  staging: Staging,
): Promise<FileSet> {
  let current = set;
  for (const to of formats) {
    if (current.format.is(to)) continue;
    const narrower = narrowing(current.format, to);
    if (narrower) {
      current = await narrower.open(current.path);
    } else {
      connectInput(current.format, to);
      current = await staging.convert(current, to, options);
    }
  }
  return current;
}

/** Opens a path as `format`. If its name shows another format that converts to `format`, it is opened as that one. */
export async function openInput(format: Format, path: string): Promise<FileSet> {
  const hasOtherName = existsSync(path) && !format.matchName(basename(path), !isFile(path), () => true);
  if (hasOtherName) {
    const [found] = (await identify(path)).formats;
    if (found && findConversion(found, format)) return found.open(path);
  }
  return format.open(path);
}

/** Those of some datatypes that are file formats. */
export const formatsAmong = (...types: (Datatype | undefined)[]): Format[] =>
  types.filter((type) => type?.kind === "fileset");

async function openItem(item: unknown, format: Format, scratch: Scratch): Promise<FileSet> {
  if (!(item instanceof FileSet)) return openInput(format, String(item));
  await item.format.validate(item);
  return linkSideBySide(item, scratch);
}

/** Validates and converts the files among a request's inputs. A file stays where it is, if it can be used there. */
export async function stageInputs(request: ResolvedRequest, staging: Staging): Promise<Record<string, PortValue>> {
  const { action, inputs, conversions } = request;
  const staged = { ...inputs };
  for (const [name, port] of Object.entries(action.signature.inputs)) {
    const formats = formatsAmong(conversions.via?.[name], port.type);
    const [first] = formats;
    if (!first) continue;
    staged[name] = await mapItems(port, inputs[name], async (item) => {
      const set = await openItem(item, first, staging.scratch);
      return convertThrough(set, formats, conversions.options?.[name], staging);
    });
  }
  return staged;
}

import type { Keys } from "@frametree/core";
import { toLabel } from "./labels.ts";
import { DATATYPES, QUALIFIERS } from "./vocabulary.ts";

/** A parsed entry path, `DATATYPE/SUFFIX[/key=value...][/EXTENSION]`. */
export interface EntryName {
  readonly datatype: string;
  readonly suffix: string;
  readonly entities: Keys;
  /** Without its first dot. */
  readonly extension?: string;
}

const ENTRY_PATH = /^([A-Za-z0-9]+)((?:\/[A-Za-z0-9]+=[^/]*)*)(?:\/([A-Za-z0-9.]+))?$/;

/** Returns undefined for a path of another form. The datatype is empty if it is left out. */
export function parseEntryPath(path: string): EntryName | undefined {
  const datatype = DATATYPES.find((name) => path.startsWith(`${name}/`)) ?? "";
  const rest = datatype ? path.slice(datatype.length + 1) : path;
  const [, suffix, pairs = "", extension] = ENTRY_PATH.exec(rest) ?? [];
  if (suffix === undefined) return undefined;
  const entities = Array.from(pairs.matchAll(/\/(\w+)=([^/]*)/g), ([, key = "", value = ""]) => [key, value]);
  return { datatype, suffix, entities: Object.fromEntries(entities), extension };
}

/** Parses the path of an item to be written, if it asks for a BIDS name. Values become labels; empty ones are dropped. */
export function parseItemPath(path: string): EntryName | undefined {
  const name = parseEntryPath(path);
  if (!name?.datatype || (name.extension !== undefined && !QUALIFIERS.includes(name.extension))) return undefined;
  return { ...name, entities: asLabels(name.entities) };
}

export function asLabels(entities: Keys): Keys {
  const labelled = Object.entries(entities).map(([key, value]) => [key, toLabel(value)]);
  return Object.fromEntries(labelled.filter(([, label]) => label !== ""));
}

/** The entry path of a name, with its keys sorted as Python FrameTree sorts them. */
export function formatEntryPath({ datatype, suffix, entities, extension }: EntryName): string {
  const pairs = Object.keys(entities)
    .sort()
    .map((key) => `/${key}=${entities[key]}`);
  return `${datatype}/${suffix}${pairs.join("")}${extension ? `/${extension}` : ""}`;
}

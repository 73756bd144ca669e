import type { Keys } from "@frametree/core";
import { extensionOf } from "@frametree/formats";
import { DATATYPES, ENTITIES, INDEXES, QUALIFIERS } from "./vocabulary.ts";

/** An entry path, `DATATYPE/SUFFIX[/key=value...][/EXTENSION]`, taken apart. */
export interface EntryName {
  readonly datatype: string;
  readonly suffix: string;
  readonly entities: Keys;
  /** Without its first dot. */
  readonly extension?: string;
}

const WORD = /^[A-Za-z0-9]+$/;
const SUFFIX_AND_EXTENSION = /^[A-Za-z0-9]+(\.([A-Za-z][A-Za-z0-9]*|1D|7z))*$/;

type Parts = Omit<FileName, "name" | "stem">;

function parseWhole(name: string): Parts {
  const entities: Record<string, string> = {};
  let isOdd = false;
  let start = 0;
  for (let end = name.indexOf("_"); end >= 0; start = end + 1, end = name.indexOf("_", start)) {
    const hyphen = name.indexOf("-", start);
    const key = hyphen > start && hyphen < end - 1 ? name.slice(start, hyphen) : "";
    if (WORD.test(key) && !Object.hasOwn(entities, key)) entities[key] = name.slice(hyphen + 1, end);
    else isOdd = true;
  }
  const isSuffixed = SUFFIX_AND_EXTENSION.test(name.slice(start));
  const dot = isSuffixed ? name.indexOf(".", start) : name.length - extensionOf(name).length;
  const stem = dot < 0 ? name : name.slice(0, dot);
  const { sub, ses, ...others } = entities;
  const [suffix, extension] = [stem.slice(start), name.slice(stem.length)];
  return { sub, ses, entities: others, suffix, extension, isOdd: isOdd || !isSuffixed };
}

const MOST_TAILS = 10_000;
/** After their subject and session, the names of a large dataset are the same few over and over. */
const tails = new Map<string, Parts>();

function parseTail(text: string): Parts {
  let tail = tails.get(text);
  if (!tail) {
    if (tails.size >= MOST_TAILS) tails.clear();
    tail = parseWhole(text);
    tails.set(text, tail);
  }
  return tail;
}

/** Where the rest of a name starts, after the pair with this `key-` at `start`, if it has one there. */
function skipPair(name: string, key: string, start: number): number {
  const end = name.startsWith(key, start) ? name.indexOf("_", start) : -1;
  return end > start + key.length && end + 1 < name.length ? end + 1 : start;
}

/** A file's name, taken apart. */
export class FileName {
  readonly name: string;
  readonly sub: string | undefined;
  readonly ses: string | undefined;
  /** The others. Names that have the same ones share the object. */
  readonly entities: Keys;
  readonly suffix: string;
  /** All of it, as in `.surf.gii`. */
  readonly extension: string;
  /** Whether it is not of the form `key-value_..._suffix.extension`. Its parts are then what could be made out. */
  readonly isOdd: boolean;

  constructor(name: string) {
    const afterSub = skipPair(name, "sub-", 0);
    const afterSes = afterSub && skipPair(name, "ses-", afterSub);
    const tail = parseTail(name.slice(afterSes));
    const isSplit = afterSub > 0 && tail.sub === undefined && tail.ses === undefined;
    const parsed = isSplit || afterSub === 0 ? tail : parseWhole(name);
    this.name = name;
    this.sub = isSplit ? name.slice(4, afterSub - 1) : parsed.sub;
    this.ses = isSplit && afterSes > afterSub ? name.slice(afterSub + 4, afterSes - 1) : parsed.ses;
    this.entities = parsed.entities;
    this.suffix = parsed.suffix;
    this.extension = parsed.extension;
    this.isOdd = parsed.isOdd;
  }

  get stem(): string {
    return this.name.slice(0, this.name.length - this.extension.length);
  }
}

/** Whether two values of an entity are the same, as the runs `1` and `01` are. */
export function isSameValue(key: string, a: string, b: string | undefined): boolean {
  return (
    a === b || (b !== undefined && INDEXES.includes(key) && /^\d+ \d+$/.test(`${a} ${b}`) && Number(a) === Number(b))
  );
}

/** Whether `all` has each of `some`, with the same value. */
export function hasEntities(all: Keys, some: Keys): boolean {
  for (const key in some) if (!isSameValue(key, some[key] ?? "", all[key])) return false;
  return true;
}

const ENTRY_PATH = /^([A-Za-z0-9]+)((?:\/[A-Za-z0-9]+=[^/]*)*)(?:\/([A-Za-z0-9.]+))?$/;

/** Reads an entry path, or gives nothing for a path of another form. The datatype is empty if it is left out. */
export function parseEntryPath(path: string): EntryName | undefined {
  const datatype = DATATYPES.find((name) => path.startsWith(`${name}/`)) ?? "";
  const [, suffix, pairs = "", extension] = ENTRY_PATH.exec(datatype ? path.slice(datatype.length + 1) : path) ?? [];
  if (suffix === undefined) return undefined;
  const entities = Array.from(pairs.matchAll(/\/(\w+)=([^/]*)/g), ([, key = "", value = ""]) => [key, value]);
  return { datatype, suffix, entities: Object.fromEntries(entities), extension };
}

/** Reads the path of an item to be written, if it asks for a BIDS name. Its values are made labels, or dropped. */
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

/** Unknown entities go just before `desc`, which is last. */
const rank = (key: string): number => (ENTITIES.includes(key) ? ENTITIES.indexOf(key) : ENTITIES.length - 1.5);

/** A file's name without its extension, with the entities in the specification's order. */
export function formatFileStem(suffix: string, entities: Keys): string {
  const keys = Object.keys(entities)
    .sort()
    .sort((a, b) => rank(a) - rank(b));
  return [...keys.map((key) => `${key}-${entities[key]}`), suffix].join("_");
}

/** Text as a BIDS label: `0.4` is spelt `0p4`, `-1` is `m1`, `ë` is `e`, and what else a label cannot hold is dropped. */
export function toLabel(text: string): string {
  return text
    .normalize("NFKD")
    .replace(/(?<=\d)\.(?=\d)/g, "p")
    .replace(/(?<=^|\de)-(?=\d)/g, "m")
    .replace(/[^A-Za-z0-9+]/g, "");
}

/** An ID without `sub-` or `ses-`. */
export const bareId = (id: string): string => id.replace(/^(sub|ses)-(?=.)/, "");

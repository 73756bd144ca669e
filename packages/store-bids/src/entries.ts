import { type Entry, folderEntries, isItemFolder, type Keys, type Owner } from "@frametree/core";
import { type Folder, type Listed, TopFolder } from "./folder.ts";
import { applicable } from "./inheritance.ts";
import { folderOf, type Place } from "./layout.ts";
import { formatEntryPath } from "./names.ts";
import { DATATYPES, INHERITED_SUFFIXES } from "./vocabulary.ts";
import type { Warnings } from "./warnings.ts";

/** An entry that knows where it lies, and so what it inherits. */
export class BidsEntry implements Entry {
  readonly kind: "file" | "folder";
  readonly path: string;
  readonly alias: string | undefined;
  readonly owner: Owner;
  readonly uri: string;
  readonly keys: Keys | undefined;
  readonly file: Listed;

  constructor(file: Listed, owner: Owner, path: string, alias?: string, keys?: Keys) {
    this.kind = file.isFolder ? "folder" : "file";
    this.path = path;
    this.alias = alias;
    this.owner = owner;
    this.uri = file.uri;
    this.keys = keys;
    this.file = file;
  }
}

/** What the entries of one row of one dataset have in common. */
export interface Listing {
  readonly owner: Owner;
  readonly place: Place;
  /** The entities whose folders are read as part of the row, with the entity as a key. */
  readonly through: readonly string[];
  /** Whether we wrote the dataset. Its items then stand alone, as their records describe them. */
  readonly isOurs: boolean;
  readonly warnings: Warnings;
}

/** Top folders that hold other datasets. */
const ELSEWHERE = ["derivatives", "sourcedata"];

const keysOf = ({ ses, entities }: Listed, { place }: Listing): Keys =>
  ses !== undefined && ses !== place.ses ? { ses, ...entities } : entities;

/** The entry paths that have been spelt, by keys. A large dataset has the same few in every row. */
const paths = new WeakMap<Keys, { datatype: string; suffix: string; extension: string; path: string }>();

function named(file: Listed, datatype: string, alias: string, keys: Keys, { owner }: Listing): BidsEntry {
  const { suffix, extension } = file;
  let known = paths.get(keys);
  if (known?.datatype !== datatype || known.suffix !== suffix || known.extension !== extension) {
    const path = formatEntryPath({ datatype, suffix, entities: keys, extension: extension.slice(1) });
    known = { datatype, suffix, extension, path };
    paths.set(keys, known);
  }
  return new BidsEntry(file, owner, known.path, alias, keys);
}

function plain(file: Listed, path: string, listing: Listing): Entry {
  const { owner } = listing;
  if (!file.isFolder || isItemFolder(file.name)) return new BidsEntry(file, owner, path);
  let listed: readonly Entry[] | undefined;
  const children = (): readonly Entry[] => {
    const { root } = file.folder;
    // A copy of the dataset, such as backup/, holds none of its items.
    const isCopy = file.folder instanceof TopFolder && new TopFolder(root, `${file.uri}/`).subjects.length > 0;
    if (isCopy) return [];
    // A folder of a datatype that is new to us inherits like the others. Deeper ones are plain folders.
    listed ??= path.includes("/")
      ? folderEntries(root, `${file.uri}/`, owner, `${path}/`)
      : file.folder.child(file.name).children.map((inner) => plain(inner, `${path}/${inner.name}`, listing));
    return listed;
  };
  return { kind: "folder", path, owner, uri: file.uri, children };
}

/** Why a file in a datatype's folder cannot be taken for what its name says, if it cannot. */
function oddityOf({ isOdd, sub, ses }: Listed, place: Place): string | undefined {
  if (isOdd) return "is not named key-value_..._suffix.extension";
  if (sub && place.sub && sub !== place.sub) return "is named for another subject";
  return ses && place.ses && ses !== place.ses ? "is named for another session" : undefined;
}

const isInheritable = ({ suffix, extension }: Listed): boolean =>
  INHERITED_SUFFIXES.includes(suffix) && (extension === ".json") === (suffix === "coordsystem");

/** The top may hold a report for every subject, and is the same for every row. */
const topTables = new WeakMap<Folder, readonly Listed[]>();

function tablesAtTop(top: Folder): readonly Listed[] {
  const tables = topTables.get(top) ?? top.children.filter(isInheritable);
  topTables.set(top, tables);
  return tables;
}

/** The tables from folders above that apply to these data, such as the events of a task that is the same for all. */
function inheritedTables(data: readonly BidsEntry[], folder: Folder, datatype: string, listing: Listing): BidsEntry[] {
  const above: Listed[] = [];
  for (let parent = folder.parent; parent; parent = parent.parent) {
    if (parent.parent) above.push(...parent.children.filter(isInheritable));
    else above.push(...tablesAtTop(parent));
  }
  if (above.length === 0) return [];
  const found = new Map<string, BidsEntry>();
  for (const table of above) {
    const { suffix, extension } = table;
    const rivals = [...above, ...folder.children].filter((other) => other.suffix === suffix && isInheritable(other));
    for (const { file, keys = {} } of data) {
      if (file.extension === ".json" || INHERITED_SUFFIXES.includes(file.suffix)) continue;
      if (suffix === "aslcontext" ? file.suffix !== "asl" : keys.task === undefined) continue;
      if (applicable(file, suffix, extension, listing.warnings).at(-1) !== table) continue;
      // Beside tables for single runs, it needs the keys of the runs that are left to it.
      const told = Object.entries(keys).filter(([key]) => rivals.some(({ entities }) => Object.hasOwn(entities, key)));
      const own = { ...keysOf(table, listing), ...Object.fromEntries(told) };
      const entry = named(table, datatype, `${datatype}/${table.name}`, own, listing);
      found.set(entry.path, entry);
    }
  }
  return [...found.values()];
}

function datatypeEntries(folder: Folder, datatype: string, prefix: string, listing: Listing): Entry[] {
  const data: BidsEntry[] = [];
  const others: Entry[] = [];
  const start = `${prefix}${datatype}/`;
  for (const file of folder.children) {
    const path = start + file.name;
    const oddity = oddityOf(file, listing.place);
    const isPlainFolder = file.isFolder && file.stem === file.suffix && !listing.isOurs;
    if (oddity || isPlainFolder) others.push(plain(file, path, listing));
    else data.push(named(file, datatype, path, keysOf(file, listing), listing));
    if (oddity && !listing.isOurs) {
      listing.warnings.add(
        "oddly named files",
        `${file.uri} ${oddity}, so only a source with its whole name finds it.`,
      );
    }
  }
  return others.concat(data, listing.isOurs ? [] : inheritedTables(data, folder, datatype, listing));
}

/** The entries of a row's own folder. Those in the folders of datatypes are named `DATATYPE/SUFFIX/...`. */
export function entriesIn(folder: Folder, listing: Listing, prefix = ""): Entry[] {
  const entries: Entry[] = [];
  for (const file of folder.children) {
    const { name, isFolder } = file;
    const entity = isFolder ? /^(ses|tpl|cohort)-./.exec(name)?.[1] : undefined;
    if (entity) {
      if (listing.through.includes(entity))
        entries.push(...entriesIn(folder.child(name), listing, `${prefix}${name}/`));
    } else if (isFolder && DATATYPES.includes(name)) {
      entries.push(...datatypeEntries(folder.child(name), name, prefix, listing));
    } else if (!(isFolder && folder instanceof TopFolder && ELSEWHERE.includes(name))) {
      entries.push(plain(file, prefix + name, listing));
    }
  }
  return entries;
}

/** The entries of a subject or session. A session also has the data that its subject keeps beside the sessions. */
export function entriesAt(top: Folder, listing: Listing): Entry[] {
  const folder = top.descend(folderOf(listing.place));
  const entries = entriesIn(folder, listing);
  const subject = folder.parent;
  if (!subject || !listing.place.ses || listing.isOurs) return entries;
  for (const { name, isFolder } of subject.children) {
    if (!isFolder || !DATATYPES.includes(name)) continue;
    const own = new Set(entries.map(({ path }) => path));
    entries.push(...datatypeEntries(subject.child(name), name, "", listing).filter(({ path }) => !own.has(path)));
  }
  return entries;
}

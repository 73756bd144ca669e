import { type Entry, folderEntries, isItemFolder, type Keys, type Owner } from "@frametree/core";
import { type Folder, type ListedFile, TopFolder } from "../files/folder.ts";
import { applicableFiles } from "../files/inheritance.ts";
import type { Warnings } from "../files/warnings.ts";
import { formatEntryPath } from "../names/entry-path.ts";
import { type BidsPlace, folderOf } from "../names/layout.ts";
import { DATATYPES, INHERITED_SUFFIXES } from "../names/vocabulary.ts";

/** An entry that keeps its place in the folder tree, which inheritance needs. */
export class BidsEntry implements Entry {
  readonly kind: "file" | "folder";
  readonly path: string;
  readonly alias: string | undefined;
  readonly owner: Owner;
  readonly uri: string;
  readonly keys: Keys | undefined;
  readonly file: ListedFile;

  constructor(file: ListedFile, owner: Owner, path: string, alias?: string, keys?: Keys) {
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
export interface ListingContext {
  readonly owner: Owner;
  readonly place: BidsPlace;
  /** The entities whose folders are read as part of the row, with the entity as a key. */
  readonly nestedEntities: readonly string[];
  /** Whether we wrote the dataset. Its items then inherit nothing, so that they match their records. */
  readonly isOurs: boolean;
  readonly warnings: Warnings;
}

/** Top folders that hold other datasets. */
const OTHER_DATASETS = ["derivatives", "sourcedata"];

const keysOf = ({ ses, entities }: ListedFile, { place }: ListingContext): Keys =>
  ses !== undefined && ses !== place.ses ? { ses, ...entities } : entities;

/** A cache of entry paths, by keys. A large dataset has the same few in every row. */
const paths = new WeakMap<Keys, { datatype: string; suffix: string; extension: string; path: string }>();

function namedEntry(
  file: ListedFile,
  datatype: string,
  alias: string,
  keys: Keys,
  { owner }: ListingContext,
): BidsEntry {
  const { suffix, extension } = file;
  let known = paths.get(keys);
  if (known?.datatype !== datatype || known.suffix !== suffix || known.extension !== extension) {
    const path = formatEntryPath({ datatype, suffix, entities: keys, extension: extension.slice(1) });
    known = { datatype, suffix, extension, path };
    paths.set(keys, known);
  }
  return new BidsEntry(file, owner, known.path, alias, keys);
}

function plainEntry(file: ListedFile, path: string, listing: ListingContext): Entry {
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
      : file.folder.child(file.name).children.map((inner) => plainEntry(inner, `${path}/${inner.name}`, listing));
    return listed;
  };
  return { kind: "folder", path, owner, uri: file.uri, children };
}

/** What is wrong with the name of a file in a datatype's folder, if anything. */
function nameProblem({ isMalformed, sub, ses }: ListedFile, place: BidsPlace): string | undefined {
  if (isMalformed) return "is not named key-value_..._suffix.extension";
  if (sub && place.sub && sub !== place.sub) return "is named for another subject";
  if (ses && place.ses && ses !== place.ses) return "is named for another session";
  return undefined;
}

/** Whether a file is a table that data below it inherit. Only `coordsystem` is JSON; any other JSON is a table's sidecar. */
function isInheritable({ suffix, extension }: ListedFile): boolean {
  if (!INHERITED_SUFFIXES.includes(suffix)) return false;
  return suffix === "coordsystem" ? extension === ".json" : extension !== ".json";
}

/** Cached, because every row needs them and the top folder may hold a report for every subject. */
const topTables = new WeakMap<Folder, readonly ListedFile[]>();

function tablesAtTop(top: Folder): readonly ListedFile[] {
  const tables = topTables.get(top) ?? top.children.filter(isInheritable);
  topTables.set(top, tables);
  return tables;
}

/** The tables from folders above that apply to these data, such as the events of a task that is the same for all. */
function inheritedTables(
  data: readonly BidsEntry[],
  folder: Folder,
  datatype: string,
  listing: ListingContext,
): BidsEntry[] {
  const above: ListedFile[] = [];
  for (let parent = folder.parent; parent; parent = parent.parent) {
    if (parent.parent) above.push(...parent.children.filter(isInheritable));
    else above.push(...tablesAtTop(parent));
  }
  if (above.length === 0) return [];
  const found = new Map<string, BidsEntry>();
  for (const table of above) {
    const { suffix, extension } = table;
    const sameSuffix = [...above, ...folder.children].filter(
      (other) => other.suffix === suffix && isInheritable(other),
    );
    for (const { file, keys = {} } of data) {
      if (file.extension === ".json" || INHERITED_SUFFIXES.includes(file.suffix)) continue;
      const takesTable = suffix === "aslcontext" ? file.suffix === "asl" : keys.task !== undefined;
      if (!takesTable) continue;
      if (applicableFiles(file, suffix, extension, listing.warnings).at(-1) !== table) continue;
      // If some runs have tables of their own, this one takes the keys of each run that it still applies to.
      const distinguishing = Object.entries(keys).filter(([key]) =>
        sameSuffix.some(({ entities }) => Object.hasOwn(entities, key)),
      );
      const own = { ...keysOf(table, listing), ...Object.fromEntries(distinguishing) };
      const entry = namedEntry(table, datatype, `${datatype}/${table.name}`, own, listing);
      found.set(entry.path, entry);
    }
  }
  return [...found.values()];
}

function datatypeEntries(folder: Folder, datatype: string, prefix: string, listing: ListingContext): Entry[] {
  const data: BidsEntry[] = [];
  const others: Entry[] = [];
  const start = `${prefix}${datatype}/`;
  for (const file of folder.children) {
    const path = start + file.name;
    const problem = nameProblem(file, listing.place);
    const isPlainFolder = file.isFolder && file.stem === file.suffix && !listing.isOurs;
    if (problem || isPlainFolder) others.push(plainEntry(file, path, listing));
    else data.push(namedEntry(file, datatype, path, keysOf(file, listing), listing));
    if (problem && !listing.isOurs) {
      listing.warnings.add(
        "oddly named files",
        `${file.uri} ${problem}, so only a source with its whole name finds it.`,
      );
    }
  }
  return others.concat(data, listing.isOurs ? [] : inheritedTables(data, folder, datatype, listing));
}

/** The entries of a row's own folder. Those in the folders of datatypes are named `DATATYPE/SUFFIX/...`. */
export function entriesIn(folder: Folder, listing: ListingContext, prefix = ""): Entry[] {
  const entries: Entry[] = [];
  for (const file of folder.children) {
    const { name, isFolder } = file;
    const entity = isFolder ? /^(ses|tpl|cohort)-./.exec(name)?.[1] : undefined;
    if (entity) {
      if (listing.nestedEntities.includes(entity))
        entries.push(...entriesIn(folder.child(name), listing, `${prefix}${name}/`));
    } else if (isFolder && DATATYPES.includes(name)) {
      entries.push(...datatypeEntries(folder.child(name), name, prefix, listing));
    } else if (!(isFolder && folder instanceof TopFolder && OTHER_DATASETS.includes(name))) {
      entries.push(plainEntry(file, prefix + name, listing));
    }
  }
  return entries;
}

/** The entries of a subject or session. A session also has the data that its subject keeps beside the sessions. */
export function entriesAt(top: Folder, listing: ListingContext): Entry[] {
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

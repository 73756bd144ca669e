import { existsSync } from "node:fs";
import { checksumOfText, FormatError, type JsonValue, UsageError, warn } from "@frametree/base";
import {
  type Entry,
  FIELDS_FILE,
  type Leaf,
  type ListedEntry,
  LocalStore,
  listFolder,
  type Owner,
  ownedPath,
  PROVENANCE_FOLDER,
  readFields,
  type StoredField,
  type StoredFileSet,
  type TreeQuery,
  type TreeRow,
} from "@frametree/core";
import type { Checksums, Datatype, FileSet, Format, Metadata } from "@frametree/formats";
import { type ListedFile, TopFolder } from "../files/folder.ts";
import { sidecarsOf } from "../files/inheritance.ts";
import { cacheSidecar, jsonText, mergeSidecars } from "../files/sidecars.ts";
import { Warnings } from "../files/warnings.ts";
import {
  type BidsPlace,
  bidsPlaceOf,
  DEFINITION,
  DESCRIPTION,
  folderOf,
  layoutOf,
  OWN_FOLDER,
  ownFolderOf,
  rowFolderOf,
} from "../names/layout.ts";
import { compilePlainPath } from "../names/source-path.ts";
import { describeFiles } from "../read/describe-files.ts";
import { BidsEntry, entriesAt, entriesIn } from "../read/entries.ts";
import { gatherInherited } from "../read/gather.ts";
import { findLeaves } from "../read/leaves.ts";
import { Tables, tableLinesFor } from "../tables/tables.ts";

/** The folder under derivatives/ of the frameset with no name. */
export const UNNAMED = "frametree";

/** The file for those primary fields of a subject or session that a table cannot hold exactly. */
const exactFieldsUri = (place: BidsPlace): string => `${OWN_FOLDER}/${folderOf(place)}${FIELDS_FILE}`;

/** The entities whose folders count as part of a row's own folder. */
function nestedEntitiesFor(row: TreeRow, place: BidsPlace | undefined): string[] {
  if (!place?.sub) return ["tpl", "cohort"];
  const includesSessions = row.isLeaf && !layoutOf(row.kind.hierarchy.layerNames).hasSessions;
  return includesSessions ? ["ses"] : [];
}

/** The half of the BIDS store that finds and reads. */
export abstract class BidsReader extends LocalStore {
  override readonly defaultHierarchy = ["subject", "visit"];
  override readonly hasKeys = true;
  protected readonly tables = new Tables(this.root, () => this.claims(""));
  readonly #warnings = new Warnings();
  readonly #tops = new Map<Owner, TopFolder>();
  #owners: string[] | undefined;

  override async connect(): Promise<void> {
    await super.connect();
    if (existsSync(this.pathOf(DESCRIPTION))) return;
    if (this.#top(null).subjects.length > 0) return this.#checkDescription(null);
    throw new UsageError(
      `${this.root} is not a BIDS dataset, as it has no ${DESCRIPTION} and no sub-* folders; for plain folders leave out bids//.`,
      { kind: "no-dataset" },
    );
  }

  override refresh(row?: TreeRow): void {
    super.refresh(row);
    const sub = row && bidsPlaceOf(row)?.sub;
    if (sub) this.#tops.get(null)?.forget(sub);
    else this.#tops.clear();
    this.#owners = undefined;
    this.tables.refresh();
  }

  populateTree(query: TreeQuery): Promise<Leaf[]> {
    return findLeaves(this.#top(null), this.tables, query, this.#warnings);
  }

  async populateRow(
    row: TreeRow,
    origin: "primary" | "derived",
    kind: Datatype["kind"],
    only?: string,
  ): Promise<Entry[]> {
    const entries: Entry[] = [];
    for (const owner of this.#ownersToList(origin, only)) {
      const found = kind === "field" ? await this.#listFields(row, owner) : this.#listFiles(row, owner);
      entries.push(...found);
    }
    return entries;
  }

  /** Other tools' derivatives can be far larger than the data, so they are listed only when opened by themselves. */
  override async describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    const listed: ListedEntry[] = [];
    for (const owner of [null, ...this.#allOwners().filter((name) => this.#isOurs(name))]) {
      listed.push(...(await describeFiles(this.#listFiles(row, owner), withMetadata, this.#warnings)));
      try {
        for (const field of await this.#listFields(row, owner)) {
          const path = ownedPath(field.path, owner);
          listed.push(withMetadata ? { path, files: [], metadata: {} } : { path, files: [] });
        }
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        this.#warnings.add("broken tables", error.message);
      }
    }
    return listed;
  }

  plainPath(path: string): ((entry: Entry) => boolean) | undefined {
    return compilePlainPath(path);
  }

  override gather(row: TreeRow, entry: Entry, siblings: readonly Entry[], format: Format): StoredFileSet | undefined {
    if (entry instanceof BidsEntry && !this.#isOurs(entry.owner)) {
      return gatherInherited(row, entry, siblings, format, this.#warnings);
    }
    const gathered = super.gather(row, entry, siblings, format);
    return gathered && { ...gathered, inherited: [] };
  }

  override async whyUnfetched(item: StoredFileSet): Promise<string | undefined> {
    const { members, inherited = [] } = item;
    const why = await super.whyUnfetched({
      ...item,
      members: { ...members, ...Object.fromEntries(inherited.entries()) },
    });
    // Reading the sidecars now makes a broken one spoil this cell, before anything depends on it.
    if (why === undefined) await this.#mergedSidecar(item);
    return why;
  }

  override async getMetadata(item: StoredFileSet, keys?: readonly string[]): Promise<Metadata> {
    const inherited = await this.inheritedMetadata(item);
    if (keys?.every((key) => Object.hasOwn(inherited, key))) return inherited;
    return { ...(await (await super.getFileset(item)).metadata(keys)), ...inherited };
  }

  override async checksums(item: StoredFileSet, reread?: boolean): Promise<Checksums | undefined> {
    const checksums = await super.checksums(item, reread);
    if (!checksums || !item.inherited?.length) return checksums;
    return { ...checksums, ".json": checksumOfText(jsonText(await this.#mergedSidecar(item))) };
  }

  override async getFileset(item: StoredFileSet): Promise<FileSet> {
    const fileset = await super.getFileset(item);
    if (!item.inherited) return fileset;
    if (item.inherited.length > 0) {
      const merged = cacheSidecar(`${fileset.stem}.json`, jsonText(await this.#mergedSidecar(item)));
      return item.format.wrap({ ...fileset.members, ".json": merged });
    }
    // A format with no JSON member would look for a sidecar only beside its file.
    return Object.assign(fileset, { metadata: (keys?: readonly string[]) => this.getMetadata(item, keys) });
  }

  override locateField(row: TreeRow, owner: Owner, path: string): StoredField {
    const field = super.locateField(row, owner, path);
    const [line] = owner === null ? tableLinesFor(bidsPlaceOf(row)) : [];
    return line ? { ...field, uri: `${line.uri}::${path}` } : field;
  }

  override async getField(item: StoredField): Promise<JsonValue | undefined> {
    const line = tableLinesFor(bidsPlaceOf(item.row)).find(({ uri }) => item.uri === `${uri}::${item.path}`);
    if (!line) return super.getField(item);
    const cell = await this.tables.cell(line, item.path);
    return cell ?? (await readFields(this.pathOf(exactFieldsUri(line.place)))).get(item.path) ?? cell;
  }

  /** The keys of all the JSON sidecars that apply to an item, whether or not its format has one. */
  protected inheritedMetadata(item: StoredFileSet): Promise<Metadata> {
    const file = this.#findFile(item);
    const sidecars = file ? sidecarsOf(file, ".json", this.#warnings) : [];
    return mergeSidecars(sidecars.map((sidecar) => this.pathOf(sidecar.uri)));
  }

  protected fieldUri(row: TreeRow, owner: Owner): string {
    if (owner !== null) return this.#bookkeepingFolder(row, owner) + FIELDS_FILE;
    const place = bidsPlaceOf(row);
    return place?.sub ? exactFieldsUri(place) : ownFolderOf(row) + FIELDS_FILE;
  }

  protected provenanceUri(row: TreeRow, frameset: string): string {
    return this.#bookkeepingFolder(row, frameset) + PROVENANCE_FOLDER;
  }

  protected framesetUri(frameset: string): string {
    return `derivatives/${frameset || UNNAMED}`;
  }

  protected override pythonDefinitionUri(frameset: string): string {
    return `derivatives/${frameset || "_"}/definition.yaml`;
  }

  /** The top folder of the raw dataset or of a derivative one. It is empty, or ends in `/`. */
  protected datasetUri(owner: Owner): string {
    return owner === null ? "" : `${this.framesetUri(owner)}/`;
  }

  /** Without sessions a subject's row and its leaf have one folder, so only a leaf keeps its records there. */
  #bookkeepingFolder(row: TreeRow, frameset: string): string {
    return this.datasetUri(frameset) + (row.isLeaf ? rowFolderOf(row) : ownFolderOf(row));
  }

  #top(owner: Owner): TopFolder {
    const top = this.#tops.get(owner) ?? new TopFolder(this.root, this.datasetUri(owner));
    this.#tops.set(owner, top);
    return top;
  }

  #findFile({ uri, owner }: StoredFileSet): ListedFile | undefined {
    const top = this.#top(owner);
    return top.descend(uri.slice(top.uri.length)).children.find((child) => child.uri === uri);
  }

  #ownersToList(origin: "primary" | "derived", only: string | undefined): readonly Owner[] {
    if (origin === "primary") return [null];
    return only === undefined ? this.#allOwners() : [only];
  }

  #allOwners(): string[] {
    this.#owners ??= listFolder(this.pathOf("derivatives"))
      .filter(({ name, isFolder }) => isFolder && !name.startsWith("sub-"))
      .map(({ name }) => (name === UNNAMED ? "" : name));
    return this.#owners;
  }

  #isOurs(owner: Owner): boolean {
    return owner === "" || (owner !== null && this.#top(owner).has(DEFINITION));
  }

  #checkDescription(owner: Owner): void {
    const top = this.#top(owner);
    if (top.subjects.length === 0 || top.has(DESCRIPTION)) return;
    warn(`${this.pathOf(top.uri)} has no ${DESCRIPTION}, which BIDS asks for; it is read all the same.`);
  }

  #listFiles(row: TreeRow, owner: Owner): Entry[] {
    const place = bidsPlaceOf(row);
    const isOurs = this.#isOurs(owner);
    if (owner !== null && !isOurs) this.#checkDescription(owner);
    const nestedEntities = nestedEntitiesFor(row, place);
    const listing = { owner, place: place ?? {}, nestedEntities, isOurs, warnings: this.#warnings };
    if (place?.sub) return entriesAt(this.#top(owner), listing);
    // The cached top folder is for inheritance, and may lack files that were stored after it was read.
    const top = new TopFolder(this.root, this.datasetUri(owner));
    return entriesIn(top.descend(rowFolderOf(row)), listing);
  }

  #listFields(row: TreeRow, owner: Owner): Promise<readonly Entry[]> {
    const place = bidsPlaceOf(row);
    if (owner === null && place?.sub) return this.tables.entries(place);
    return this.fieldEntries(this.fieldUri(row, owner), owner);
  }

  /** The keys that an item inherits, overridden by those of its own JSON sidecar. */
  #mergedSidecar({ uri, members, inherited = [] }: StoredFileSet): Promise<Metadata> {
    const own = members[".json"];
    const hasSidecar = own !== undefined && own !== uri;
    const sidecars = hasSidecar ? [...inherited, own] : [];
    return mergeSidecars(sidecars.map((sidecar) => this.pathOf(sidecar)));
  }
}

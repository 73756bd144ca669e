import { rmSync } from "node:fs";
import { dirname } from "node:path";
import {
  type Claims,
  hashText,
  isRecord,
  type JsonValue,
  LIMITS,
  readSmallFile,
  resolvesInto,
  StopSwitch,
  temporaryBeside,
  whileClaimed,
  writeAtomically,
} from "@frametree/base";
import {
  type Checksums,
  type Datatype,
  type FieldValue,
  type FileSet,
  type FileSetMembers,
  type Format,
  fieldToJson,
  type Metadata,
  readUserJson,
  targetOf,
} from "@frametree/formats";
import type { Leaf, TreeQuery } from "../../tree/leaf.ts";
import type { TreeRow } from "../../tree/row.ts";
import { checkRemovable, describeRowEntries, gatherBeside, membersAt } from "../contract/entries.ts";
import type {
  Entry,
  ListedEntry,
  Owner,
  SavedDefinition,
  Stored,
  StoredField,
  StoredFileSet,
} from "../contract/items.ts";
import type { Store } from "../contract/roles.ts";
import { notFetched, readPointer } from "./annex.ts";
import { ChecksumCache } from "./checksum-cache.ts";
import { checkDatasetFolder, resolveDatasetFolder } from "./dataset-folder.ts";
import { editFieldsFile, FieldReader, readFields } from "./fields-file.ts";
import { listFolder } from "./folder-listing.ts";
import { FramesetFolder } from "./frameset-folder.ts";
import { LinkGuard } from "./link-guard.ts";
import { placeFiles, removeEmptyFolders, removeLeftovers, removeWhole } from "./place-files.ts";

/**
 * A dataset in a folder of this machine. It provides atomic writes, locks and checksums, so that a subclass only
 * describes its layout. Every URI is a path relative to the root, with `/` between its parts.
 */
export abstract class LocalStore implements Store {
  readonly address: string;
  readonly root: string;
  readonly defaultHierarchy: readonly string[] | undefined = undefined;
  /** @internal */
  readonly hasKeys: boolean = false;
  /** @internal */
  readonly concurrency = 1;
  readonly #fields = new FieldReader();
  readonly #checksums: ChecksumCache;
  /** By URI. */
  readonly #framesets = new Map<string, FramesetFolder>();
  readonly #stop = new StopSwitch();
  #guard: LinkGuard | undefined;

  /** `name` is the one that the store is registered under, if its addresses need one. */
  constructor(folder: string, name?: string) {
    this.root = resolveDatasetFolder(folder);
    this.address = name === undefined ? this.root : `${name}//${this.root}`;
    this.#checksums = new ChecksumCache(this.root);
  }

  abstract createDataTree(layers: readonly string[], leaves: readonly Leaf[]): Promise<void>;
  abstract populateTree(query: TreeQuery): Promise<Leaf[]>;
  abstract populateRow(
    row: TreeRow,
    origin: "primary" | "derived",
    kind: Datatype["kind"],
    owner?: string,
  ): Promise<readonly Entry[]>;
  /** The URI of a file set without its extension. With an empty `path`, the row's folder and a final `/`. */
  protected abstract filesetUri(row: TreeRow, owner: Owner, path: string): string;
  /** The URI of the JSON file that holds a row's fields. */
  protected abstract fieldUri(row: TreeRow, owner: Owner): string;
  /** The URI of the folder that holds the provenance of a row's file sets and fields. */
  protected abstract provenanceUri(row: TreeRow, frameset: string): string;
  /** The URI of the folder that holds a frameset's definition and locks. */
  protected abstract framesetUri(frameset: string): string;

  /** @internal The URI of Python FrameTree's definition. */
  protected pythonDefinitionUri(frameset: string): string {
    return `${this.framesetUri(frameset)}/definition.yaml`;
  }

  /** The path on this machine of a URI. */
  protected pathOf(uri: string): string {
    return `${this.root}/${uri}`;
  }

  /** The entries of a fields file. */
  protected async fieldEntries(uri: string, owner: Owner): Promise<Entry[]> {
    const fields = await readFields(this.pathOf(uri));
    return Array.from(fields.keys(), (path) => ({ kind: "field", path, owner, uri: `${uri}::${path}` }));
  }

  async connect(): Promise<void> {
    checkDatasetFolder(this.root);
  }

  /** @internal */
  flush(): void {
    this.#checksums.save();
  }

  async disconnect(): Promise<void> {
    this.flush();
  }

  refresh(row?: TreeRow): void {
    // Listings are not cached: the folders are read each time.
    if (!row) this.#guard?.forget();
  }

  async describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    const primary = await describeRowEntries(this, row, "primary");
    const listed = [...primary, ...(await describeRowEntries(this, row, "derived"))];
    return withMetadata ? Promise.all(listed.map((entry) => this.#withSidecarMetadata(entry))) : listed;
  }

  /** @internal */
  gather(row: TreeRow, entry: Entry, siblings: readonly Entry[], format: Format): StoredFileSet | undefined {
    return gatherBeside(row, entry, siblings, format);
  }

  locateField(row: TreeRow, owner: Owner, path: string): StoredField {
    return { kind: "field", row, owner, path, uri: `${this.fieldUri(row, owner)}::${path}` };
  }

  locateFileset(row: TreeRow, owner: Owner, path: string, format: Format, roles: readonly string[]): StoredFileSet {
    const stem = this.filesetUri(row, owner, path);
    return { kind: "fileset", row, owner, path, uri: stem + (roles[0] ?? ""), format, members: membersAt(stem, roles) };
  }

  /** @internal */
  async whyUnfetched(item: StoredFileSet): Promise<string | undefined> {
    for (const uri of Object.values(item.members)) {
      const path = this.pathOf(uri);
      const stats = targetOf(path);
      if (!stats) return notFetched(`${uri} is a link to content that is not here`);
      if (!this.#checksums.recall(path, stats) && readPointer(path, stats))
        return notFetched(`${uri} is only a pointer to its content`);
    }
    return undefined;
  }

  async getMetadata(item: StoredFileSet, keys?: readonly string[]): Promise<Metadata> {
    return (await this.getFileset(item)).metadata(keys);
  }

  checksums(item: StoredFileSet, reread = false): Promise<Checksums | undefined> {
    // What a link to an outer folder leads to counts, unless that holds our records, which change with every run.
    const followsOutward = (outer: string): boolean =>
      !resolvesInto(this.pathOf(this.provenanceUri(item.row, item.owner ?? "")), outer);
    return this.#checksums.ofFiles(this.#pathsOf(item.members), item.format.folder, { reread, followsOutward });
  }

  async getFileset(item: StoredFileSet): Promise<FileSet> {
    return item.format.wrap(this.#pathsOf(item.members));
  }

  async putFileset(
    item: StoredFileSet,
    fileset: FileSet,
    options: { checksums: Checksums; move?: boolean; durable?: boolean },
  ): Promise<void> {
    this.checkWritable(item);
    const targets = this.#pathsOf(item.members);
    const placements = Object.values(targets).map((target, index) => ({
      source: fileset.paths[index] ?? "",
      target,
      isFolder: index === 0 && item.format.folder,
    }));
    await placeFiles(placements, { move: options.move ?? false, durable: options.durable || item.owner === null });
    this.#checksums.rememberPlaced(targets, item.format.folder, options.checksums);
  }

  async getField(item: StoredField): Promise<JsonValue | undefined> {
    const file = item.uri.slice(0, -`::${item.path}`.length);
    return this.#fields.get(this.pathOf(file), item.path);
  }

  putField(item: StoredField, value: FieldValue, options?: { durable?: boolean }): Promise<void> {
    return this.#editFields(item, (fields) => fields.set(item.path, fieldToJson(value)), options?.durable);
  }

  async remove(item: Stored, { primary = false } = {}): Promise<void> {
    checkRemovable(item, primary);
    if (item.kind === "field") return this.#editFields(item, (fields) => fields.delete(item.path));
    this.checkWritable(item);
    for (const uri of Object.values(item.members)) removeWhole(this.pathOf(uri));
    removeEmptyFolders(this.pathOf(item.uri), this.pathOf(this.filesetUri(item.row, item.owner, "")));
  }

  /** @internal */
  checkWritable(item: Stored): void {
    const uris = item.kind === "field" ? [this.fieldUri(item.row, item.owner)] : Object.values(item.members);
    for (const uri of uris) this.#checkFolder(dirname(uri), item.owner === null);
  }

  /** @internal */
  async removeLeftovers(item: Stored): Promise<void> {
    if (item.kind === "field") return this.#withFieldsFile(item, removeLeftovers);
    this.checkWritable(item);
    for (const uri of Object.values(item.members)) removeLeftovers(this.pathOf(uri));
  }

  async listProvenance(row: TreeRow, frameset: string): Promise<string[]> {
    return listFolder(this.pathOf(this.provenanceUri(row, frameset))).map((child) => child.name);
  }

  async getProvenance(row: TreeRow, frameset: string, name: string): Promise<string | undefined> {
    return readSmallFile(this.provenanceLocation(row, frameset, name), LIMITS.recordBytes);
  }

  async putProvenance(
    row: TreeRow,
    frameset: string,
    name: string,
    text: string | undefined,
    options?: { durable?: boolean },
  ): Promise<void> {
    this.#checkFolder(this.provenanceUri(row, frameset));
    const path = this.provenanceLocation(row, frameset, name);
    if (text !== undefined) return writeAtomically(path, text, options);
    rmSync(temporaryBeside(path), { force: true });
    rmSync(path, { force: true });
  }

  /** @internal */
  provenanceLocation(row: TreeRow, frameset: string, name: string): string {
    return this.pathOf(`${this.provenanceUri(row, frameset)}/${name}`);
  }

  /** @internal */
  stopOn(signal: AbortSignal): void {
    this.#stop.stopOn(signal);
  }

  /** @internal */
  claims(frameset: string): Claims {
    return this.#frameset(frameset).claims;
  }

  /** @internal */
  queueFolder(frameset: string): string {
    return this.#frameset(frameset).queueFolder;
  }

  /** @internal */
  ownFolders(frameset: string): string[] {
    return this.#frameset(frameset).folders;
  }

  async loadFramesetDefinition(frameset: string): Promise<SavedDefinition | undefined> {
    return this.#frameset(frameset).loadDefinition(this.pythonDefinitionUri(frameset));
  }

  async saveFramesetDefinition(frameset: string, text: string): Promise<void> {
    this.#frameset(frameset).saveDefinition(text);
  }

  #frameset(name: string): FramesetFolder {
    const uri = this.framesetUri(name);
    const known = this.#framesets.get(uri);
    if (known) return known;
    const folder = new FramesetFolder(
      uri,
      {
        pathOf: (inner) => this.pathOf(inner),
        checkFolder: (inner) => this.#checkFolder(inner),
      },
      this.#stop,
    );
    this.#framesets.set(uri, folder);
    return folder;
  }

  #pathsOf(members: FileSetMembers): FileSetMembers {
    const paths: Record<string, string> = {};
    for (const [role, uri] of Object.entries(members)) paths[role] = this.pathOf(uri);
    return paths;
  }

  async #withSidecarMetadata(entry: ListedEntry): Promise<ListedEntry> {
    const sidecar = entry.files.slice(1).find((uri) => uri.endsWith(".json"));
    const metadata = sidecar === undefined ? {} : await readUserJson(this.pathOf(sidecar));
    return { ...entry, metadata: isRecord(metadata) ? metadata : {} };
  }

  #editFields(item: StoredField, edit: (fields: Map<string, JsonValue>) => void, durable = false): Promise<void> {
    const options = { durable: item.owner === null, staysDurable: durable };
    return this.#withFieldsFile(item, (path) => editFieldsFile(path, edit, options));
  }

  /** Several columns share a row's fields file, so it is changed under a lock. */
  async #withFieldsFile(item: StoredField, change: (path: string) => void | Promise<void>): Promise<void> {
    this.checkWritable(item);
    const uri = this.fieldUri(item.row, item.owner);
    const lock = { name: `fields-${hashText(uri)}`, what: this.pathOf(uri) };
    await whileClaimed(this.claims(item.owner ?? ""), lock, () => change(this.pathOf(uri)));
  }

  #checkFolder(uri: string, isPrimary = false): void {
    this.#guard ??= new LinkGuard(this.root, this.framesetUri("").replace(/\/.*/, ""));
    this.#guard.check(uri, isPrimary);
  }
}

import { rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import type { Claims } from "@frametree/base";
import {
  hashText,
  isRecord,
  type JsonValue,
  LIMITS,
  LockFolder,
  readSmallFile,
  StoreError,
  suggestion,
  temporaryBeside,
  UsageError,
  unlessAbsent,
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
import { folderOf } from "../address.ts";
import { describeEntries, gatherBeside, membersAt } from "../entries.ts";
import type {
  Entry,
  ListedEntry,
  Owner,
  SavedDefinition,
  Store,
  Stored,
  StoredField,
  StoredFileSet,
} from "../store.ts";
import { pointerIn } from "./annex.ts";
import { ChecksumCache } from "./checksum-cache.ts";
import { formatFields, readFields } from "./fields-file.ts";
import { listFolder } from "./folder-listing.ts";
import { LinkGuard } from "./link-guard.ts";
import { placeFiles, removeEmptyFolders, removeLeftovers, removeWhole } from "./place-files.ts";

/**
 * A dataset in a folder of this machine. It owns atomic writes, locks and checksums, so that a subclass only maps its
 * layout. Every URI is a path relative to the root, with `/` between its parts.
 */
export abstract class LocalStore implements Store {
  readonly address: string;
  readonly root: string;
  readonly defaultHierarchy: readonly string[] | undefined = undefined;
  /** @internal */
  readonly hasKeys: boolean = false;
  /** @internal */
  readonly concurrency = 1;
  readonly #checksums: ChecksumCache;
  readonly #locks = new Map<string, LockFolder>();
  #guard: LinkGuard | undefined;

  /** `name` is the one that the store is registered under, if its addresses need one. */
  constructor(folder: string, name?: string) {
    this.root = folderOf(folder);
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
    const stats = unlessAbsent(() => statSync(this.root));
    if (stats?.isDirectory()) return;
    if (stats) throw new UsageError(`${this.root} is a file; give the folder that holds the study.`);
    const parent = dirname(this.root);
    const beside = listFolder(parent).filter((child) => child.isFolder);
    const hint = suggestion(
      this.root.slice(parent.length + 1),
      beside.map((child) => child.name),
    );
    throw new UsageError(`There is no folder ${this.root}; ${hint.endsWith("?") ? hint : "check the address."}`, {
      kind: "no-dataset",
    });
  }

  /** @internal */
  flush(): void {
    this.#checksums.save();
  }

  async disconnect(): Promise<void> {
    this.flush();
  }

  refresh(row?: TreeRow): void {
    // Listings are not remembered: the folders are read each time.
    if (!row) this.#guard?.forget();
  }

  async describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    const listed: ListedEntry[] = [];
    for (const origin of ["primary", "derived"] as const) {
      const files = await this.populateRow(row, origin, "fileset");
      listed.push(...describeEntries([...files, ...(await this.populateRow(row, origin, "field"))]));
    }
    if (!withMetadata) return listed;
    const withSidecar = async (entry: ListedEntry): Promise<ListedEntry> => {
      const sidecar = entry.files.slice(1).find((uri) => uri.endsWith(".json"));
      const metadata = sidecar === undefined ? {} : await readUserJson(this.pathOf(sidecar));
      return { ...entry, metadata: isRecord(metadata) ? metadata : {} };
    };
    return Promise.all(listed.map(withSidecar));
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
      if (!stats) return `${uri} is a link to content that is not here`;
      if (!this.#checksums.recall(path, stats) && pointerIn(path, stats))
        return `${uri} is only a pointer to its content`;
    }
    return undefined;
  }

  async getMetadata(item: StoredFileSet, keys?: readonly string[]): Promise<Metadata> {
    return (await this.getFileset(item)).metadata(keys);
  }

  checksums(item: StoredFileSet, reread = false): Promise<Checksums | undefined> {
    return this.#checksums.ofFiles(this.#local(item.members), item.format.folder, reread);
  }

  async getFileset(item: StoredFileSet): Promise<FileSet> {
    return item.format.wrap(this.#local(item.members));
  }

  async putFileset(
    item: StoredFileSet,
    fileset: FileSet,
    options: { checksums: Checksums; move?: boolean },
  ): Promise<void> {
    this.checkWritable(item);
    const targets = this.#local(item.members);
    const placements = Object.values(targets).map((target, index) => ({
      source: fileset.paths[index] ?? "",
      target,
      isFolder: index === 0 && item.format.folder,
    }));
    await placeFiles(placements, { move: options.move ?? false, durable: item.owner === null });
    this.#checksums.placed(targets, item.format.folder, options.checksums);
  }

  async getField(item: StoredField): Promise<JsonValue | undefined> {
    const file = item.uri.slice(0, -`::${item.path}`.length);
    return (await readFields(this.pathOf(file))).get(item.path);
  }

  putField(item: StoredField, value: FieldValue): Promise<void> {
    return this.#editFields(item, (fields) => fields.set(item.path, fieldToJson(value)));
  }

  async remove(item: Stored, { primary = false } = {}): Promise<void> {
    if (item.owner === null && !primary) throw new StoreError(`${item.uri} is primary data, which is never deleted.`);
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

  async putProvenance(row: TreeRow, frameset: string, name: string, text: string | undefined): Promise<void> {
    this.#checkFolder(this.provenanceUri(row, frameset));
    const path = this.provenanceLocation(row, frameset, name);
    if (text !== undefined) writeAtomically(path, text);
    else for (const file of [temporaryBeside(path), path]) rmSync(file, { force: true });
  }

  /** @internal */
  provenanceLocation(row: TreeRow, frameset: string, name: string): string {
    return this.pathOf(`${this.provenanceUri(row, frameset)}/${name}`);
  }

  /** @internal */
  claims(frameset: string): Claims {
    const uri = this.#locksUri(frameset);
    const check = (): void => {
      // The queue's folder is changed only under a claim too.
      for (const folder of [uri, this.#queueUri(frameset)]) this.#checkFolder(folder);
    };
    const locks = this.#locks.get(frameset) ?? new LockFolder(this.pathOf(uri), check);
    this.#locks.set(frameset, locks);
    return locks;
  }

  /** @internal */
  queueFolder(frameset: string): string {
    return this.pathOf(this.#queueUri(frameset));
  }

  /** @internal */
  ownFolders(frameset: string): string[] {
    return [this.pathOf(this.framesetUri(frameset)), this.pathOf(this.#locksUri(frameset)), this.queueFolder(frameset)];
  }

  async loadFramesetDefinition(frameset: string): Promise<SavedDefinition | undefined> {
    const read = (uri: string, isPython: boolean): SavedDefinition | undefined => {
      const location = this.pathOf(uri);
      const text = readSmallFile(location, LIMITS.yamlBytes);
      return text === undefined ? undefined : { text, location, isPython };
    };
    return read(this.#definitionUri(frameset), false) ?? read(this.pythonDefinitionUri(frameset), true);
  }

  async saveFramesetDefinition(frameset: string, text: string): Promise<void> {
    this.#checkFolder(this.framesetUri(frameset));
    writeAtomically(this.pathOf(this.#definitionUri(frameset)), text, { durable: true });
  }

  #queueUri(frameset: string): string {
    return `${this.framesetUri(frameset)}/.jobs`;
  }

  #locksUri(frameset: string): string {
    return `${this.framesetUri(frameset)}/.locks`;
  }

  #definitionUri(frameset: string): string {
    return `${this.framesetUri(frameset)}/frameset.json`;
  }

  #local(members: FileSetMembers): FileSetMembers {
    const paths: Record<string, string> = {};
    for (const [role, uri] of Object.entries(members)) paths[role] = this.pathOf(uri);
    return paths;
  }

  #editFields(item: StoredField, edit: (fields: Map<string, JsonValue>) => void): Promise<void> {
    return this.#withFieldsFile(item, async (path) => {
      const fields = await readFields(path);
      edit(fields);
      if (fields.size > 0) writeAtomically(path, formatFields(fields, path), { durable: item.owner === null });
      else removeWhole(path);
    });
  }

  /** Several columns share a row's fields file, so it is changed under a lock. */
  async #withFieldsFile(item: StoredField, change: (path: string) => void | Promise<void>): Promise<void> {
    this.checkWritable(item);
    const uri = this.fieldUri(item.row, item.owner);
    const lock = `fields-${hashText(uri)}`;
    await whileClaimed(this.claims(item.owner ?? ""), lock, () => change(this.pathOf(uri)));
  }

  #checkFolder(uri: string, isPrimary = false): void {
    this.#guard ??= new LinkGuard(this.root, this.framesetUri("").replace(/\/.*/, ""));
    this.#guard.check(uri, isPrimary);
  }
}

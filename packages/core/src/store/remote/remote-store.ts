import { basename, join } from "node:path";
import { type Claims, frametreeHome, hashText, type JsonValue, LockFolder, StoreError } from "@frametree/base";
import type { Checksums, Datatype, FieldValue, FileSet, Format, Metadata } from "@frametree/formats";
import type { Leaf, TreeQuery } from "../../tree/leaf.ts";
import type { TreeRow } from "../../tree/row.ts";
import { checkRemovable, describeEntries } from "../contract/entries.ts";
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
import { RemoteCache } from "./cache.ts";
import { ChecksumNotes } from "./checksum-notes.ts";
import { RemoteFileSets } from "./file-sets.ts";
import { itemBasename } from "./item-files.ts";
import { RequestPool } from "./request-pool.ts";
import { PassingFault } from "./request-retries.ts";
import {
  type DownloadOptions,
  type LocalFile,
  type OnBytes,
  type RemoteEntry,
  type RemoteFile,
  type RemoteListing,
  type RemoteStoreOptions,
  remotePaths,
} from "./server.ts";
import { VerifiedTransfers } from "./verified-transfers.ts";

/** A frameset's name as documents and folders spell it. */
const storedName = (frameset: string): string => frameset || "_";
/** Python FrameTree's documents have only one dot in their names, so ours never clash with them. */
export const documentPrefix = (frameset: string): string => `ts.${storedName(frameset)}.`;
const definitionName = (frameset: string): string => `${storedName(frameset)}.frameset.json`;
const pythonDefinitionName = (frameset: string): string => `${storedName(frameset)}.json`;

/**
 * A dataset on a server that keeps files in entries. It provides the cache, the checks of every transfer, retries and
 * locks, so that a subclass only describes its layout and makes single requests, through `request`. No transfer is
 * trusted until it agrees with `getChecksums`.
 */
export abstract class RemoteStore implements Store {
  readonly address: string;
  readonly root = undefined;
  readonly defaultHierarchy: readonly string[] | undefined = undefined;
  /** @internal */
  readonly hasKeys: boolean = false;
  /** @internal Far more rows than connections, so that a subclass can ask about many rows in one request. */
  readonly concurrency = 100;
  /** @internal */
  protected readonly traffic: RequestPool;
  /** @internal */
  protected readonly cache: RemoteCache;
  readonly #transfers: VerifiedTransfers;
  readonly #notes: ChecksumNotes;
  readonly #filesets: RemoteFileSets;
  readonly #claimsFolder: string;
  readonly #claims = new Map<string, LockFolder>();

  /** `dataset` names the server and the dataset, and is the same by whatever address they are reached. */
  constructor(address: string, dataset: string, options: RemoteStoreOptions = {}) {
    this.address = address;
    this.traffic = new RequestPool(options);
    const { stop } = this.traffic;
    this.cache = new RemoteCache(options, stop);
    this.#claimsFolder = join(frametreeHome(), "cache", "claims", hashText(dataset));
    const locks = new LockFolder(join(this.#claimsFolder, ".entries"), { stop });
    this.#transfers = new VerifiedTransfers({ server: this, cache: this.cache, pool: this.traffic, locks });
    this.#notes = new ChecksumNotes(this.#transfers, this.cache, dataset, (row) => this.#documents(row));
    this.#filesets = new RemoteFileSets({
      address,
      transfers: this.#transfers,
      cache: this.cache,
      notes: this.#notes,
      checkDeletable: this.checkDeletable?.bind(this),
    });
  }

  abstract connect(): Promise<void>;
  abstract createDataTree(layers: readonly string[], leaves: readonly Leaf[]): Promise<void>;
  abstract populateTree(query: TreeQuery): Promise<Leaf[]>;
  abstract populateRow(
    row: TreeRow,
    origin: "primary" | "derived",
    kind: Datatype["kind"],
    owner?: string,
  ): Promise<readonly Entry[]>;
  abstract locateField(row: TreeRow, owner: Owner, path: string): StoredField;
  /** Lists an entry's files as they are now, with sizes and any checksums; undefined if there is no such entry. */
  abstract getChecksums(entry: RemoteEntry): Promise<RemoteListing | undefined>;
  /** Fetches files of an entry. One that was deleted from the server is left out. */
  abstract downloadFiles(entry: RemoteEntry, files: readonly RemoteFile[], options: DownloadOptions): Promise<void>;
  /** Makes an empty entry, for an item or else for documents. It is not an error if it exists. */
  abstract createFilesetEntry(entry: RemoteEntry, item?: StoredFileSet): Promise<void>;
  /** Adds files to an entry, replacing any of the same names. */
  abstract uploadFiles(entry: RemoteEntry, files: readonly LocalFile[], onBytes: OnBytes): Promise<void>;
  /** Deletes some files, or with no `paths` the entry. Returns false if the user lacks permission. */
  abstract deleteFiles(entry: RemoteEntry, paths?: readonly string[]): Promise<boolean>;
  /** A field's value, or its text for the column's datatype to parse. */
  protected abstract downloadValue(item: StoredField): Promise<JsonValue | undefined>;
  /** Sets a field, creating it if necessary, or with no value deletes it. Returns whether the change reads back. */
  protected abstract uploadValue(item: StoredField, value: FieldValue | undefined): Promise<boolean>;
  /** The URI of the entry that holds a file set. */
  protected abstract filesetUri(row: TreeRow, owner: Owner, path: string, format: Format, role: string): string;
  /** The URI of the entry that holds a row's provenance, or with no row the framesets' definitions. */
  protected abstract documentsUri(row?: TreeRow): string;
  /** @internal Throws if the server could not delete `unwanted` and leave `kept`. */
  protected checkDeletable?(entry: RemoteEntry, unwanted: readonly string[], kept: readonly string[]): void;

  /** Makes one request when a connection is free, and retries after a `PassingFault`. `send` must not wait for another. */
  protected request<T>(send: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return this.traffic.request(send);
  }

  /** @internal The listing of an entry, as it was when first asked for since `refresh`. */
  protected listFiles(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    return this.#transfers.list(entry);
  }

  /** @internal The text of a small file of an entry. */
  protected readFile(entry: RemoteEntry, path: string): Promise<string | undefined> {
    return this.#transfers.read(entry, path);
  }

  /** @internal */
  flush(): void {
    this.cache.flush();
  }

  async disconnect(): Promise<void> {
    this.#filesets.releaseAll();
    this.flush();
  }

  refresh(row?: TreeRow): void {
    this.#transfers.forget(row);
  }

  /** @internal */
  stopOn(signal: AbortSignal): void {
    this.traffic.stopOn(signal);
  }

  async describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    const lists = (["primary", "derived"] as const).flatMap((origin) =>
      (["fileset", "field"] as const).map((kind) => this.populateRow(row, origin, kind)),
    );
    const listed = (await Promise.all(lists)).flatMap(describeEntries);
    return withMetadata ? listed.map((entry) => ({ ...entry, metadata: {} })) : listed;
  }

  /** @internal By default any entry may hold any format. Which files make the item is found when they are first needed. */
  gather(row: TreeRow, entry: Entry, _siblings: readonly Entry[], format: Format): StoredFileSet | undefined {
    const { owner, path, uri, keys } = entry;
    return { kind: "fileset", row, owner, path, uri, keys, format, members: { "": uri } };
  }

  locateFileset(row: TreeRow, owner: Owner, path: string, format: Format, roles: readonly string[]): StoredFileSet {
    const uri = this.filesetUri(row, owner, path, format, roles[0] ?? "");
    const members = Object.fromEntries(roles.map((role) => [role, `${uri}/${itemBasename({ path })}${role}`]));
    return { kind: "fileset", row, owner, path, uri, format, members };
  }

  /** @internal Content can always be fetched, but an entry that was matched by its name may not hold the item. */
  async whyUnfetched(item: StoredFileSet): Promise<string | undefined> {
    const { problem } = await this.#filesets.select(item);
    if (problem) throw problem;
    return undefined;
  }

  async getMetadata(item: StoredFileSet, keys?: readonly string[]): Promise<Metadata> {
    const fileset = await this.getFileset(item);
    return fileset.metadata(keys).finally(() => this.releaseFileset(fileset));
  }

  checksums(item: StoredFileSet, reread = false): Promise<Checksums | undefined> {
    return this.#filesets.checksums(item, reread);
  }

  getFileset(item: StoredFileSet): Promise<FileSet> {
    return this.#filesets.get(item);
  }

  /** @internal */
  releaseFileset(fileset: FileSet): void {
    this.#filesets.release(fileset);
  }

  putFileset(item: StoredFileSet, fileset: FileSet, options: { checksums: Checksums; move?: boolean }): Promise<void> {
    return this.#filesets.put(item, fileset, options);
  }

  getField(item: StoredField): Promise<JsonValue | undefined> {
    return this.downloadValue(item);
  }

  putField(item: StoredField, value: FieldValue | undefined): Promise<void> {
    return this.#transfers.retryOnNewListing(item, async () => {
      if (!(await this.uploadValue(item, value))) throw new PassingFault(`The server did not keep ${item.uri} as sent`);
    });
  }

  async remove(item: Stored, { primary = false } = {}): Promise<void> {
    checkRemovable(item, primary);
    return item.kind === "field" ? this.putField(item, undefined) : this.#filesets.remove(item);
  }

  async listProvenance(row: TreeRow, frameset: string): Promise<string[]> {
    const prefix = documentPrefix(frameset);
    const listing = await this.listFiles(this.#documents(row));
    return remotePaths(listing?.files ?? [])
      .filter((path) => path.startsWith(prefix))
      .map((path) => path.slice(prefix.length));
  }

  getProvenance(row: TreeRow, frameset: string, name: string): Promise<string | undefined> {
    return this.readFile(this.#documents(row), documentPrefix(frameset) + name);
  }

  async putProvenance(row: TreeRow, frameset: string, name: string, text: string | undefined): Promise<void> {
    const entry = this.#documents(row);
    const path = documentPrefix(frameset) + name;
    if (text !== undefined) {
      await this.#notes.save();
      return this.#transfers.write(entry, path, text);
    }
    await this.#transfers.remove(entry, [path], { keepsEntry: true }).catch((error: unknown) => {
      // A user who may edit but not delete cannot remove a failure's log, and must still be able to go on.
      if (!(error instanceof StoreError && name.endsWith(".log"))) throw error;
    });
  }

  /** @internal */
  provenanceLocation(row: TreeRow, frameset: string, name: string): string {
    return `${this.address}/${this.documentsUri(row)}/${documentPrefix(frameset)}${name}`;
  }

  /** @internal Servers have no locks, so these hold only among processes that share a frametree home. */
  claims(frameset: string): Claims {
    const folder = join(this.#claimsFolder, storedName(frameset));
    const locks = this.#claims.get(frameset) ?? new LockFolder(folder, { stop: this.traffic.stop });
    this.#claims.set(frameset, locks);
    return locks;
  }

  /** @internal */
  queueFolder(frameset: string): string {
    return join(frametreeHome(), "jobs", basename(this.#claimsFolder), storedName(frameset));
  }

  async loadFramesetDefinition(frameset: string): Promise<SavedDefinition | undefined> {
    const entry = this.#documents();
    this.#transfers.forget();
    for (const path of [definitionName(frameset), pythonDefinitionName(frameset)]) {
      const text = await this.readFile(entry, path);
      const location = `${this.address}/${entry.uri}/${path}`;
      if (text !== undefined) return { text, location, isPython: path === pythonDefinitionName(frameset) };
    }
    return undefined;
  }

  saveFramesetDefinition(frameset: string, text: string): Promise<void> {
    return this.#transfers.write(this.#documents(), definitionName(frameset), text);
  }

  #documents(row?: TreeRow): RemoteEntry {
    return { row, uri: this.documentsUri(row) };
  }
}

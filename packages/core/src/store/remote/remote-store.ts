import { mkdirSync } from "node:fs";
import { basename, join } from "node:path";
import type { Claims } from "@frametree/base";
import { frametreeHome, hashText, type JsonValue, LockFolder, mapValues, StoreError, warn } from "@frametree/base";
import type { Checksums, Datatype, FieldValue, FileSet, Format, Metadata } from "@frametree/formats";
import type { Leaf, TreeQuery } from "../../tree/leaf.ts";
import type { TreeRow } from "../../tree/row.ts";
import { describeEntries } from "../entries.ts";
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
import { type Lease, RemoteCache } from "./cache.ts";
import { ChecksumNotes } from "./checksums.ts";
import {
  type DownloadOptions,
  type LocalFile,
  nameOf,
  type OnBytes,
  type RemoteEntry,
  type RemoteFile,
  type RemoteListing,
  type RemoteStoreOptions,
  type Selection,
  selectFiles,
} from "./entry.ts";
import { bring, filesToSend } from "./local-files.ts";
import { PassingFault, RequestPool } from "./request-pool.ts";
import { VerifiedTransfers } from "./transfers.ts";

/** The unnamed frameset's documents are named `_`. */
const spelt = (frameset: string): string => frameset || "_";
/** Python FrameTree's documents have one dot in their names, so these never meet them. */
const prefixOf = (frameset: string): string => `ts.${spelt(frameset)}.`;
/** An item's path is the server's text, which may be no name for a folder. */
const folderName = (item: StoredFileSet, role: string): string => nameOf(item).replace(/^\.{0,2}$|\0/g, "_") + role;
const isKnown = <F extends RemoteFile>(file: F): file is F & { checksum: string } => file.checksum !== undefined;

/**
 * A dataset on a server that keeps files in entries. It owns the cache, the checks of every transfer, retries and
 * locks, so that a subclass only maps its layout and makes single requests, through `request`. No transfer is trusted
 * until it agrees with `getChecksums`.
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
  readonly #courier: VerifiedTransfers;
  readonly #notes: ChecksumNotes;
  readonly #claimsFolder: string;
  readonly #claims = new Map<string, LockFolder>();
  readonly #leases = new Map<FileSet, Lease>();

  /** `dataset` names the server and the dataset, and is the same by whatever address they are reached. */
  constructor(address: string, dataset: string, options: RemoteStoreOptions = {}) {
    this.address = address;
    this.traffic = new RequestPool(options);
    this.cache = new RemoteCache(options);
    this.#claimsFolder = join(frametreeHome(), "cache", "claims", hashText(dataset));
    const locks = new LockFolder(join(this.#claimsFolder, ".entries"));
    this.#courier = new VerifiedTransfers({ server: this, cache: this.cache, traffic: this.traffic, locks });
    this.#notes = new ChecksumNotes(this.#courier, this.cache, dataset, (row) => this.#documents(row));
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
  /** Lists an entry's files as they are now, with sizes and any checksums; nothing if there is no such entry. */
  abstract getChecksums(entry: RemoteEntry): Promise<RemoteListing | undefined>;
  /** Fetches files of an entry. One that has gone from the server is left out. */
  abstract downloadFiles(entry: RemoteEntry, files: readonly RemoteFile[], options: DownloadOptions): Promise<void>;
  /** Makes an empty entry, for an item or else for documents. It is no error if it exists. */
  abstract createFilesetEntry(entry: RemoteEntry, item?: StoredFileSet): Promise<void>;
  /** Adds files to an entry, over any of the same names. */
  abstract uploadFiles(entry: RemoteEntry, files: readonly LocalFile[], onBytes: OnBytes): Promise<void>;
  /** Deletes some files, or with no `paths` the entry. Gives false if the user has no right to. */
  abstract deleteFiles(entry: RemoteEntry, paths?: readonly string[]): Promise<boolean>;
  /** A field's value, or its text for the column's datatype to parse. */
  protected abstract downloadValue(item: StoredField): Promise<JsonValue | undefined>;
  /** Sets a field, making it if need be, or with no value deletes it. Says whether it then reads back so. */
  protected abstract uploadValue(item: StoredField, value: FieldValue | undefined): Promise<boolean>;
  /** The URI of the entry that holds a file set. */
  protected abstract filesetUri(row: TreeRow, owner: Owner, path: string, format: Format, role: string): string;
  /** The URI of the entry that holds a row's provenance, or with no row the framesets' definitions. */
  protected abstract documentsUri(row?: TreeRow): string;
  /** @internal Throws if the server could not delete `doomed` and leave `kept`. */
  protected checkDeletable?(entry: RemoteEntry, doomed: readonly string[], kept: readonly string[]): void;

  /** Makes one request when a connection is free, and again if it throws a `PassingFault`. It must not wait for another. */
  protected request<T>(send: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return this.traffic.request(send);
  }

  /** @internal The listing of an entry, as it was when first asked for since `refresh`. */
  protected listFiles(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    return this.#courier.list(entry);
  }

  /** @internal The text of a small file of an entry. */
  protected readFile(entry: RemoteEntry, path: string): Promise<string | undefined> {
    return this.#courier.read(entry, path);
  }

  /** @internal */
  flush(): void {
    this.cache.flush();
  }

  async disconnect(): Promise<void> {
    for (const fileset of this.#leases.keys()) this.releaseFileset(fileset);
    this.flush();
  }

  refresh(row?: TreeRow): void {
    this.#courier.forget(row);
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
    const members = Object.fromEntries(roles.map((role) => [role, `${uri}/${nameOf({ path })}${role}`]));
    return { kind: "fileset", row, owner, path, uri, format, members };
  }

  /** @internal Content can always be fetched, but an entry that was matched by its name may not hold the item. */
  async whyUnfetched(item: StoredFileSet): Promise<undefined> {
    const { problem } = selectFiles(item, (await this.listFiles(item))?.files ?? []);
    if (problem) throw problem;
  }

  async getMetadata(item: StoredFileSet, keys?: readonly string[]): Promise<Metadata> {
    const fileset = await this.getFileset(item);
    return fileset.metadata(keys).finally(() => this.releaseFileset(fileset));
  }

  checksums(item: StoredFileSet, reread = false): Promise<Checksums | undefined> {
    return this.#courier.insisting(item, async () => {
      const selection = await this.#select(item, reread);
      return selection && Object.fromEntries(selection.known.map(({ role, checksum }) => [role, checksum]));
    });
  }

  getFileset(item: StoredFileSet): Promise<FileSet> {
    return this.#courier.insisting(item, async () => {
      const selection = await this.#select(item, false);
      if (!selection) throw new StoreError(`${item.uri} is no longer on the server; check that it was not deleted.`);
      if (selection.problem) throw selection.problem;
      const { format, members, known } = selection;
      const lease = await this.#lease(item, selection, (folder) => this.#courier.download(item, known, folder));
      const fileset = format.wrap(
        mapValues(members, (path, role) => join(lease.folder, path || folderName(item, role))),
      );
      this.#leases.set(fileset, lease);
      return fileset;
    });
  }

  /** @internal */
  releaseFileset(fileset: FileSet): void {
    this.#leases.get(fileset)?.release();
    this.#leases.delete(fileset);
  }

  async putFileset(item: StoredFileSet, fileset: FileSet, options: { checksums: Checksums; move?: boolean }) {
    const files = await filesToSend(item, fileset, options.checksums);
    const upload = { files, item, isWhole: item.format.folder && item.owner !== null };
    const sent = new Set(files.map(({ path }) => path));
    const othersIn = (listing: RemoteListing | undefined): string[] =>
      listing?.files.flatMap(({ path }) => (sent.has(path) ? [] : path)) ?? [];
    if (item.format.folder && !upload.isWhole)
      this.checkDeletable?.(item, othersIn(await this.listFiles(item)), [...sent]);
    let listing = await this.#courier.upload(item, upload);
    // Primary data cannot be made again, so a folder's old files go only once the new ones are stored.
    if (item.format.folder && othersIn(listing).length > 0) {
      await this.#courier.remove(item, othersIn(listing));
      listing = (await this.#courier.list(item)) ?? listing;
    }
    if (!listing.files.every(isKnown)) await this.#notes.learn(item, listing, files);
    await this.#notes.save();
    if (item.owner === null) return;
    // A derivative is often the next task's input.
    const sources = new Map(files.map(({ path, source }) => [path, source]));
    const selection = selectFiles(item, files);
    const lease = await this.#lease(item, { ...selection, known: selection.files.filter(isKnown) }, async (folder) => {
      for (const [path, source] of sources) await bring(source, join(folder, path), options.move ?? false);
    });
    lease.release();
  }

  getField(item: StoredField): Promise<JsonValue | undefined> {
    return this.downloadValue(item);
  }

  putField(item: StoredField, value: FieldValue | undefined): Promise<void> {
    return this.#courier.insisting(item, async () => {
      if (!(await this.uploadValue(item, value))) throw new PassingFault(`The server did not keep ${item.uri} as sent`);
    });
  }

  async remove(item: Stored, { primary = false } = {}): Promise<void> {
    if (item.owner === null && !primary) throw new StoreError(`${item.uri} is primary data, which is never deleted.`);
    if (item.kind === "field") return this.putField(item, undefined);
    const { files } = selectFiles(item, (await this.listFiles(item))?.files ?? []);
    await this.#courier.remove(item, item.format.folder ? undefined : files.map(({ path }) => path));
  }

  async listProvenance(row: TreeRow, frameset: string): Promise<string[]> {
    const prefix = prefixOf(frameset);
    const { files = [] } = (await this.listFiles(this.#documents(row))) ?? {};
    return files.flatMap(({ path }) => (path.startsWith(prefix) ? path.slice(prefix.length) : []));
  }

  getProvenance(row: TreeRow, frameset: string, name: string): Promise<string | undefined> {
    return this.readFile(this.#documents(row), prefixOf(frameset) + name);
  }

  async putProvenance(row: TreeRow, frameset: string, name: string, text: string | undefined): Promise<void> {
    const [entry, path] = [this.#documents(row), prefixOf(frameset) + name];
    if (text !== undefined) return this.#notes.save().then(() => this.#courier.write(entry, path, text));
    await this.#courier.remove(entry, [path], { keepsEntry: true }).catch((error: unknown) => {
      // A user who may edit but not delete must still be able to get past a failure.
      if (!(error instanceof StoreError && name.endsWith(".log"))) throw error;
    });
  }

  /** @internal */
  provenanceLocation(row: TreeRow, frameset: string, name: string): string {
    return `${this.address}/${this.documentsUri(row)}/${prefixOf(frameset)}${name}`;
  }

  /** @internal Servers have no locks, so these hold only among processes that share a frametree home. */
  claims(frameset: string): Claims {
    const locks = this.#claims.get(frameset) ?? new LockFolder(join(this.#claimsFolder, spelt(frameset)));
    this.#claims.set(frameset, locks);
    return locks;
  }

  /** @internal */
  queueFolder(frameset: string): string {
    return join(frametreeHome(), "jobs", basename(this.#claimsFolder), spelt(frameset));
  }

  async loadFramesetDefinition(frameset: string): Promise<SavedDefinition | undefined> {
    const entry = this.#documents();
    this.#courier.forget();
    for (const path of [`${spelt(frameset)}.frameset.json`, `${spelt(frameset)}.json`]) {
      const text = await this.readFile(entry, path);
      const location = `${this.address}/${entry.uri}/${path}`;
      if (text !== undefined) return { text, location, isPython: !path.endsWith(".frameset.json") };
    }
    return undefined;
  }

  saveFramesetDefinition(frameset: string, text: string): Promise<void> {
    return this.#courier.write(this.#documents(), `${spelt(frameset)}.frameset.json`, text);
  }

  #documents(row?: TreeRow): RemoteEntry {
    return { row, uri: this.documentsUri(row) };
  }

  /** An item's files with their checksums, which are worked out by downloading if nobody knows them. */
  async #select(item: StoredFileSet, reread: boolean): Promise<Known | undefined> {
    const listing = await this.listFiles(item);
    const selection = listing && selectFiles(item, listing.files);
    if (!selection || (selection.files.length === 0 && !selection.format.folder && !selection.problem))
      return undefined;
    let { files } = selection;
    if (!files.every(isKnown)) {
      warn(
        `The server of ${this.address} has no checksums for some files, so changes to those are found by name, size and resource ID; verify downloads them to check.`,
      );
      if (!reread) files = await this.#notes.complete(item, listing, files);
    }
    if (files.every(isKnown)) return { ...selection, known: files };
    return this.cache.scratch(async (scratch) => {
      const found = await this.#courier.download(item, selection.files, scratch);
      await this.#notes.learn(item, listing, found);
      const checksums = new Map(found.map(({ path, checksum }) => [path, checksum]));
      const known = selection.files.map((file) => ({ ...file, checksum: checksums.get(file.path) })).filter(isKnown);
      const lease = await this.#lease(item, { ...selection, known }, async (folder) => {
        for (const { path } of known) await bring(join(scratch, path), join(folder, path), true);
      });
      lease.release();
      return { ...selection, known };
    });
  }

  /** In the cache, an entry that is itself a folder lies in one of the item's name, as it would on disk. */
  #lease(item: StoredFileSet, { members, known }: Known, fill: (folder: string) => Promise<unknown>): Promise<Lease> {
    const [role = "", main] = Object.entries(members)[0] ?? [];
    const top = main === "" ? folderName(item, role) : "";
    return this.cache.lease(
      known.map((file) => ({ ...file, path: join(top, file.path) })),
      async (folder) => {
        mkdirSync(join(folder, top), { recursive: true });
        await fill(join(folder, top));
      },
    );
  }
}

interface Known extends Selection {
  readonly known: readonly (Selection["files"][number] & { checksum: string })[];
}

import { dirname, relative } from "node:path";
import { mapValues, resolvesInto, StoreError, UsageError } from "@frametree/base";
import type { Datatype, FieldValue, FileSet, Format } from "@frametree/formats";
import type { TreeQuery } from "../tree/leaf.ts";
import type { TreeRow } from "../tree/row.ts";
import { describeEntries } from "./entries.ts";
import type {
  Derivative,
  Entry,
  ListedEntry,
  Naming,
  Owner,
  SavedDefinition,
  Store,
  Stored,
  StoredField,
  StoredFileSet,
} from "./store.ts";

/** An optional hook that is added to stores must be forwarded here, or named as one that has no meaning for an overlay. */
type Forwarded = Record<Exclude<keyof Store, "derivativesIn" | "labelFor" | "mayBePrimary" | "ownFolders">, unknown>;

type Put = Parameters<Store["putFileset"]>[2];

function withUris<S extends Stored>(item: S, map: (uri: string) => string): S {
  return { ...item, uri: map(item.uri), ...(item.kind === "fileset" && { members: mapValues(item.members, map) }) };
}

/**
 * A folder of derivatives laid over a dataset that is only ever read. Every URI is relative to the folder, so those of
 * the origin start with the way to it, and that start decides which store is asked about an item.
 */
export class OverlayStore implements Store, Forwarded {
  readonly address: string;
  readonly root: string;
  readonly defaultHierarchy: Store["defaultHierarchy"];
  readonly hasKeys: boolean;
  readonly concurrency: number;
  readonly queueFolder: Store["queueFolder"];
  readonly #origin: Store;
  /** Keeps the definitions. */
  readonly #home: Store;
  /** Keeps the derivatives and their provenance. */
  readonly #outputs: Store;
  readonly #prefix: string;
  /** The folders of the origin, and of any that it is itself laid over. */
  readonly #readRoots: readonly (string | undefined)[];
  /** The origin's own form of each listing that was given out. */
  readonly #listings = new WeakMap<readonly Entry[], readonly Entry[]>();
  readonly #entries = new WeakMap<Entry, Entry>();

  constructor(origin: Store, home: Store, root: string) {
    this.#readRoots = [origin.root, ...(origin instanceof OverlayStore ? origin.#readRoots : [])];
    const around = this.#readRoots.find((read) => resolvesInto(root, read));
    if (around)
      throw new UsageError(`${root} lies in ${around}, which is only to be read; choose a folder outside it.`);
    this.address = home.address;
    this.root = root;
    this.defaultHierarchy = origin.defaultHierarchy;
    this.hasKeys = origin.hasKeys;
    this.concurrency = origin.concurrency;
    this.queueFolder = home.queueFolder?.bind(home);
    this.#origin = origin;
    this.#home = home;
    this.#outputs = origin.derivativesIn?.(root) ?? home;
    const way = origin.root === undefined ? origin.address : relative(root, origin.root).replace(/^(?!\.\.\/)/, "./");
    this.#prefix = `${way}/`;
  }

  connect = () => this.#origin.connect();
  populateTree = (query: TreeQuery) => this.#origin.populateTree(query);
  stopOn = (signal: AbortSignal) => this.#origin.stopOn?.(signal);
  releaseFileset = (fileset: FileSet) => this.#origin.releaseFileset?.(fileset);
  plainPath = (path: string) => this.#origin.plainPath?.(path);

  flush(): void {
    this.#origin.flush();
    this.#outputs.flush();
  }

  async disconnect(): Promise<void> {
    await this.#outputs.disconnect();
    await this.#origin.disconnect();
  }

  refresh(row?: TreeRow): void {
    // No process of ours changes a row of the origin, so it is listed again only along with the tree.
    if (!row) this.#origin.refresh();
    this.#outputs.refresh(row);
  }

  async createDataTree(): Promise<void> {
    throw this.#readOnly();
  }

  async populateRow(
    row: TreeRow,
    origin: "primary" | "derived",
    kind: Datatype["kind"],
    owner?: string,
  ): Promise<readonly Entry[]> {
    const theirs = await this.#origin.populateRow(row, origin, kind, owner);
    return this.#shown(theirs, origin === "derived" ? await this.#outputs.populateRow(row, origin, kind, owner) : []);
  }

  async describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    const theirs = await this.#origin.describeRow(row, withMetadata);
    const files = await this.#outputs.populateRow(row, "derived", "fileset");
    const ours = describeEntries([...files, ...(await this.#outputs.populateRow(row, "derived", "field"))]);
    return [
      ...theirs.map((entry) => ({ ...entry, files: entry.files.map(this.#outward) })),
      ...ours.map((entry) => (withMetadata ? { ...entry, metadata: {} } : entry)),
    ];
  }

  gather(row: TreeRow, entry: Entry, siblings: readonly Entry[], format: Format): StoredFileSet | undefined {
    const theirs = this.#entries.get(entry);
    if (!theirs) return this.#outputs.gather(row, entry, siblings, format);
    const gathered = this.#origin.gather(row, theirs, this.#listings.get(siblings) ?? [], format);
    return gathered && withUris(gathered, this.#outward);
  }

  async breakTie(matches: readonly StoredFileSet[]): Promise<readonly StoredFileSet[]> {
    const theirs = matches.filter((match) => this.#isTheirs(match));
    const inward = theirs.map((match) => this.#inward(match));
    const kept = (await this.#origin.breakTie?.(inward)) ?? inward;
    const dropped = theirs.filter((match) => !kept.some(({ uri }) => this.#outward(uri) === match.uri));
    return matches.filter((match) => !dropped.includes(match));
  }

  sinkPath(naming: Naming): string | undefined {
    return this.#outputs.sinkPath?.({ ...naming, inputs: naming.inputs.map((input) => this.#inward(input)) });
  }

  locateField(row: TreeRow, owner: Owner, path: string): StoredField {
    if (owner !== null) return this.#outputs.locateField(row, owner, path);
    return withUris(this.#origin.locateField(row, owner, path), this.#outward);
  }

  locateFileset(row: TreeRow, owner: Owner, path: string, format: Format, roles: readonly string[]): StoredFileSet {
    if (owner !== null) return this.#outputs.locateFileset(row, owner, path, format, roles);
    return withUris(this.#origin.locateFileset(row, owner, path, format, roles), this.#outward);
  }

  whyUnfetched = (item: StoredFileSet) => this.#holder(item).whyUnfetched(this.#inward(item));
  getMetadata = (item: StoredFileSet, keys?: readonly string[]) =>
    this.#holder(item).getMetadata(this.#inward(item), keys);
  checksums = (item: StoredFileSet, reread?: boolean) => this.#holder(item).checksums(this.#inward(item), reread);
  getFileset = (item: StoredFileSet) => this.#holder(item).getFileset(this.#inward(item));
  getField = (item: StoredField) => this.#holder(item).getField(this.#inward(item));

  putFileset = async (item: StoredFileSet, fileset: FileSet, options: Put) =>
    this.#writerOf(item).putFileset(item, fileset, options);
  putField = async (item: StoredField, value: FieldValue) => this.#writerOf(item).putField(item, value);
  checkWritable = (item: Stored) => this.#writerOf(item).checkWritable?.(item);
  removeLeftovers = async (item: Stored) => this.#writerOf(item).removeLeftovers?.(item);
  remove = async (item: Stored) => this.#writerOf(item).remove(item);

  async amendments({ item, inputs }: Derivative, fileset: FileSet): Promise<Readonly<Record<string, string>>> {
    const output = { item, inputs: inputs.map((input) => this.#inward(input)) };
    return (await this.#outputs.amendments?.(output, fileset)) ?? {};
  }

  async describeDerivative(derivative: Derivative): Promise<void> {
    const inputs = derivative.inputs.map((input) => this.#inward(input));
    await this.#writerOf(derivative.item).describeDerivative?.({ ...derivative, inputs });
  }

  listProvenance = (row: TreeRow, frameset: string) => this.#outputs.listProvenance(row, frameset);
  getProvenance = (row: TreeRow, frameset: string, name: string) => this.#outputs.getProvenance(row, frameset, name);
  provenanceLocation = (row: TreeRow, frameset: string, name: string) =>
    this.#outputs.provenanceLocation(row, frameset, name);

  async putProvenance(row: TreeRow, frameset: string, name: string, text: string | undefined): Promise<void> {
    this.#checkInside(dirname(this.provenanceLocation(row, frameset, name)));
    await this.#outputs.putProvenance(row, frameset, name, text);
  }

  claims = (frameset: string) => this.#home.claims(frameset);

  /** Every command starts here, so this also vouches for the folders that take the definition and the locks. */
  async loadFramesetDefinition(frameset: string): Promise<SavedDefinition | undefined> {
    for (const store of [this.#home, this.#outputs])
      for (const folder of store.ownFolders?.(frameset) ?? []) this.#checkInside(folder);
    return this.#home.loadFramesetDefinition(frameset);
  }

  async saveFramesetDefinition(frameset: string, text: string): Promise<void> {
    if (this.#outputs !== this.#home) await this.#outputs.saveFramesetDefinition(frameset, text);
    await this.#home.saveFramesetDefinition(frameset, text);
  }

  readonly #outward = (uri: string): string => this.#prefix + uri;

  #inward<S extends Stored>(item: S): S {
    return this.#isTheirs(item) ? withUris(item, (uri) => uri.slice(this.#prefix.length)) : item;
  }

  #isTheirs({ uri }: Stored): boolean {
    return uri.startsWith(this.#prefix);
  }

  #holder(item: Stored): Store {
    return this.#isTheirs(item) ? this.#origin : this.#outputs;
  }

  /** A listing of the origin's entries, followed by ours. */
  #shown(theirs: readonly Entry[], ours: readonly Entry[] = []): readonly Entry[] {
    const shown = theirs.map((entry): Entry => {
      const { children } = entry;
      let listed: readonly Entry[] | undefined;
      const list = children && (() => (listed ??= this.#shown(children())));
      const outward = { ...entry, uri: this.#outward(entry.uri), isReadOnly: true, children: list };
      this.#entries.set(outward, entry);
      return outward;
    });
    shown.push(...ours);
    this.#listings.set(shown, theirs);
    return shown;
  }

  #writerOf(item: Stored): Store {
    if (item.owner === null || this.#isTheirs(item)) throw this.#readOnly();
    // A field's URI ends in its name, which may hold a slash.
    const file = item.kind === "field" ? item.uri.slice(0, -item.path.length) : item.uri;
    this.#checkInside(dirname(`${this.root}/${file}`));
    return this.#outputs;
  }

  /** A row's folder is named by the origin's IDs, and may be a link, so neither is trusted to stay inside. */
  #checkInside(folder: string): void {
    if (resolvesInto(folder, this.root) && !this.#readRoots.some((read) => resolvesInto(folder, read))) return;
    throw new StoreError(
      `${folder} leads out of ${this.root} or into the dataset that it reads, so nothing is written there; make it a folder of its own.`,
    );
  }

  #readOnly(): UsageError {
    return new UsageError(`${this.address} holds only derivatives of ${this.#origin.address}, which is never written.`);
  }
}

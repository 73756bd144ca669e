// What a store does, split by role. A caller should take only the roles that it uses.

import type { Claims, JsonValue } from "@frametree/base";
import type { Checksums, Datatype, FieldValue, FileSet, Format, Metadata } from "@frametree/formats";
import type { Leaf, LeafSource } from "../../tree/leaf.ts";
import type { TreeRow } from "../../tree/row.ts";
import type {
  Derivative,
  Entry,
  EntryRequest,
  IncomingItem,
  ListedEntry,
  Naming,
  Owner,
  SavedDefinition,
  Stored,
  StoredField,
  StoredFileSet,
} from "./items.ts";

/** One dataset in one storage system. Every store extends `LocalStore` or `RemoteStore`, which implement most of it. */
export interface Store extends ReadableStore, ItemWriter, ProvenanceStore, DefinitionStore, ClaimStore {
  /** @internal Only where a row may belong to several datasets. */
  readonly sharing?: RowSharing;
}

/** The roles that write nothing. They are all that an overlay needs of the dataset under it. */
export interface ReadableStore extends StoreConnection, RowLister, EntryMatcher, ItemLocator, ItemReader {}

/** Says where the dataset is, and opens and closes it. */
export interface StoreConnection {
  /** The address that opens it, without a frameset's name. */
  readonly address: string;
  /** The dataset's folder, if it is on this machine. */
  readonly root: string | undefined;
  /** @internal How many rows are worth reading at once. */
  readonly concurrency: number;
  /** Checks that the dataset can be read. If it is not there, throws a `UsageError` of the kind `no-dataset`. */
  connect(): Promise<void>;
  /** @internal Cancels the transfers and the waits for locks that are under way when `signal` aborts. */
  stopOn?(signal: AbortSignal): void;
  /** @internal Saves its caches. */
  flush(): void;
  /** Ends its sessions. The store connects again if it is used again. */
  disconnect(): Promise<void>;
}

/** Lists the dataset's rows, and the entries of each row. */
export interface RowLister extends LeafSource {
  /** The layers, if the storage system fixes them. Such a dataset can be read without being defined. */
  readonly defaultHierarchy: readonly string[] | undefined;
  /**
   * A row's fields or its files and folders: the primary ones, or the derivatives of every frameset. Given `owner`,
   * the store may leave out the derivatives of other framesets.
   */
  populateRow(
    row: TreeRow,
    origin: "primary" | "derived",
    kind: Datatype["kind"],
    owner?: string,
  ): Promise<readonly Entry[]>;
  /**
   * @internal More primary entries, for a source that matches none of `populateRow`. They cost requests of their own,
   * so the store lists only those that the source asks for.
   */
  populateOnRequest?(row: TreeRow, request: EntryRequest): Promise<readonly Entry[]>;
  /** Everything in a row, for `ls`. */
  describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]>;
  /** Drops the cached listings of one row, or of all rows, since another process may have changed them. */
  refresh(row?: TreeRow): void;
}

/** Helps to match a row's entries to a column. */
export interface EntryMatcher {
  /** @internal Whether entries come with keys of their own. */
  readonly hasKeys: boolean;
  /** Compiles a source's plain path, if the store gives such paths a meaning beyond the entry's name. */
  plainPath?(path: string): ((entry: Entry) => boolean) | undefined;
  /** @internal The file set of this format whose main member is `entry`, judged by names alone. */
  gather(row: TreeRow, entry: Entry, siblings: readonly Entry[], format: Format): StoredFileSet | undefined;
  /** @internal Narrows down several matches that names alone could not tell apart. */
  breakTie?(matches: readonly StoredFileSet[]): Promise<readonly StoredFileSet[]>;
}

/** Decides what things are named and where they are stored, whether or not they exist yet. */
export interface ItemLocator {
  /** The label to use for an ID, if the store does not accept every ID. Different IDs may get the same label. */
  labelFor?(id: string): string;
  /** @internal The entry path, without extension, of a sink's item, if the store has conventions of its own. */
  sinkPath?(naming: Naming): string | undefined;
  /** Where a field is or would be. */
  locateField(row: TreeRow, owner: Owner, path: string): StoredField;
  /** Where a file set with members of these roles is or would be. */
  locateFileset(row: TreeRow, owner: Owner, path: string, format: Format, roles: readonly string[]): StoredFileSet;
  /** @internal A store that keeps this dataset's derivatives in `folder`, if plain folders would not suit them. */
  derivativesIn?(folder: string): Store;
}

/** Reads the content of items. */
export interface ItemReader {
  /** @internal Why a listed item's content is elsewhere, with the remedy. A `FormatError` makes the item invalid. */
  whyUnfetched(item: StoredFileSet): Promise<string | undefined>;
  /** The metadata in the item's headers and sidecars. With `keys`, other keys may be left out. */
  getMetadata(item: StoredFileSet, keys?: readonly string[]): Promise<Metadata>;
  /** The checksums of the item's files that exist, or undefined if no member exists. `reread` bypasses the caches. */
  checksums(item: StoredFileSet, reread?: boolean): Promise<Checksums | undefined>;
  /** The item on this machine, downloaded if necessary. It must not be changed. */
  getFileset(item: StoredFileSet): Promise<FileSet>;
  /** @internal Lets a cache drop what `getFileset` returned, which otherwise stays until `disconnect`. */
  releaseFileset?(fileset: FileSet): void;
  getField(item: StoredField): Promise<JsonValue | undefined>;
}

/** Creates rows, and stores and deletes items. */
export interface ItemWriter {
  /** Creates the dataset, if necessary, with a place for each of these leaves. */
  createDataTree(layers: readonly string[], leaves: readonly Leaf[]): Promise<void>;
  /** @internal Told of the primary file sets that an export will bring, before it writes anything. */
  expectExport?(items: readonly IncomingItem[], warn: (message: string) => void): void;
  /** @internal Throws an error of the kind `no-access` if the user may only read a row. It may ask a server. */
  checkRowWritable?(row: TreeRow): Promise<void>;
  /** @internal Throws if it is already clear that the item cannot be stored, so that no task runs for nothing. */
  checkWritable?(item: Stored): void;
  /** @internal Whether what is at a derivative's place, with no record of ours, may be somebody's primary data. */
  mayBePrimary?(item: Stored): Promise<boolean>;
  /** @internal By role, text that replaces a member before it is hashed and stored. See `applyAmendments`. */
  amendments?(output: Derivative, fileset: FileSet): Promise<Readonly<Record<string, string>>>;
  /**
   * Replaces each member whole or not at all. With `move`, the store may move the files rather than copy them.
   * With `durable`, here and in the other writes, a store on disk flushes what it writes.
   */
  putFileset(
    item: StoredFileSet,
    fileset: FileSet,
    options: { checksums: Checksums; move?: boolean; durable?: boolean },
  ): Promise<void>;
  putField(item: StoredField, value: FieldValue, options?: { durable?: boolean }): Promise<void>;
  /** @internal Writes the description that the store's conventions require for a derivative. */
  describeDerivative?(derivative: Derivative): Promise<void>;
  /** Deletes a derivative, or with `primary` also primary data. It is not an error if the item is absent. */
  remove(item: Stored, options?: { primary?: boolean }): Promise<void>;
  /** @internal Deletes the temporary files that a killed writer left beside the item. The caller holds its claim. */
  removeLeftovers?(item: Stored): Promise<void>;
}

/** Keeps each row's provenance documents: records and logs. A document's name has only letters, digits and `_.-`. */
export interface ProvenanceStore {
  /** The names of a row's documents. */
  listProvenance(row: TreeRow, frameset: string): Promise<string[]>;
  getProvenance(row: TreeRow, frameset: string, name: string): Promise<string | undefined>;
  /** Replaces a document whole or not at all; `undefined` deletes it. */
  putProvenance(
    row: TreeRow,
    frameset: string,
    name: string,
    text: string | undefined,
    options?: { durable?: boolean },
  ): Promise<void>;
  /** @internal Where a user can find a document. */
  provenanceLocation(row: TreeRow, frameset: string, name: string): string;
}

export type ProvenanceReader = Pick<ProvenanceStore, "listProvenance" | "getProvenance">;

/**
 * @internal A project that borrows a row keeps its documents and derivatives apart from those of the row's owner, the
 * lender. `records/lent-records.ts` says when it reads the lender's.
 */
export interface RowSharing {
  /** This dataset's ID, which its records name. */
  project(): string;
  /** The lender's documents, if the row is borrowed. */
  lenderOf(row: TreeRow): ProvenanceReader | undefined;
  /** Where the lender keeps the derivative of the same name. */
  lentPlace(item: Stored): Stored;
}

/** Keeps the definitions of framesets. */
export interface DefinitionStore {
  /** The text of our definition, or else of Python FrameTree's, and where it is. */
  loadFramesetDefinition(frameset: string): Promise<SavedDefinition | undefined>;
  saveFramesetDefinition(frameset: string, text: string): Promise<void>;
}

/** Lets several processes work on one frameset, through locks and a shared queue folder. */
export interface ClaimStore {
  /** @internal The locks of a frameset. */
  claims(frameset: string): Claims;
  /** @internal A folder for cluster jobs that all of the dataset's users see. Otherwise each user has one. */
  queueFolder?(frameset: string): string;
  /** @internal The folders on this machine that hold a frameset's definition, claims and queue, if there are any. */
  ownFolders?(frameset: string): readonly string[];
}

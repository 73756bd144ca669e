import type { Claims, JsonValue } from "@frametree/base";
import type { Checksums, Datatype, FieldValue, FileSet, FileSetMembers, Format, Metadata } from "@frametree/formats";
import type { Leaf, TreeQuery } from "../tree/leaf.ts";
import type { TreeRow } from "../tree/row.ts";

/** What tells an item from the others of its cell: BIDS entities, a regex's named groups, or swept values. */
export type Keys = Readonly<Record<string, string>>;

/** Whose data: the name of the frameset that derived them (`""` for the unnamed one), or `null` for primary data. */
export type Owner = string | null;

/** From worst to best. */
export const QUALITIES = ["unusable", "artefactual", "questionable", "noisy", "usable"] as const satisfies Quality[];
/** How good a scan is, in XNAT's words. */
export type Quality = "unusable" | "artefactual" | "questionable" | "noisy" | "usable";

/** A name in a row: a file, a folder or a field. */
export interface Entry {
  readonly kind: "file" | "folder" | "field";
  /** What sources match, with its extension and without `@`. */
  readonly path: string;
  /** Another name that regexes and globs may match, such as a BIDS file's own. */
  readonly alias?: string;
  readonly owner: Owner;
  /** Where it is, relative to the dataset's root. */
  readonly uri: string;
  readonly keys?: Keys;
  readonly quality?: Quality;
  /** Sorts entries for a source's `order`, ahead of their paths: a scan's number, say. */
  readonly order?: string;
  /** @internal Whether it lies in a dataset that is only read, and so can be a source but never a sink's output. */
  readonly isReadOnly?: boolean;
  /** Lists a folder's entries. A folder that is one item has no such function. */
  readonly children?: () => readonly Entry[];
}

/** What the places of fields and of file sets have in common. */
export interface StoredPlace {
  readonly row: TreeRow;
  readonly owner: Owner;
  /** The entry path without its extension. */
  readonly path: string;
  /** The main file, folder or field, relative to the dataset's root. */
  readonly uri: string;
  readonly keys?: Keys;
}

/** The place of a value. */
export interface StoredField extends StoredPlace {
  readonly kind: "field";
}

/** The place of a file with its side-cars, or of a folder. */
export interface StoredFileSet extends StoredPlace {
  readonly kind: "fileset";
  readonly format: Format;
  /** The URI of each member, by role. */
  readonly members: FileSetMembers;
  /** @internal Roles that the format needs and that were not found. */
  readonly lacking?: readonly string[];
  /** @internal More general side-cars, farthest first, that are merged into the `.json` member of a gathered item. */
  readonly inherited?: readonly string[];
  /** @internal Why another file has an equal claim to be this item. Its cell is ambiguous until one is chosen. */
  readonly conflict?: string;
}

/** The place of one item in a store, whether or not anything is there yet. */
export type Stored = StoredField | StoredFileSet;

/** An entry as `ls` shows it, with the files that belong to it. */
export interface ListedEntry {
  readonly path: string;
  readonly files: readonly string[];
  readonly metadata?: Metadata;
  /** Why its metadata could not be read. */
  readonly error?: string;
}

/** What a store may use to name a sink's item. */
export interface Naming {
  readonly row: TreeRow;
  /** Null for an item that is exported as primary data. */
  readonly owner?: Owner;
  readonly column: string;
  readonly datatype: Datatype;
  /** The sink's template filled in, if it has one. */
  readonly path: string | undefined;
  /** The placeholders that the template has. */
  readonly placeholders?: readonly string[];
  /** The item's keys in a `many` cell. */
  readonly keys: Keys;
  /** The single items that it is made from. */
  readonly inputs: readonly Stored[];
}

/** An output and all that it is made from, for stores that describe their derivatives. */
export interface Derivative {
  readonly item: Stored;
  readonly inputs: readonly Stored[];
}

/** One dataset in one storage system. Every store extends `LocalStore` or `RemoteStore`, which implement most of it. */
export interface Store {
  /** The address that opens it, without a frameset's name. */
  readonly address: string;
  /** The dataset's folder, if it is on this machine. */
  readonly root: string | undefined;
  /** The layers of a system that fixes them. Such a dataset can be read without being defined. */
  readonly defaultHierarchy: readonly string[] | undefined;
  /** @internal Whether entries come with keys of their own. */
  readonly hasKeys: boolean;
  /** @internal How many rows are worth reading at once. */
  readonly concurrency: number;

  /** Checks that the dataset can be read. If it is not there, throws a `UsageError` of the kind `no-dataset`. */
  connect(): Promise<void>;
  /** @internal Ends the transfers that are under way when `signal` aborts. */
  stopOn?(signal: AbortSignal): void;
  /** @internal Saves its caches. */
  flush(): void;
  /** Ends its sessions. The store connects again if it is used again. */
  disconnect(): Promise<void>;
  /** Makes the dataset, if need be, with a place for each of these leaves. */
  createDataTree(layers: readonly string[], leaves: readonly Leaf[]): Promise<void>;

  /** @internal A store that keeps this dataset's derivatives in `folder`, where plain folders would not suit them. */
  derivativesIn?(folder: string): Store;
  /** The label that an ID must be given here, if the store does not take all. Different IDs may get the same one. */
  labelFor?(id: string): string;

  /** Finds the leaves, in any order. */
  populateTree(query: TreeQuery): Promise<Leaf[]>;
  /**
   * A row's fields or its files and folders: the primary ones, or the derivatives of every frameset. Given `owner`,
   * the store may leave out the derivatives of others.
   */
  populateRow(
    row: TreeRow,
    origin: "primary" | "derived",
    kind: Datatype["kind"],
    owner?: string,
  ): Promise<readonly Entry[]>;
  /** Everything in a row, for `ls`. */
  describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]>;
  /** Forgets what is remembered of one row, or of all, since another process may have changed it. */
  refresh(row?: TreeRow): void;

  /** Compiles a source's plain path, if the store gives such paths a meaning beyond the entry's name. */
  plainPath?(path: string): ((entry: Entry) => boolean) | undefined;
  /** @internal The file set of this format whose main member is `entry`, judged by names alone. */
  gather(row: TreeRow, entry: Entry, siblings: readonly Entry[], format: Format): StoredFileSet | undefined;
  /** @internal Narrows down several matches that names alone could not tell apart. */
  breakTie?(matches: readonly StoredFileSet[]): Promise<readonly StoredFileSet[]>;
  /** @internal The entry path, without extension, of a sink's item, if the store has conventions of its own. */
  sinkPath?(naming: Naming): string | undefined;
  /** Where a field is or would be. */
  locateField(row: TreeRow, owner: Owner, path: string): StoredField;
  /** Where a file set with members of these roles is or would be. */
  locateFileset(row: TreeRow, owner: Owner, path: string, format: Format, roles: readonly string[]): StoredFileSet;

  /** @internal Why a listed item's content is not to be had, as with git-annex. A `FormatError` makes it invalid. */
  whyUnfetched(item: StoredFileSet): Promise<string | undefined>;
  /** What the item's headers and side-cars say. With `keys`, the others may be left out. */
  getMetadata(item: StoredFileSet, keys?: readonly string[]): Promise<Metadata>;
  /** The checksums of those of the item's files that exist; nothing if no member does. `reread` trusts no cache. */
  checksums(item: StoredFileSet, reread?: boolean): Promise<Checksums | undefined>;
  /** The item on this machine, downloaded if need be. It must not be changed. */
  getFileset(item: StoredFileSet): Promise<FileSet>;
  /** @internal Lets a cache drop what `getFileset` gave, which otherwise stays until `disconnect`. */
  releaseFileset?(fileset: FileSet): void;
  /** @internal New text for members, by role, to take their place before they are hashed and put. See `amended`. */
  amendments?(output: Derivative, fileset: FileSet): Promise<Readonly<Record<string, string>>>;
  /** Replaces each member whole or not at all. With `move`, the store may take the files rather than copy them. */
  putFileset(item: StoredFileSet, fileset: FileSet, options: { checksums: Checksums; move?: boolean }): Promise<void>;
  getField(item: StoredField): Promise<JsonValue | undefined>;
  putField(item: StoredField, value: FieldValue): Promise<void>;
  /** @internal Throws if it is plain already that the item could not be stored, so that no task runs in vain. */
  checkWritable?(item: Stored): void;
  /** @internal Whether what lies at a derivative's place, with no record of ours, may be somebody's primary data. */
  mayBePrimary?(item: Stored): Promise<boolean>;
  /** @internal Deletes what a killed writer left beside the item. The caller holds its claim. */
  removeLeftovers?(item: Stored): Promise<void>;
  /** Deletes a derivative, or with `primary` also primary data. It is no error if it is not there. */
  remove(item: Stored, options?: { primary?: boolean }): Promise<void>;
  /** @internal */
  describeDerivative?(derivative: Derivative): Promise<void>;

  /** The names of a row's provenance documents: records and logs. A name holds only letters, digits and `_.-`. */
  listProvenance(row: TreeRow, frameset: string): Promise<string[]>;
  getProvenance(row: TreeRow, frameset: string, name: string): Promise<string | undefined>;
  /** Replaces a document whole or not at all; `undefined` deletes it. */
  putProvenance(row: TreeRow, frameset: string, name: string, text: string | undefined): Promise<void>;
  /** @internal Where a user can find a document. */
  provenanceLocation(row: TreeRow, frameset: string, name: string): string;
  /** @internal */
  claims(frameset: string): Claims;
  /** @internal A folder for cluster jobs that all of the dataset's users see. Otherwise each user has one. */
  queueFolder?(frameset: string): string;
  /** @internal The folders of this machine that take a frameset's definition, claims and queue, if any do. */
  ownFolders?(frameset: string): readonly string[];

  /** The text of our definition, or else of Python FrameTree's, and where it is. */
  loadFramesetDefinition(frameset: string): Promise<SavedDefinition | undefined>;
  saveFramesetDefinition(frameset: string, text: string): Promise<void>;
}

/** A frameset's definition as it is stored. */
export interface SavedDefinition {
  readonly text: string;
  /** Where a user can find it. */
  readonly location: string;
  /** Whether it is Python FrameTree's. */
  readonly isPython: boolean;
}

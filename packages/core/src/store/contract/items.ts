import type { Datatype, FileSetMembers, Format, Metadata } from "@frametree/formats";
import type { TreeRow } from "../../tree/row.ts";

/** What distinguishes the items of one cell: BIDS entities, a regex's named groups, or swept values. */
export type Keys = Readonly<Record<string, string>>;

/** The name of the frameset that derived an item (`""` for the unnamed one), or `null` for primary data. */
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
  /** A sort key for a source's `order`, such as a scan's number. It takes priority over the path. */
  readonly order?: string;
  /** @internal Whether it is in a read-only dataset, and so can be a source but never a sink's output. */
  readonly isReadOnly?: boolean;
  /** Lists a folder's entries. A folder that is one item has no such function. */
  readonly children?: () => readonly Entry[];
}

/** @internal What a source looks for. */
export interface EntryRequest {
  readonly kind: Datatype["kind"];
  /** Its path, glob or regex, as it was written. */
  readonly pattern: string;
  isMatch(entry: Entry): boolean;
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
  /** @internal Whether it is among the derivatives of the project that lends its row. It is then never deleted. */
  readonly isLent?: boolean;
}

/** The place of a value. */
export interface StoredField extends StoredPlace {
  readonly kind: "field";
}

/** The place of a file with its sidecars, or of a folder. */
export interface StoredFileSet extends StoredPlace {
  readonly kind: "fileset";
  readonly format: Format;
  /** The URI of each member, by role. */
  readonly members: FileSetMembers;
  /** @internal Roles that the format needs and that were not found. */
  readonly lacking?: readonly string[];
  /** @internal More general sidecars, farthest first, that are merged into the `.json` member of a gathered item. */
  readonly inherited?: readonly string[];
  /** @internal Why another file could equally be this item. Its cell is ambiguous until one is chosen. */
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

/** @internal A file set that an export will store as primary data. */
export interface IncomingItem {
  readonly place: StoredFileSet;
  /** Its place in the study that is exported. */
  readonly original: StoredFileSet;
  /** Reads the original's headers and sidecars. */
  readMetadata(keys: readonly string[]): Promise<Metadata>;
}

/** A frameset's definition as it is stored. */
export interface SavedDefinition {
  readonly text: string;
  /** Where a user can find it. */
  readonly location: string;
  /** Whether it is Python FrameTree's. */
  readonly isPython: boolean;
}

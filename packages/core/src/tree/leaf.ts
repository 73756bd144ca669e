/** A row of the finest frequency, as the store finds it. */
export interface Leaf {
  /** One label for each layer; null where this leaf lacks the layer, as a BIDS subject without sessions does. */
  readonly labels: readonly (string | null)[];
  /** IDs that the store knows for axes that would otherwise be null, such as a group from a participants table. */
  readonly ids?: Readonly<Record<string, string>>;
  /** For each layer, the ID that was relabelled to fit the store, if one was. Selections find the leaf by either. */
  readonly originals?: readonly (string | null)[];
  /** By layer, the fields that ID patterns may read. */
  readonly metadata?: Readonly<Record<string, Readonly<Record<string, string | number>>>>;
  /** A sort key for counted IDs, such as a date. It takes priority over the labels. */
  readonly order?: string;
}

/** What `populateTree` is asked for. */
export interface TreeQuery {
  /** The frequencies of the hierarchy, from the top. */
  readonly layers: readonly string[];
  /** Whether anything under this label of the layer at `depth` is wanted. A store may also list unwanted leaves. */
  wants(depth: number, label: string): boolean;
  /** For each layer, all the labels that are wanted, if they were listed explicitly. They lack `sub-` and `ses-`. */
  readonly only?: readonly (readonly string[] | undefined)[];
  /** Whether an ID pattern reads `Leaf.metadata`. If none does, a store may leave it out. */
  readonly readsMetadata?: boolean;
  /** Whether `Leaf.originals` must be given, as an export needs. Otherwise a store may leave them out. */
  readonly readsOriginals?: boolean;
}

/** The part of a store that finds a dataset's rows. */
export interface LeafSource {
  /** Finds the leaves, in any order. */
  populateTree(query: TreeQuery): Promise<Leaf[]>;
}

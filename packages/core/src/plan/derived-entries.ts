import { remembered } from "@frametree/base";
import type { Datatype } from "@frametree/formats";
import { exactSelector } from "../definition/selector.ts";
import type { Study } from "../definition/study.ts";
import type { Entry, Stored } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import { findMatches } from "./match.ts";

/** The entries of one folder, by each name that an item there might have. */
type NameIndex = Map<string, Entry[]>;

/** Where an item's name may end: `a.nii.gz` may be `a`, `a.nii` or `a.nii.gz`. In BIDS, `a/nii.gz` is `a` too. */
const END_OF_NAME = /\.|\/(?=[^/]*$)|$/g;

function indexByStem(entries: readonly Entry[]): NameIndex {
  const index: NameIndex = new Map();
  for (const entry of entries) {
    const stems = Array.from(entry.path.matchAll(END_OF_NAME), ({ index: end }) => entry.path.slice(0, end));
    for (const stem of stems) {
      const named = index.get(stem);
      if (named) named.push(entry);
      else index.set(stem, [entry]);
    }
  }
  return index;
}

/** The frameset's own derivatives in one row. They are listed once for all the jobs of a step, and only if needed. */
export class DerivedEntries {
  readonly #study: Study;
  readonly #row: TreeRow;
  readonly #listings = new Map<Datatype["kind"], Promise<readonly Entry[]>>();
  readonly #indexes = new WeakMap<readonly Entry[], NameIndex>();
  readonly #children = new WeakMap<Entry, readonly Entry[]>();
  #fieldUris: Set<string> | undefined;

  constructor(study: Study, row: TreeRow) {
    this.#study = study;
    this.#row = row;
  }

  list(kind: Datatype["kind"]): Promise<readonly Entry[]> {
    return remembered(this.#listings, kind, async () => {
      const { store, name } = this.#study;
      const entries = await store.populateRow(this.#row, "derived", kind, name);
      return entries.filter((entry) => !entry.isReadOnly);
    });
  }

  /** The item of a datatype that is at a place, perhaps with another extension. */
  async find(place: Stored, datatype: Datatype): Promise<Stored | undefined> {
    const entries = await this.list(place.kind);
    if (place.kind === "field") {
      // A store may not keep the case of a field's name, so fields are also found by URI.
      this.#fieldUris ??= new Set(entries.map(({ uri }) => uri));
      if (this.#fieldUris.has(place.uri)) return place;
    }
    const { store, name } = this.#study;
    const candidates = this.#entriesNamed(place.path, entries);
    const matches = findMatches(store, this.#row, candidates, exactSelector(place.path, name), datatype);
    return (matches.find(({ stored }) => stored.uri === place.uri) ?? matches[0])?.stored;
  }

  /** The entries that are named `path` plus any extension, at whatever depth they are. */
  #entriesNamed(path: string, entries: readonly Entry[]): Entry[] {
    const index = this.#indexes.get(entries) ?? indexByStem(entries);
    this.#indexes.set(entries, index);
    const found = [...(index.get(path) ?? [])];
    for (const slash of path.matchAll(/\//g)) {
      const parent = path.slice(0, slash.index);
      for (const folder of index.get(parent) ?? []) {
        if (folder.path !== parent || !folder.children) continue;
        const children = this.#children.get(folder) ?? folder.children();
        this.#children.set(folder, children);
        found.push(...this.#entriesNamed(path, children));
      }
    }
    return found;
  }
}

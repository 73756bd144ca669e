import { relative } from "node:path";
import { mapValues } from "@frametree/base";
import type { Format } from "@frametree/formats";
import type { TreeRow } from "../../tree/row.ts";
import type { Entry, Stored, StoredFileSet } from "../contract/items.ts";
import type { ReadableStore } from "../contract/roles.ts";

function mapUris<S extends Stored>(item: S, map: (uri: string) => string): S {
  if (item.kind === "field") return { ...item, uri: map(item.uri) };
  return { ...item, uri: map(item.uri), members: mapValues(item.members, map) };
}

function pathToOrigin(root: string, origin: ReadableStore): string {
  if (origin.root === undefined) return origin.address;
  const path = relative(root, origin.root);
  return path.startsWith("../") ? path : `./${path}`;
}

/**
 * The origin's entries and items as an overlay shows them. Every URI is relative to the overlay's folder, so those of
 * the origin are prefixed with the path to it. The prefix also tells which store an item belongs to.
 */
export class OriginView {
  readonly #origin: ReadableStore;
  readonly #prefix: string;
  /** The origin's own form of each listing and entry that `mergeEntries` returned. */
  readonly #listings = new WeakMap<readonly Entry[], readonly Entry[]>();
  readonly #entries = new WeakMap<Entry, Entry>();

  constructor(origin: ReadableStore, root: string) {
    this.#origin = origin;
    this.#prefix = `${pathToOrigin(root, origin)}/`;
  }

  readonly prefixUri = (uri: string): string => this.#prefix + uri;

  readonly hasItem = ({ uri }: Stored): boolean => uri.startsWith(this.#prefix);

  hasEntry(entry: Entry): boolean {
    return this.#entries.has(entry);
  }

  prefixed<S extends Stored>(item: S): S {
    return mapUris(item, this.prefixUri);
  }

  /** An item as its own store knows it. */
  readonly unprefixed = <S extends Stored>(item: S): S =>
    this.hasItem(item) ? mapUris(item, (uri) => uri.slice(this.#prefix.length)) : item;

  /** One listing of the origin's entries, marked as read-only, followed by the overlay's own. */
  mergeEntries(theirs: readonly Entry[], ours: readonly Entry[] = []): readonly Entry[] {
    const merged = [...theirs.map((entry) => this.#prefixedEntry(entry)), ...ours];
    this.#listings.set(merged, theirs);
    return merged;
  }

  gather(row: TreeRow, entry: Entry, siblings: readonly Entry[], format: Format): StoredFileSet | undefined {
    const original = this.#entries.get(entry);
    const item = original && this.#origin.gather(row, original, this.#listings.get(siblings) ?? [], format);
    return item && this.prefixed(item);
  }

  /** Lets the origin choose among the matches that are its own. The others are all kept. */
  async breakTie(matches: readonly StoredFileSet[]): Promise<readonly StoredFileSet[]> {
    const theirs = matches.filter(this.hasItem).map(this.unprefixed);
    const kept = (await this.#origin.breakTie?.(theirs)) ?? theirs;
    const keptUris = new Set(kept.map(({ uri }) => this.prefixUri(uri)));
    return matches.filter((match) => !this.hasItem(match) || keptUris.has(match.uri));
  }

  #prefixedEntry(entry: Entry): Entry {
    const { children } = entry;
    let listed: readonly Entry[] | undefined;
    const listOnce = children && (() => (listed ??= this.mergeEntries(children())));
    const prefixed = { ...entry, uri: this.prefixUri(entry.uri), isReadOnly: true, children: listOnce };
    this.#entries.set(prefixed, entry);
    return prefixed;
  }
}

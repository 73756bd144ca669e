import { groupBy } from "@frametree/base";
import type { Keys } from "../store/contract/items.ts";
import { keysAgree } from "./cell.ts";

/** Up to this many items, a search is quicker than an index. */
const FEW_ITEMS = 16;

/** The items that have the same key names. */
interface SameNames {
  readonly names: readonly string[];
  readonly places: readonly number[];
  /** For each set of names that has been searched by, the places that have each combination of values. */
  readonly indexes: Map<string, Map<string, number[]>>;
}

/** Finds the items whose keys agree with some keys, without going through them all. A sweep may have 100,000. */
export class KeyIndex<T extends { readonly keys: Keys }> {
  readonly #items: readonly T[];
  #groups: SameNames[] | undefined;

  constructor(items: readonly T[]) {
    this.#items = items;
  }

  /** In the order in which they were given. */
  agreeing(keys: Keys): T[] {
    if (this.#items.length <= FEW_ITEMS) return this.#items.filter((item) => keysAgree(item.keys, keys));
    this.#groups ??= this.#groupByNames();
    const places = this.#groups.flatMap((group) => this.#placesIn(group, keys));
    return places
      .sort((a, b) => a - b)
      .map((place) => this.#items[place])
      .filter((item) => item !== undefined);
  }

  #groupByNames(): SameNames[] {
    const byNames = groupBy(this.#items.keys(), (place) => JSON.stringify(this.#namesAt(place)));
    return Array.from(byNames.values(), (places) => ({
      names: this.#namesAt(places[0] ?? 0),
      places,
      indexes: new Map(),
    }));
  }

  #namesAt(place: number): string[] {
    return Object.keys(this.#items[place]?.keys ?? {}).sort();
  }

  #placesIn({ names, places, indexes }: SameNames, keys: Keys): number[] {
    const shared = names.filter((name) => Object.hasOwn(keys, name));
    const valuesOf = (some: Keys = {}): string => JSON.stringify(shared.map((name) => some[name]));
    const identity = JSON.stringify(shared);
    const index = indexes.get(identity) ?? groupBy(places, (place) => valuesOf(this.#items[place]?.keys));
    indexes.set(identity, index);
    return index.get(valuesOf(keys)) ?? [];
  }
}

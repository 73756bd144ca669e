import type { Keys } from "../store/contract/items.ts";
import { KeyIndex } from "./key-index.ts";

/** Items that go together, at most one from each side, with the keys of them all. */
export interface Pairing<Side, Item> {
  readonly keys: Keys;
  readonly items: ReadonlyMap<Side, Item>;
}

/** Pairs the items of several sides by the keys that they have in common. An item with no partner is kept too. */
export function pairByKeys<Side, Item extends { readonly keys: Keys }>(
  sides: Iterable<readonly [Side, readonly Item[]]>,
): Pairing<Side, Item>[] {
  let pairings: Pairing<Side, Item>[] = [{ keys: {}, items: new Map() }];
  for (const [side, items] of sides) {
    const index = new KeyIndex(items);
    const unpaired = new Set(items);
    const extended: Pairing<Side, Item>[] = [];
    for (const pairing of pairings) {
      const partners = index.agreeing(pairing.keys);
      if (partners.length === 0) extended.push(pairing);
      for (const item of partners) {
        unpaired.delete(item);
        extended.push({ keys: { ...pairing.keys, ...item.keys }, items: new Map(pairing.items).set(side, item) });
      }
    }
    for (const item of unpaired) extended.push({ keys: item.keys, items: new Map([[side, item]]) });
    pairings = extended;
  }
  return pairings;
}

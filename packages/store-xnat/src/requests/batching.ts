import { setImmediate } from "node:timers/promises";
import { remembered } from "@frametree/base";
import { LastingFault } from "@frametree/core";
import { StatusError } from "./reply-errors.ts";

/** The most IDs that go into one URL. */
const MOST_IDS = 100;

export function chunks<T>(items: readonly T[]): T[][] {
  const length = Math.ceil(items.length / MOST_IDS);
  return Array.from({ length }, (_, at) => items.slice(at * MOST_IDS, (at + 1) * MOST_IDS));
}

/** Collects the keys that are asked for in one turn of the event loop, and calls `load` once for all of them. */
export function batched<K, R>(load: (keys: readonly K[]) => Promise<R>): (key: K) => Promise<R> {
  let open: { keys: K[]; result: Promise<R> } | undefined;
  return (key) => {
    if (!open) {
      const keys: K[] = [];
      const result = setImmediate().then(() => {
        open = undefined;
        return load(keys);
      });
      open = { keys, result };
    }
    open.keys.push(key);
    return open.result;
  };
}

/** A kind of bulk request that some servers reject. After one failure it is skipped, and the caller uses a slower way. */
export class OptionalRequest {
  #works = true;

  /** `use` must pass `retries` to its requests, so that little time is lost on a server that always rejects them. */
  async attempt<T>(use: (retries: number) => Promise<T | undefined>): Promise<T | undefined> {
    if (!this.#works) return undefined;
    const result = await use(2).catch((error: unknown) => {
      if (error instanceof LastingFault || error instanceof StatusError) return undefined;
      throw error;
    });
    if (result === undefined) this.#works = false;
    return result;
  }
}

/** If more items than this are asked for at once, the rest are likely to follow, so the whole project is listed. */
const MOST_LISTED_BY_ID = 20;

/** Finds one item's value in a listing. */
export type Lookup<V> = (id: string) => V | Promise<V>;

/** Caches one kind of value for each subject or session, and loads many of them in one request. */
export class BulkCache<V> {
  readonly #known = new Map<string, Promise<V>>();
  /** The items that a listing of the whole project includes, and that have not been asked for yet. */
  readonly #prefetched = new Map<string, Promise<Lookup<V>>>();
  readonly #load: (id: string) => Promise<Lookup<V>>;

  /** `list` loads the given IDs or, with none, the whole project. */
  constructor(allIds: () => Iterable<string>, list: (ids: readonly string[] | undefined) => Promise<Lookup<V>>) {
    this.#load = batched((ids) => {
      if (ids.length <= MOST_LISTED_BY_ID) return list(ids);
      const listing = list(undefined);
      // They are noted before the reply comes, so that a `forget` in the meantime takes effect.
      for (const id of allIds()) {
        if (!this.#known.has(id)) this.#prefetched.set(id, listing);
      }
      return listing;
    });
  }

  get(id: string): Promise<V> {
    return remembered(this.#known, id, async () => {
      const listing = this.#prefetched.get(id) ?? this.#load(id);
      this.#prefetched.delete(id);
      const lookUp = await listing;
      return lookUp(id);
    });
  }

  /** Forgets one item, or all. */
  forget(id?: string): void {
    for (const cache of [this.#known, this.#prefetched]) {
      if (id === undefined) cache.clear();
      else cache.delete(id);
    }
  }
}

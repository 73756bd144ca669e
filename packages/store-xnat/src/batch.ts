import { setImmediate } from "node:timers/promises";
import { remembered } from "@frametree/base";
import { LastingFault } from "@frametree/core";
import { Refusal } from "./client.ts";

/** The most IDs that go into one URL. */
const MOST_IDS = 100;

export function chunks<T>(items: readonly T[]): T[][] {
  const length = Math.ceil(items.length / MOST_IDS);
  return Array.from({ length }, (_, at) => items.slice(at * MOST_IDS, (at + 1) * MOST_IDS));
}

export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string | undefined): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item) ?? "";
    const group = groups.get(key) ?? [];
    group.push(item);
    groups.set(key, group);
  }
  return groups;
}

/** Gathers what is asked for in one turn of the event loop, and has `load` answer it all together. */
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

/** A form of request that some servers do not take. Once it has failed, the slower and surer way is used. */
export class Shortcut {
  #works = true;

  /** `use` must give its requests `retries`, so that little time is lost where they will always fail. */
  async attempt<T>(use: (retries: number) => Promise<T | undefined>): Promise<T | undefined> {
    if (!this.#works) return undefined;
    const result = await use(2).catch((error: unknown) => {
      if (error instanceof LastingFault || error instanceof Refusal) return undefined;
      throw error;
    });
    if (result === undefined) this.#works = false;
    return result;
  }
}

/** When more are asked for at once, the rest will follow, so the whole project is listed. */
const MOST_SINGLED_OUT = 20;

/** One kind of fact about each subject or session, listed for those asked for or else for all. */
export class Bulk<V> {
  readonly #known = new Map<string, Promise<V>>();
  /** Those that a listing of the whole project has covered, and that have not been asked for yet. */
  readonly #covered = new Map<string, Promise<(id: string) => V | Promise<V>>>();
  readonly #ask: (id: string) => Promise<(id: string) => V | Promise<V>>;

  /** `list` covers the IDs given, or the whole project, and gives a way to look each up. */
  constructor(
    all: () => Iterable<string>,
    list: (ids: readonly string[] | undefined) => Promise<(id: string) => V | Promise<V>>,
  ) {
    this.#ask = batched((ids) => {
      if (ids.length <= MOST_SINGLED_OUT) return list(ids);
      const listing = list(undefined);
      // They are marked now, so that a change while the listing is under way is not hidden by it.
      for (const id of all()) if (!this.#known.has(id)) this.#covered.set(id, listing);
      return listing;
    });
  }

  get(id: string): Promise<V> {
    return remembered(this.#known, id, async () => {
      const listing = this.#covered.get(id) ?? this.#ask(id);
      this.#covered.delete(id);
      return (await listing)(id);
    });
  }

  forget(id?: string): void {
    for (const map of [this.#known, this.#covered]) id === undefined ? map.clear() : map.delete(id);
  }
}

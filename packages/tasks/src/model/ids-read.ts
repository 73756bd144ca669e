import { inspect } from "node:util";
import { mapValues } from "@frametree/base";
import type { Ids } from "./action.ts";

/** The names of the IDs that a task looked at. Only those can have shaped its result. */
export interface IdsRead {
  /** Among its own row's IDs. */
  readonly row: readonly string[];
  /** Among the IDs and keys of its list inputs' items. */
  readonly inputs: readonly string[];
}

/** A copy that adds to `read` each name that is looked at. It has getters, as a Proxy could not be cloned or posted. */
function watched(ids: Ids, read: Set<string>): Ids {
  const values = { ...ids };
  const copy: Ids = {};
  for (const name of Object.keys(values)) {
    Object.defineProperty(copy, name, {
      enumerable: true,
      configurable: true,
      get() {
        read.add(name);
        return values[name];
      },
      set(value: string | null) {
        values[name] = value;
      },
    });
  }
  // Otherwise `console.log` would print [Getter/Setter] for each.
  return Object.defineProperty(copy, inspect.custom, { value: () => ({ ...copy }) });
}

/** Gives a task's code its IDs, and notes which of them it reads. */
export class IdWatcher {
  readonly ids: Ids;
  readonly #givenInputIds: Readonly<Record<string, readonly Ids[]>>;
  readonly #rowNames = new Set<string>();
  readonly #inputNames = new Set<string>();
  #inputIds: Readonly<Record<string, readonly Ids[]>> | undefined;

  constructor(ids: Ids, inputIds: Readonly<Record<string, readonly Ids[]>>) {
    this.ids = watched(ids, this.#rowNames);
    this.#givenInputIds = inputIds;
  }

  /** Made on first use, as the lists may be long and most tasks ignore them. */
  get inputIds(): Readonly<Record<string, readonly Ids[]>> {
    this.#inputIds ??= mapValues(this.#givenInputIds, (list) => list.map((ids) => watched(ids, this.#inputNames)));
    return this.#inputIds;
  }

  get read(): IdsRead | undefined {
    return mergeIdsRead([{ row: [...this.#rowNames], inputs: [...this.#inputNames] }]);
  }
}

/** All that several runs read, or undefined if that is nothing. */
export function mergeIdsRead(all: readonly (IdsRead | undefined)[]): IdsRead | undefined {
  const namesIn = (part: keyof IdsRead): string[] => [...new Set(all.flatMap((read) => read?.[part] ?? []))].sort();
  const merged = { row: namesIn("row"), inputs: namesIn("inputs") };
  return merged.row.length > 0 || merged.inputs.length > 0 ? merged : undefined;
}

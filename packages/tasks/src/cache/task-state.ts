import { canonicalJson, mapValues, remembered } from "@frametree/base";
import { FileSet } from "@frametree/formats";
import type { Action } from "../model/action.ts";
import type { ResolvedRequest } from "../model/request.ts";
import type { PortValue } from "../model/values.ts";
import { hasScriptName } from "../watch/scripts.ts";
import { valuesNamingFiles } from "../watch/search.ts";
import { WatchedFiles } from "../watch/watched-files.ts";

/** A task's code and files at one moment. */
export interface TaskState {
  readonly fingerprint: string;
  readonly watched: WatchedFiles;
}

/** An input as the search for files needs it. A file is in the key anyway, so only a script can lead to more. */
function searchedItems(value: PortValue, isFile: boolean): unknown[] {
  const items = [value ?? []].flat();
  if (!isFile) return items;
  return items.map((item) => (item instanceof FileSet ? item.path : String(item))).filter(hasScriptName);
}

/** Reads the state of each task once, and again when one of its files has changed. */
export class TaskStates {
  readonly #known = new WeakMap<Action, Map<string, Promise<TaskState>>>();

  /** Undefined if the task's results must not be used again. */
  async of({ action, inputs, watch, environment }: ResolvedRequest): Promise<TaskState | undefined> {
    if (action.details.alwaysRun || (await action.hasHiddenState?.())) return undefined;
    const given = mapValues(action.signature.inputs, ({ type }, name) =>
      searchedItems(inputs[name], type.kind === "fileset"),
    );
    const settings = { values: valuesNamingFiles(action, given), watch, environment };
    const read = async (): Promise<TaskState> => {
      const watched = await WatchedFiles.read({ action }, settings);
      return { watched, fingerprint: await action.fingerprint() };
    };
    const states = this.#known.get(action) ?? new Map<string, Promise<TaskState>>();
    this.#known.set(action, states);
    const key = canonicalJson(settings);
    const state = await remembered(states, key, read);
    const changed = state.watched.changedPaths();
    if (changed.length === 0) return state;
    // A thread may hold either version of a module.
    if (changed.some((path) => state.watched.isModule(path))) return undefined;
    states.delete(key);
    return remembered(states, key, read);
  }
}

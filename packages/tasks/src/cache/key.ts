import { basename, dirname } from "node:path";
import { canonicalJson, checksumOfText, hashText, Semaphore } from "@frametree/base";
import { checksumsOf, digestOfFiles, FileSet, fieldToJson, type Value } from "@frametree/formats";
import type { Action } from "../action.ts";
import { environmentRecipeOf } from "../environments/environment.ts";
import { mapValues } from "../ports.ts";
import type { Order } from "../run/attempt.ts";
import { stampOf } from "../run/conversions.ts";
import { formatsAmong, openInput } from "../run/inputs.ts";

/** Names the method of keys and the form of records. A change only makes old results unreachable. */
const CACHE_FORMAT = 1;
/** Bounds the files that are open for hashing. */
const READERS = 4;

/** Works out cache keys. A task or a file that has not changed is read once. */
export class Keys {
  readonly #digests = new Map<string, Promise<string>>();
  readonly #recipes = new WeakMap<Action, Promise<unknown>>();
  readonly #readers = new Semaphore({ cores: READERS });
  readonly #isOurs: (path: string) => boolean;
  readonly #signal: AbortSignal;

  /** `isOurs` says whether a path is one that we made up, and so means nothing to a task. */
  constructor(isOurs: (path: string) => boolean, signal: AbortSignal) {
    this.#isOurs = isOurs;
    this.#signal = signal;
  }

  /** The digest of a file set's content. `known` saves reading it. */
  digestOf(set: FileSet, known?: string): Promise<string> {
    const stamp = checksumOfText(stampOf(set).stamp);
    const read = async (): Promise<string> => digestOfFiles(await checksumsOf(set.members, set.format.folder));
    const digest =
      this.#digests.get(stamp) ?? (known ? Promise.resolve(known) : this.#readers.run({ signal: this.#signal }, read));
    this.#digests.set(stamp, digest);
    return digest;
  }

  /** The key of all that a task can see, or undefined if its result must not be used again. */
  async keyOf(order: Order, isTemporary: boolean): Promise<string | undefined> {
    const { action, ids, inputIds, route } = order;
    const recipe = await this.#recipeOf(action);
    if (recipe === undefined) return undefined;
    const inputs: Record<string, unknown> = {};
    for (const [name, port] of Object.entries(action.signature.inputs)) {
      const value = order.inputs[name];
      const [format] = formatsAmong(route.via?.[name], port.type);
      const items: unknown[] = [];
      for (const item of value === undefined ? [] : [value].flat()) {
        items.push(await this.#spell(format && typeof item === "string" ? await openInput(format, item) : item, order));
      }
      inputs[name] = value === undefined ? null : [port.type.name, route.via?.[name]?.name, items];
    }
    const wants = mapValues(order.wants, ({ type, via, ...rest }) => [type.name, via?.name, rest]);
    const environment = [environmentRecipeOf(order, order.environment), await action.software?.(order.environment)];
    const all = [CACHE_FORMAT, recipe, environment, inputs, route.options, wants, ids, inputIds, isTemporary];
    return hashText(canonicalJson(all));
  }

  #recipeOf(action: Action): Promise<unknown> {
    const find = async (): Promise<unknown> => {
      if (action.details.alwaysRun || (await action.hasHiddenState?.())) return undefined;
      return action.fingerprint();
    };
    const recipe = this.#recipes.get(action) ?? find();
    this.#recipes.set(action, recipe);
    return recipe;
  }

  /** A task sees a file's folder too. In a row the IDs stand for that, so that the study can move. */
  async #spell(item: Value, { ids }: Order): Promise<unknown> {
    if (!(item instanceof FileSet)) return fieldToJson(item);
    await item.format.validate(item);
    const folder = Object.keys(ids).length > 0 || this.#isOurs(item.path) ? null : dirname(item.path);
    return [item.format.name, folder, basename(item.path), await this.digestOf(item)];
  }
}

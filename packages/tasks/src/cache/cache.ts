import { existsSync, rmSync, statSync, utimesSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import {
  checksumOfText,
  isInFolder,
  messageOf,
  ownedName,
  StoreError,
  unlessAbsent,
  writeAtomically,
} from "@frametree/base";
import { copyFileSet, type Datatype, FileSet, fieldToJson, filesOf, type Value } from "@frametree/formats";
import { mapValues } from "../ports.ts";
import type { Product } from "../run/attempt.ts";
import { fileSetsIn, type Want } from "../run/outputs.ts";
import type { PortValue } from "../values.ts";
import { claimFiles, createFiles, filesPath, recordPath, releaseFiles, removeFiles } from "./folders.ts";
import { Keys } from "./key.ts";
import { type CachedItem, type CacheRecord, readRecord } from "./record.ts";

/** A result in the writable cache that a run has made or used. */
export interface Held {
  readonly key: string | undefined;
  readonly files: string | undefined;
}

/** Unlike an input's stamp, this survives a move of the cache that keeps the times. */
function stampOf(set: FileSet): string | undefined {
  const stamps = unlessAbsent(() =>
    filesOf(set.members, set.format.folder).map(([role, path]) => {
      const { size, mtimeMs } = statSync(path);
      return `${role} ${size} ${mtimeMs}`;
    }),
  );
  return stamps && checksumOfText(stamps.sort().join("\0"));
}

/** The results of tasks, by a key of all that they could see. Any number of processes may share one. */
export class Cache {
  readonly keys: Keys;
  readonly #folder: string;
  readonly #readOnly: readonly string[];
  readonly #user = ownedName();
  /** How many of this runner's runs are using each folder of files. */
  readonly #claims = new Map<string, number>();

  constructor(folder: string, readOnly: readonly string[], isScratch: (path: string) => boolean, signal: AbortSignal) {
    this.#folder = resolve(folder);
    this.#readOnly = readOnly.map((other) => resolve(other));
    const isCached = (path: string): boolean => [this.#folder, ...this.#readOnly].some((one) => isInFolder(one, path));
    this.keys = new Keys((path) => isScratch(path) || isCached(path), signal);
  }

  /** The result under a key, if its files are as they were stored. They stay until `held` is released. */
  async find(key: string, wants: Readonly<Record<string, Want>>, held: Held[]): Promise<Product | undefined> {
    for (const cache of [this.#folder, ...this.#readOnly]) {
      const path = recordPath(cache, key);
      const record = existsSync(path) ? readRecord(path) : undefined;
      if (!record) continue;
      if (cache === this.#folder) {
        if (!this.#writing(() => this.#hold({ key, files: record.files }, held))) continue;
        // For pruning, which goes by last use.
        this.#writing(() => unlessAbsent(() => utimesSync(path, new Date(), new Date())));
      }
      const outputs = await this.#restore(record, wants, filesPath(cache, record.files));
      const { command, software, converters, usage } = record;
      if (outputs) return { outputs, command, software, converters, usage };
    }
    return undefined;
  }

  /**
   * Takes in a result's files, and gives the result with its new paths. Without a key it is never found again.
   * `modeOf` says how each file set gets here, or that it can stay where it is.
   */
  async store(
    key: string | undefined,
    product: Product,
    modeOf: (set: FileSet) => "move" | "copy" | undefined,
    held: Held[],
  ): Promise<Product> {
    const sets = [...new Set(fileSetsIn(product.outputs))].filter(modeOf);
    const files = sets.length > 0 ? ownedName() : undefined;
    const folder = filesPath(this.#folder, files);
    if (files) this.#writing(() => createFiles(folder));
    if (!this.#writing(() => this.#hold({ key, files }, held))) return this.store(key, product, modeOf, held);
    const stored = new Map<Value, FileSet>();
    for (const set of sets)
      stored.set(set, await copyFileSet(set, join(folder, String(stored.size)), { mode: modeOf(set) }));
    const moved = (item: Value): Value => stored.get(item) ?? item;
    const outputs = mapValues(product.outputs, (value) =>
      Array.isArray(value) ? value.map(moved) : value === undefined ? value : moved(value),
    );
    if (key !== undefined) {
      const { command, software, converters, usage } = product;
      const record: CacheRecord = {
        files,
        outputs: await this.#describe(outputs, folder),
        command,
        software,
        converters,
        usage,
      };
      this.#writing(() => writeAtomically(recordPath(this.#folder, key), JSON.stringify(record), { isUnlocked: true }));
    }
    return { ...product, outputs };
  }

  /** Gives up results. With `drop` they are removed too, unless another run is using them. */
  async release(held: readonly Held[], drop: boolean): Promise<void> {
    for (const { key, files } of held) {
      const folder = files && filesPath(this.#folder, files);
      if (folder && !this.#unclaim(folder)) continue;
      if (!drop || (folder && !(await removeFiles(folder)))) continue;
      if (key !== undefined) rmSync(recordPath(this.#folder, key), { force: true });
    }
  }

  #hold(one: Held, held: Held[]): boolean {
    const folder = one.files && filesPath(this.#folder, one.files);
    if (folder) {
      const claims = this.#claims.get(folder) ?? 0;
      if (claims === 0 && !claimFiles(folder, this.#user)) return false;
      this.#claims.set(folder, claims + 1);
    }
    held.push(one);
    return true;
  }

  /** Says whether that was the last claim. */
  #unclaim(folder: string): boolean {
    const left = (this.#claims.get(folder) ?? 1) - 1;
    if (left > 0) {
      this.#claims.set(folder, left);
      return false;
    }
    this.#claims.delete(folder);
    releaseFiles(folder, this.#user);
    return true;
  }

  #writing<T>(operation: () => T): T {
    try {
      return operation();
    } catch (error) {
      throw new StoreError(
        `The cache ${this.#folder} cannot be written (${messageOf(error)}); make room, or choose another.`,
        { cause: error },
      );
    }
  }

  async #describe(outputs: Readonly<Record<string, PortValue>>, folder: string): Promise<CacheRecord["outputs"]> {
    const describe = async (item: Value): Promise<CachedItem> => {
      if (!(item instanceof FileSet)) return { value: fieldToJson(item) };
      const members = mapValues(item.members, (path) => relative(folder, path));
      return { members, stamp: stampOf(item) ?? "", digest: await this.keys.digestOf(item) };
    };
    const described: CacheRecord["outputs"] = {};
    for (const [name, value] of Object.entries(outputs)) {
      if (value === undefined) continue;
      described[name] = await (Array.isArray(value) ? Promise.all(value.map(describe)) : describe(value));
    }
    return described;
  }

  async #restore(
    record: CacheRecord,
    wants: Readonly<Record<string, Want>>,
    folder: string,
  ): Promise<Record<string, PortValue> | undefined> {
    const outputs: Record<string, PortValue> = {};
    for (const [name, { type }] of Object.entries(wants)) {
      const saved = record.outputs[name];
      const items: Value[] = [];
      for (const item of saved === undefined ? [] : [saved].flat()) {
        const value = await this.#restoreItem(item, type, folder);
        if (value === undefined) return undefined;
        items.push(value);
      }
      outputs[name] = Array.isArray(saved) ? items : items[0];
    }
    return outputs;
  }

  async #restoreItem(item: CachedItem, type: Datatype, folder: string): Promise<Value | undefined> {
    if (type.kind === "field") {
      // The value of an array field is saved item by item, as a list is.
      return "value" in item ? ((!Array.isArray(item.value) && type.element) || type).parse(item.value) : undefined;
    }
    if ("value" in item) return undefined;
    const set = type.wrap(mapValues(item.members, (path) => join(folder, path)));
    const stamp = stampOf(set);
    if (stamp === undefined) return undefined;
    return (await this.keys.digestOf(set, stamp === item.stamp ? item.digest : undefined)) === item.digest
      ? set
      : undefined;
  }
}

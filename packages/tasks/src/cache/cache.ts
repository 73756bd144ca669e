import { existsSync, rmSync, statSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { checksumOfText, isInFolder, mapValues, ownedName, unlessAbsent, writeAtomically } from "@frametree/base";
import { copyFileSet, type Datatype, FileSet, fieldToJson, filesOf, type Value } from "@frametree/formats";
import type { OutputRequest, TaskResult } from "../model/action.ts";
import type { PortValue } from "../model/values.ts";
import { fileSetsIn, mapValue } from "../model/values.ts";
import { claimFiles, createFiles, filesPath, markUsed, recordPath, releaseFiles, removeFiles } from "./folders.ts";
import { CacheKeys } from "./key.ts";
import { type CachedItem, type CacheRecord, readCacheRecord } from "./record.ts";

/** A result in the writable cache that a run has made or used. Its files are not removed while it is held. */
export interface CacheHold {
  readonly key: string | undefined;
  /** The name of its folder of files, if it has any. */
  readonly files: string | undefined;
}

/** How a file set gets into the cache. Undefined means that it stays where it is. */
export type TransferMode = "move" | "copy" | undefined;

/** A checksum of the sizes and times of some files. Unlike `readStamp`, it survives a move that keeps the times. */
function readPortableStamp(set: FileSet): string | undefined {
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
  readonly keys: CacheKeys;
  readonly #folder: string;
  /** The writable cache, and then the read-only ones. */
  readonly #searched: readonly string[];
  readonly #user = ownedName();
  /** How many of this runner's runs are using each folder of files. */
  readonly #claims = new Map<string, number>();

  constructor(folder: string, readOnly: readonly string[], isScratch: (path: string) => boolean, signal: AbortSignal) {
    this.#folder = resolve(folder);
    this.#searched = [this.#folder, ...readOnly.map((other) => resolve(other))];
    const isCached = (path: string): boolean => this.#searched.some((cache) => isInFolder(cache, path));
    this.keys = new CacheKeys((path) => isScratch(path) || isCached(path), signal);
  }

  /** The result under a key, if its files are as they were stored. They stay until `holds` is released. */
  async find(
    key: string,
    wants: Readonly<Record<string, OutputRequest>>,
    holds: CacheHold[],
  ): Promise<TaskResult | undefined> {
    for (const cache of this.#searched) {
      const path = recordPath(cache, key);
      const record = existsSync(path) ? readCacheRecord(path) : undefined;
      if (!record) continue;
      if (cache === this.#folder) {
        if (!this.#tryHold({ key, files: record.files }, holds)) continue;
        markUsed(path);
      }
      const outputs = await this.#restore(record, wants, filesPath(cache, record.files));
      const { command, software, converters, usage, idsRead } = record;
      if (outputs) return { outputs, command, software, converters, usage, idsRead };
    }
    return undefined;
  }

  /** Stores a result's files, and returns the result with its new paths. Without a key it is never found again. */
  async store(
    key: string | undefined,
    result: TaskResult,
    chooseMode: (set: FileSet) => TransferMode,
    holds: CacheHold[],
  ): Promise<TaskResult> {
    const sets = [...new Set(fileSetsIn(result.outputs))].filter((set) => chooseMode(set) !== undefined);
    const files = sets.length > 0 ? ownedName() : undefined;
    const folder = filesPath(this.#folder, files);
    if (files) createFiles(folder);
    // A prune may remove the new folder before it is held.
    if (!this.#tryHold({ key, files }, holds)) return this.store(key, result, chooseMode, holds);

    const stored = new Map<Value, FileSet>();
    for (const [index, set] of sets.entries()) {
      stored.set(set, await copyFileSet(set, join(folder, String(index)), { mode: chooseMode(set) }));
    }
    const outputs = mapValues(
      result.outputs,
      (value): PortValue => mapValue(value, (item) => stored.get(item) ?? item),
    );
    if (key !== undefined) {
      const { command, software, converters, usage, idsRead } = result;
      const described = await this.#describe(outputs, folder);
      const record: CacheRecord = { files, outputs: described, command, software, converters, usage, idsRead };
      writeAtomically(recordPath(this.#folder, key), JSON.stringify(record), { isUnlocked: true });
    }
    return { ...result, outputs };
  }

  /** Releases results. With `remove` they are removed too, unless another run is using them. */
  async release(holds: readonly CacheHold[], remove: boolean): Promise<void> {
    for (const { key, files } of holds) {
      if (files) {
        const folder = filesPath(this.#folder, files);
        const wasLastClaim = this.#unclaim(folder);
        if (!wasLastClaim || !remove) continue;
        const wasRemoved = await removeFiles(folder);
        if (!wasRemoved) continue;
      }
      if (remove && key !== undefined) rmSync(recordPath(this.#folder, key), { force: true });
    }
  }

  /** Adds `hold` to `holds`. Returns false if its files have been removed. */
  #tryHold(hold: CacheHold, holds: CacheHold[]): boolean {
    if (hold.files) {
      const folder = filesPath(this.#folder, hold.files);
      const claims = this.#claims.get(folder) ?? 0;
      if (claims === 0 && !claimFiles(folder, this.#user)) return false;
      this.#claims.set(folder, claims + 1);
    }
    holds.push(hold);
    return true;
  }

  /** Returns whether that was the last claim. */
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

  async #describe(outputs: Readonly<Record<string, PortValue>>, folder: string): Promise<CacheRecord["outputs"]> {
    const describe = async (item: Value): Promise<CachedItem> => {
      if (!(item instanceof FileSet)) return { value: fieldToJson(item) };
      const members = mapValues(item.members, (path) => relative(folder, path));
      return { members, stamp: readPortableStamp(item) ?? "", digest: await this.keys.digest(item) };
    };
    const described: CacheRecord["outputs"] = {};
    for (const [name, value] of Object.entries(outputs)) {
      if (value === undefined) continue;
      described[name] = Array.isArray(value) ? await Promise.all(value.map(describe)) : await describe(value);
    }
    return described;
  }

  /** The outputs that a record describes, or undefined if any has changed. */
  async #restore(
    record: CacheRecord,
    wants: Readonly<Record<string, OutputRequest>>,
    folder: string,
  ): Promise<Record<string, PortValue> | undefined> {
    const outputs: Record<string, PortValue> = {};
    for (const [name, { type }] of Object.entries(wants)) {
      const saved = record.outputs[name];
      const items: Value[] = [];
      for (const item of [saved ?? []].flat()) {
        const value = await this.#restoreItem(item, type, folder);
        if (value === undefined) return undefined;
        items.push(value);
      }
      outputs[name] = Array.isArray(saved) ? items : items[0];
    }
    return outputs;
  }

  async #restoreItem(item: CachedItem, type: Datatype, folder: string): Promise<Value | undefined> {
    if ("value" in item) {
      if (type.kind !== "field") return undefined;
      // The value of an array field is saved item by item, as a list is.
      const itemType = Array.isArray(item.value) ? type : (type.element ?? type);
      return itemType.parse(item.value);
    }
    if (type.kind === "field") return undefined;
    const set = type.wrap(mapValues(item.members, (path) => join(folder, path)));
    const stamp = readPortableStamp(set);
    if (stamp === undefined) return undefined;
    const knownDigest = stamp === item.stamp ? item.digest : undefined;
    const digest = await this.keys.digest(set, knownDigest);
    return digest === item.digest ? set : undefined;
  }
}

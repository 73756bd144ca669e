import { statSync } from "node:fs";
import { canonicalJson, unlessAbsent, untilAborted } from "@frametree/base";
import {
  type ConverterOptions,
  type ConvertResult,
  convertLeniently,
  type FileSet,
  type Format,
  filesOf,
} from "@frametree/formats";
import type { Scratch } from "../model/scratch.ts";
import type { WorkArea } from "./work-area.ts";

/** Limits on the converted files that no task is using. The latest conversion is kept whatever its size. */
const IDLE_BYTES = 2 * 1024 ** 3;
const IDLE_COUNT = 64;

/** The size of a file set, and text that changes whenever one of its files does. */
export function readStamp(set: FileSet): { stamp: string; bytes: number } {
  let bytes = 0;
  const files = unlessAbsent(() => filesOf(set.members, set.format.folder)) ?? [];
  const stamps = files.map(([role, path]) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    bytes += stats?.size ?? 0;
    return `${role} ${path} ${stats?.size} ${stats?.mtimeMs} ${stats?.ctimeMs}`;
  });
  return { stamp: stamps.join("\0"), bytes };
}

/** The cores of the task that wants a conversion, and the signal that stops it. */
export interface ConvertLimits {
  readonly cores: number;
  readonly signal: AbortSignal;
}

interface SharedConversion {
  /** Aborted once no task waits for it. */
  readonly stop: AbortController;
  readonly scratch: Scratch;
  readonly made: Promise<ConvertResult & { stamp: string }>;
  bytes: number;
  users: number;
}

/** Converted inputs, which the tasks of a run share. The least recently used are removed first. */
export class Conversions {
  readonly #area: WorkArea;
  /** In order of last use. */
  readonly #entries = new Map<string, SharedConversion>();

  constructor(area: WorkArea) {
    this.#area = area;
  }

  /** Converts a file set, unless that has been done. The result lasts until `release` is called. */
  async get(
    set: FileSet,
    to: Format,
    options: ConverterOptions | undefined,
    limits: ConvertLimits,
  ): Promise<ConvertResult & { release(): Promise<void> }> {
    const key = canonicalJson([set.format.name, to.name, options, readStamp(set).stamp]);
    const entry = this.#entries.get(key) ?? this.#start(set, to, options, limits.cores);
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    entry.users++;
    const release = (): Promise<void> => this.#release(key, entry);
    const discard = (): Promise<void> => {
      if (this.#entries.get(key) === entry) this.#entries.delete(key);
      return release();
    };
    const made = await untilAborted(entry.made, limits.signal).catch(async (error: unknown) => {
      await discard();
      throw error;
    });
    const now = readStamp(made.fileset);
    entry.bytes = now.bytes;
    if (now.stamp === made.stamp) return { ...made, release };
    // A task has written to the converted file, so convert again.
    await discard();
    return this.get(set, to, options, limits);
  }

  #start(set: FileSet, to: Format, options: ConverterOptions | undefined, cores: number): SharedConversion {
    const stop = new AbortController();
    const scratch = this.#area.newScratch();
    const converting = convertLeniently(set, to, {
      outputDir: scratch.use("work"),
      options,
      cores,
      signal: stop.signal,
    });
    const made = converting.then((converted) => ({ ...converted, stamp: readStamp(converted.fileset).stamp }));
    return { stop, scratch, made, bytes: 0, users: 0 };
  }

  async #release(key: string, entry: SharedConversion): Promise<void> {
    entry.users--;
    if (entry.users > 0) return;
    const wasDiscarded = this.#entries.get(key) !== entry;
    if (!wasDiscarded) return this.#removeSurplus();
    entry.stop.abort();
    await entry.made.catch(() => undefined);
    await entry.scratch.remove();
  }

  async #removeSurplus(): Promise<void> {
    const latestFirst = [...this.#entries].filter(([, { users }]) => users === 0).reverse();
    const removals: Promise<void>[] = [];
    let bytes = 0;
    for (const [index, [key, entry]] of latestFirst.entries()) {
      bytes += entry.bytes;
      const isOverLimit = index >= IDLE_COUNT || bytes > IDLE_BYTES;
      if (index === 0 || !isOverLimit) continue;
      this.#entries.delete(key);
      removals.push(entry.scratch.remove());
    }
    await Promise.all(removals);
  }
}

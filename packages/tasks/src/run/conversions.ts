import { statSync } from "node:fs";
import { canonicalJson, unlessAbsent } from "@frametree/base";
import {
  type ConverterOptions,
  type ConvertResult,
  convertLeniently,
  type FileSet,
  type Format,
  filesOf,
} from "@frametree/formats";
import type { Scratch, WorkArea } from "./scratch.ts";

/** The most that conversions which no task is using may take up. The latest is kept whatever its size. */
const IDLE_BYTES = 2 * 1024 ** 3;
const IDLE_COUNT = 64;

/** The size of a file set, and text that changes whenever one of its files does. */
export function stampOf(set: FileSet): { stamp: string; bytes: number } {
  let bytes = 0;
  const stamps = (unlessAbsent(() => filesOf(set.members, set.format.folder)) ?? []).map(([role, path]) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    bytes += stats?.size ?? 0;
    return `${role} ${path} ${stats?.size} ${stats?.mtimeMs} ${stats?.ctimeMs}`;
  });
  return { stamp: stamps.join("\0"), bytes };
}

interface Entry {
  readonly scratch: Scratch;
  readonly made: Promise<ConvertResult & { stamp: string }>;
  bytes: number;
  users: number;
}

/** Converted inputs, which the tasks of a run share. Those used longest ago make way for new ones. */
export class Conversions {
  readonly #area: WorkArea;
  readonly #signal: AbortSignal;
  /** In order of last use. */
  readonly #entries = new Map<string, Entry>();

  constructor(area: WorkArea, signal: AbortSignal) {
    this.#area = area;
    this.#signal = signal;
  }

  /** Converts a file set, unless that has been done. The result lasts until `release` is called. */
  async get(
    set: FileSet,
    to: Format,
    options: ConverterOptions | undefined,
  ): Promise<ConvertResult & { release(): Promise<void> }> {
    const key = canonicalJson([set.format.name, to.name, options, stampOf(set).stamp]);
    const entry = this.#entries.get(key) ?? this.#start(set, to, options);
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    entry.users++;
    const release = (): Promise<void> => this.#release(key, entry);
    const discard = (): Promise<void> => {
      if (this.#entries.get(key) === entry) this.#entries.delete(key);
      return release();
    };
    const made = await entry.made.catch(async (error: unknown) => {
      await discard();
      throw error;
    });
    const now = stampOf(made.fileset);
    entry.bytes = now.bytes;
    if (now.stamp === made.stamp) return { ...made, release };
    await discard(); // a task wrote to it
    return this.get(set, to, options);
  }

  #start(set: FileSet, to: Format, options: ConverterOptions | undefined): Entry {
    const scratch = this.#area.scratch();
    const converting = convertLeniently(set, to, { outputDir: scratch.use("work"), options, signal: this.#signal });
    const made = converting.then((converted) => ({ ...converted, stamp: stampOf(converted.fileset).stamp }));
    return { scratch, made, bytes: 0, users: 0 };
  }

  async #release(key: string, entry: Entry): Promise<void> {
    if (--entry.users > 0) return;
    if (this.#entries.get(key) !== entry) return entry.scratch.remove();
    const idle = [...this.#entries].filter(([, { users }]) => users === 0).reverse();
    let bytes = 0;
    const surplus = idle.filter(([, other], index) => {
      bytes += other.bytes;
      return index > 0 && (index >= IDLE_COUNT || bytes > IDLE_BYTES);
    });
    for (const [otherKey] of surplus) this.#entries.delete(otherKey);
    await Promise.all(surplus.map(([, { scratch }]) => scratch.remove()));
  }
}

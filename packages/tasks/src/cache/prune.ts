import { lstatSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { OWNED_NAME, unlessAbsent } from "@frametree/base";
import { cacheFolder, DAY_MS, filesPath, recordPath, removeFiles } from "./folders.ts";
import { readRecord } from "./record.ts";

/** Which cache to prune, and by how much. */
export interface PruneCacheOptions {
  /** The cache, or the work folder beside which it lies, as they were given to the runner. */
  readonly cacheDir?: string | undefined;
  readonly workDir?: string | undefined;
  /** Removes the results that have not been used for this many days. */
  readonly days?: number | undefined;
  /** Removes those used longest ago, until the rest fit in this many megabytes. */
  readonly megabytes?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** How much of a cache was removed, and how much is left. */
export interface PruneCacheResult {
  readonly folder: string;
  readonly removed: { readonly results: number; readonly bytes: number };
  readonly kept: { readonly results: number; readonly bytes: number };
}

interface Result {
  readonly record: string | undefined;
  readonly files: string | undefined;
  readonly usedMs: number;
  readonly bytes: number;
}

const namesIn = (folder: string): string[] => unlessAbsent(() => readdirSync(folder)) ?? [];

function bytesOf(path: string | undefined): number {
  const stats = path === undefined ? undefined : lstatSync(path, { throwIfNoEntry: false });
  if (path === undefined || !stats?.isDirectory()) return stats?.size ?? 0;
  return namesIn(path).reduce((sum, name) => sum + bytesOf(join(path, name)), 0);
}

/** Only names that we make are listed, so a wrong folder loses nothing. Files with no record are results too. */
function resultsIn(cache: string): Result[] {
  const resultOf = (record: string | undefined, name: string | undefined): Result => {
    const files = name && filesPath(cache, name);
    const usedMs = statSync(record ?? files ?? cache, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    return { record, files, usedMs, bytes: bytesOf(record) + bytesOf(files) };
  };
  const names = namesIn(join(cache, "records")).flatMap((shard) => namesIn(join(cache, "records", shard)));
  const records = names
    .filter((name) => /^[0-9a-f]{32}\.json$/.test(name))
    .map((name) => recordPath(cache, name.slice(0, 32)));
  const recorded = records.map((record) => resultOf(record, readRecord(record)?.files));
  const known = new Set(recorded.map(({ files }) => files));
  const loose = namesIn(filesPath(cache)).filter((name) => OWNED_NAME.test(name) && !known.has(filesPath(cache, name)));
  return [...recorded, ...loose.map((name) => resultOf(undefined, name))];
}

/** Removes cached results: those beyond the limits, or all if none is given. Files that a run is using stay. */
export async function pruneCache(options: PruneCacheOptions = {}): Promise<PruneCacheResult> {
  const { days, megabytes } = options;
  const folder = cacheFolder(options);
  const results = resultsIn(folder).sort((a, b) => a.usedMs - b.usedMs);
  const total = results.reduce((sum, { bytes }) => sum + bytes, 0);
  const removed = { results: 0, bytes: 0 };
  for (const { record, files, usedMs, bytes } of results) {
    options.signal?.throwIfAborted();
    const isOld = days !== undefined && Date.now() - usedMs > days * DAY_MS;
    const isSurplus = megabytes === undefined ? days === undefined : total - removed.bytes > megabytes * 1024 ** 2;
    if (!(isOld || isSurplus) || (files && !(await removeFiles(files)))) continue;
    if (record) rmSync(record, { force: true });
    removed.results++;
    removed.bytes += bytes;
  }
  return { folder, removed, kept: { results: results.length - removed.results, bytes: total - removed.bytes } };
}

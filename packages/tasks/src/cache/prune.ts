import { lstatSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { OWNED_NAME, unlessAbsent } from "@frametree/base";
import { cacheFolder, DAY_MS, filesPath, recordPath, removeFiles } from "./folders.ts";
import { readCacheRecord } from "./record.ts";

/** Which cache to prune, and by how much. */
export interface PruneCacheOptions {
  /** The cache, or the work folder that holds it, as they were given to the runner. */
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

interface StoredResult {
  /** The paths of its record and of its folder of files. Either may be missing. */
  readonly record: string | undefined;
  readonly files: string | undefined;
  readonly usedMs: number;
  readonly bytes: number;
}

const listNames = (folder: string): string[] => unlessAbsent(() => readdirSync(folder)) ?? [];

function measureBytes(path: string | undefined): number {
  if (path === undefined) return 0;
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.size ?? 0;
  return listNames(path).reduce((sum, name) => sum + measureBytes(join(path, name)), 0);
}

/** Lists only names of the kind that we make, so a wrong folder loses nothing. Files with no record are results too. */
function listResults(cache: string): StoredResult[] {
  const measure = (record: string | undefined, name: string | undefined): StoredResult => {
    const files = name && filesPath(cache, name);
    const usedMs = statSync(record ?? files ?? cache, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    return { record, files, usedMs, bytes: measureBytes(record) + measureBytes(files) };
  };
  const records = listNames(join(cache, "records"))
    .flatMap((shard) => listNames(join(cache, "records", shard)))
    .filter((name) => /^[0-9a-f]{32}\.json$/.test(name))
    .map((name) => recordPath(cache, name.slice(0, 32)));
  const recorded = records.map((record) => measure(record, readCacheRecord(record)?.files));
  const known = new Set(recorded.map(({ files }) => files));
  const unrecorded = listNames(filesPath(cache))
    .filter((name) => OWNED_NAME.test(name) && !known.has(filesPath(cache, name)))
    .map((name) => measure(undefined, name));
  return [...recorded, ...unrecorded];
}

/** Removes cached results: those beyond the limits, or all if none is given. Files that a run is using stay. */
export async function pruneCache(options: PruneCacheOptions = {}): Promise<PruneCacheResult> {
  const { days, megabytes } = options;
  const folder = cacheFolder(options);
  const results = listResults(folder).sort((a, b) => a.usedMs - b.usedMs);
  const total = results.reduce((sum, { bytes }) => sum + bytes, 0);
  const hasLimit = days !== undefined || megabytes !== undefined;
  const removed = { results: 0, bytes: 0 };
  for (const { record, files, usedMs, bytes } of results) {
    options.signal?.throwIfAborted();
    const isOld = days !== undefined && Date.now() - usedMs > days * DAY_MS;
    const isOverSize = megabytes !== undefined && total - removed.bytes > megabytes * 1024 ** 2;
    if (hasLimit && !isOld && !isOverSize) continue;
    const isInUse = files !== undefined && !(await removeFiles(files));
    if (isInUse) continue;
    if (record) rmSync(record, { force: true });
    removed.results++;
    removed.bytes += bytes;
  }
  return { folder, removed, kept: { results: results.length - removed.results, bytes: total - removed.bytes } };
}

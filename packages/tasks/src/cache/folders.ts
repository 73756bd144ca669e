import { closeSync, mkdirSync, openSync, readdirSync, rmdirSync, statSync, unlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { couldNot, frametreeHome, hasCode, isAbandoned, removeFolder, unlessAbsent } from "@frametree/base";

// A cache holds records/AB/KEY.json for each result, and files/NAME/ for each result that has files. A process that is
// using those files puts its name in files/NAME/users/. Removal starts with that folder, which fails unless it is
// empty. Once it is gone, no process can add its name. So no lock is needed.

/** Where results are cached: beside the work folders if the user chose their place, so that files move there cheaply. */
export function cacheFolder(options: { cacheDir?: string | undefined; workDir?: string | undefined }): string {
  if (options.cacheDir !== undefined) return options.cacheDir;
  if (options.workDir !== undefined) return join(options.workDir, "cache");
  return join(frametreeHome(), "cache", "tasks");
}

export const recordPath = (cache: string, key: string): string => `${cache}/records/${key.slice(0, 2)}/${key}.json`;
export const filesPath = (cache: string, name = ""): string => join(cache, "files", name);

/** We cannot ask whether a process on another host is alive, so its claim expires. */
const CLAIM_DAYS = 30;
export const DAY_MS = 86_400_000;

const cacheWriteError = (path: string, error: unknown): unknown =>
  couldNot(`write ${path}`, error, "make room, or choose another cache");

/** Notes that a record was used just now. Pruning removes the least recently used first. */
export function markUsed(record: string): void {
  try {
    unlessAbsent(() => utimesSync(record, new Date(), new Date()));
  } catch (error) {
    throw cacheWriteError(record, error);
  }
}

export function createFiles(folder: string): void {
  try {
    mkdirSync(join(folder, "users"), { recursive: true });
  } catch (error) {
    throw cacheWriteError(folder, error);
  }
}

/** Protects a folder of files from removal. Returns false if it has been removed already. */
export function claimFiles(folder: string, user: string): boolean {
  try {
    closeSync(openSync(join(folder, "users", user), "w"));
    return true;
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return false;
    throw cacheWriteError(folder, error);
  }
}

export function releaseFiles(folder: string, user: string): void {
  unlessAbsent(() => unlinkSync(join(folder, "users", user)));
}

/** Removes a folder of files unless a process is using it, and returns whether it did. */
export async function removeFiles(folder: string): Promise<boolean> {
  const users = join(folder, "users");
  for (const user of unlessAbsent(() => readdirSync(users)) ?? []) {
    const since = statSync(join(users, user), { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (isAbandoned(user) || Date.now() - since > CLAIM_DAYS * DAY_MS) releaseFiles(folder, user);
  }
  try {
    unlessAbsent(() => rmdirSync(users));
  } catch (error) {
    if (hasCode(error, "ENOTEMPTY", "EEXIST")) return false;
    throw error;
  }
  await removeFolder(folder);
  return true;
}

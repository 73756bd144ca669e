import { closeSync, mkdirSync, openSync, readdirSync, rmdirSync, statSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { frametreeHome, hasCode, isAbandoned, removeFolder, unlessAbsent } from "@frametree/base";

// A cache holds records/AB/KEY.json for each result, and files/NAME/ for each result that has files. A process that is
// using those leaves its name in files/NAME/users/. Removal starts with that folder, which fails unless it is empty,
// and once it is gone nobody can join. So no lock is needed.

/** Where results are cached: beside the work folders if the user chose their place, so that files move there cheaply. */
export function cacheFolder({
  cacheDir,
  workDir,
}: {
  cacheDir?: string | undefined;
  workDir?: string | undefined;
}): string {
  return cacheDir ?? (workDir === undefined ? join(frametreeHome(), "cache", "tasks") : join(workDir, "cache"));
}

export const recordPath = (cache: string, key: string): string => `${cache}/records/${key.slice(0, 2)}/${key}.json`;
export const filesPath = (cache: string, name = ""): string => join(cache, "files", name);

/** We cannot ask whether a process on another host is alive, so its claim lapses. */
const CLAIM_DAYS = 30;
export const DAY_MS = 86_400_000;

export function createFiles(folder: string): void {
  mkdirSync(join(folder, "users"), { recursive: true });
}

/** Keeps a folder of files from being removed, and says whether it is still there. */
export function claimFiles(folder: string, user: string): boolean {
  const file = unlessAbsent(() => openSync(join(folder, "users", user), "w"));
  if (file !== undefined) closeSync(file);
  return file !== undefined;
}

export function releaseFiles(folder: string, user: string): void {
  unlessAbsent(() => unlinkSync(join(folder, "users", user)));
}

/** Removes a folder of files unless a process is using it, and says whether it did. */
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

// Scratch folders are named after the process that made them, so that those of a killed process can be found and removed.

import { randomBytes } from "node:crypto";
import { existsSync, lstatSync, mkdirSync, readdirSync, realpathSync } from "node:fs";
import { hostname, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { hashText } from "../data/checksum.ts";
import { messageOf, UsageError } from "../errors/errors.ts";
import { removeFolder } from "../files/remove.ts";
import { pidNamespace, processStart } from "./process-identity.ts";

let hostTag: string | undefined;

/** Identifies the host, or the container on it, within which process IDs are unique. */
function thisHost(): string {
  hostTag ??= hashText(`${hostname()} ${pidNamespace()}`, 12);
  return hostTag;
}

export const OWNED_NAME = /^run-([0-9a-f]{12})-(\d+)-[0-9a-f]{8}$/;

/** A new name that shows which process made it. */
export function ownedName(): string {
  return `run-${thisHost()}-${process.pid}-${randomBytes(4).toString("hex")}`;
}

/** Whether the process that made an `ownedName` is known to have ended. */
export function isAbandoned(name: string): boolean {
  const [, host, pid] = OWNED_NAME.exec(name) ?? [];
  return host === thisHost() && processStart(Number(pid)) === undefined;
}

const defaultRoot = (): string => join(tmpdir(), `frametree-${process.getuid?.() ?? "work"}`);

export function unusableWorkFolder(folder: string, error: unknown): UsageError {
  return new UsageError(`${folder} cannot hold work folders (${messageOf(error)}); choose another.`, { cause: error });
}

/** Makes the folder of work folders. The default one is private, as anyone can take a name in the temporary folder. */
export function workRoot(workDir: string | undefined): string {
  const user = process.getuid?.();
  const root = resolve(workDir ?? defaultRoot());
  try {
    mkdirSync(root, { recursive: true, mode: workDir === undefined ? 0o700 : 0o777 });
    if (workDir === undefined && user !== undefined && lstatSync(root).uid !== user)
      throw new Error("it belongs to another user");
    return realpathSync(root);
  } catch (error) {
    throw unusableWorkFolder(root, error);
  }
}

/** The default folder of work folders, if it is there and is this user's own. */
export function existingWorkRoot(): string | undefined {
  const root = defaultRoot();
  const isOurs = existsSync(root) && lstatSync(root).uid === process.getuid?.();
  return isOurs ? root : undefined;
}

async function sweepRoot(root: string): Promise<void> {
  const abandoned = readdirSync(root).filter(isAbandoned);
  await Promise.allSettled(abandoned.map((name) => removeFolder(join(root, name))));
}

/** Removes the scratch that killed processes of this host left, in `workDir` and in the default folder. */
export async function sweepWork(workDir: string | undefined): Promise<void> {
  const roots = new Set([resolve(workDir ?? defaultRoot()), defaultRoot()]);
  await Promise.allSettled([...roots].map(sweepRoot));
}

/** A new folder that the caller removes, or else `sweepWork` once the caller has been killed. */
export function newOwnedFolder(workDir?: string): string {
  const folder = join(workRoot(workDir), ownedName());
  mkdirSync(folder);
  return folder;
}

/** Returns a new, empty folder at each call. */
export type NewFolder = () => string;

/** Runs `work`, and then removes any folders that it asked for. */
export async function withScratch<T>(work: (newFolder: NewFolder) => Promise<T>, workDir?: string): Promise<T> {
  const made: string[] = [];
  const newFolder = (): string => {
    const folder = newOwnedFolder(workDir);
    made.push(folder);
    return folder;
  };
  try {
    return await work(newFolder);
  } finally {
    for (const folder of made) await removeFolder(folder);
  }
}

// Notices what a tool writes beside its inputs, as it is given the primary data where they are stored.

import { lstatSync, readdirSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { isTemporary } from "@frametree/base";
import { FileSet } from "@frametree/formats";
import { urisOf } from "../records/outputs.ts";
import { isReservedName } from "../store/local/folder-listing.ts";
import type { FetchedInput } from "./job-inputs.ts";

/** In a folder of more names than this, only new names are noticed, as asking about each file would slow every job. */
const MOST_FILES_TO_STAMP = 200;

/** The paths of the primary data that a task reads in place, and not from a cache. */
function primaryPaths(root: string, inputs: readonly FetchedInput[]): string[] {
  return inputs.flatMap(({ binding: { item }, value }) => {
    if (item.stored?.owner !== null || !(value instanceof FileSet)) return [];
    const given = value.paths.map((path) => resolve(path));
    const stored = urisOf(item.stored).map((uri) => resolve(root, uri));
    return stored.filter((path) => given.includes(path));
  });
}

/** For each path in a folder, text that changes when a file there is written. */
function readStamps(folder: string): [path: string, stamp: string][] {
  try {
    const names = readdirSync(folder).filter((name) => !isReservedName(name));
    return names.map((name) => {
      const path = join(folder, name);
      const stats = names.length > MOST_FILES_TO_STAMP ? undefined : lstatSync(path, { throwIfNoEntry: false });
      return [path, stats?.isFile() ? `${stats.size} ${stats.mtimeMs}` : ""];
    });
  } catch {
    // An input that cannot be read is reported as that.
    return [];
  }
}

/**
 * Looks at the folders of a job's primary inputs. The function that it returns names the files that have appeared or
 * changed there since, apart from the inputs themselves. `root` is the dataset's folder, if it has one.
 */
export function watchBesideInputs(root: string | undefined, inputs: readonly FetchedInput[]): () => string[] {
  if (root === undefined) return () => [];
  const inputPaths = new Set(primaryPaths(root, inputs));
  const folders = [...new Set(Array.from(inputPaths, (path) => dirname(path)))];
  const before = new Map(folders.flatMap(readStamps));
  const isWritten = ([path, stamp]: [string, string]): boolean => {
    const earlier = before.get(path);
    if (earlier === undefined) return !isTemporary(path);
    return earlier !== "" && stamp !== "" && stamp !== earlier && !inputPaths.has(path);
  };
  return () =>
    folders
      .flatMap(readStamps)
      .filter(isWritten)
      .map(([path]) => relative(root, path));
}

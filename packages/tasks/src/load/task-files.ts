// Reads a task file with its bases, and says which of them a value was written in.

import { realpathSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { isFile, isRecord, UsageError } from "@frametree/base";
import { readUserYaml } from "@frametree/formats";
import { checksumOfSpecFile } from "../model/spec-files.ts";
import { keepsTaskText, type TaskMapping, taskLayerSchema } from "./task-spec.ts";

/** A task file, or a task that is written inside another file. */
export interface TaskFile {
  readonly content: TaskMapping;
  readonly folder: string;
  /** Undefined if it is written inside another file. */
  readonly realPath: string | undefined;
  /** Names the file, or the line of one part of it, for an error. */
  describe(keys?: readonly PropertyKey[]): string;
}

/** A task file and then its bases, nearest first. */
export type FileChain = readonly [TaskFile, ...TaskFile[]];

/** The state of loading one task. */
export interface Loading {
  /** The real paths of the files whose loading led here. */
  readonly open: readonly string[];
  /** Collects the checksum of every file that is read, by path. */
  readonly checksums: Record<string, string>;
}

export function inside(loading: Loading, files: readonly TaskFile[]): Loading {
  const paths = files.map(({ realPath }) => realPath).filter((path) => path !== undefined);
  return { ...loading, open: [...loading.open, ...paths] };
}

export async function readTaskFile(path: string, { open, checksums }: Loading): Promise<TaskFile> {
  if (!isFile(path)) throw new UsageError(`The task file ${path} does not exist; correct the path.`);
  const realPath = realpathSync(path);
  if (open.includes(realPath)) {
    const cycle = [...open.slice(open.indexOf(realPath)), realPath].map((one) => basename(one));
    throw new UsageError(`Task files form a cycle: ${cycle.join(", which uses ")}; break it.`);
  }
  const checksum = checksumOfSpecFile(path);
  if (checksum !== undefined) checksums[path] = checksum;
  const { value, lineOf } = await readUserYaml(path, taskLayerSchema, { keepAsText: keepsTaskText });
  return {
    content: value,
    folder: dirname(path),
    realPath,
    describe: (keys) => (keys ? `${path}, line ${lineOf(keys)}` : path),
  };
}

export async function readBases(file: TaskFile, loading: Loading): Promise<FileChain> {
  const { base } = file.content;
  if (base === undefined) return [file];
  const inner = inside(loading, [file]);
  const baseFile = await readTaskFile(resolve(file.folder, base), inner);
  return [file, ...(await readBases(baseFile, inner))];
}

function valueAt(content: unknown, keys: readonly string[]): unknown {
  let value = content;
  for (const key of keys) value = isRecord(value) ? value[key] : undefined;
  return value;
}

/** The nearest file that has a value at a path of keys. */
export function fileWithKey(chain: FileChain, ...keys: string[]): TaskFile {
  return chain.find(({ content }) => valueAt(content, keys)) ?? chain[0];
}

/** Whether a command's text has a path as a whole word, or as the default of a field. */
function hasWord(text: string, path: string): boolean {
  const spaced = (some: string): string => ` ${some.replace(/[\s"'\\=<>,[\]]+/g, " ")} `;
  return spaced(text).includes(spaced(path));
}

/** The keys of a merged task whose text is split into the words of a command. */
function keysOfWords(merged: unknown): string[][] {
  const flags = ["inputs", "outputs"].flatMap((side) =>
    Object.keys(valueAt(merged, [side]) ?? {}).map((name) => [side, name, "flag"]),
  );
  return [["command"], ["args"], ...flags, ["versionCommand"]];
}

/** The folder that a command's relative path starts from: that of the file which gives its `key`, or has it as a word. */
export function folderOfPath(chain: FileChain, merged: unknown, path: string, key?: string): string {
  const stated = key?.split(".");
  if (stated && valueAt(merged, stated)) return fileWithKey(chain, ...stated).folder;
  const keys = keysOfWords(merged).find((some) => hasWord(String(valueAt(merged, some) ?? ""), path));
  return fileWithKey(chain, ...(keys ?? ["command"])).folder;
}

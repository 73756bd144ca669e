import { statSync } from "node:fs";
import { basename, join } from "node:path";
import { FrameTreeError, withoutFullStop } from "@frametree/base";
import { checksumOfFile, filesOf, readBytes, readUserJson, Yaml } from "@frametree/formats";
import { isFolder } from "../spec/locate.ts";
import { compareTables, compareValues } from "./data.ts";
import { type Differences, inside } from "./differences.ts";
import { compareImages } from "./images.ts";

/** Paths by the names under which they are paired. */
export type NamedPaths = ReadonlyMap<string, string>;

type Compare = (diff: Differences, where: string, reference: string, result: string) => Promise<void>;

const asData =
  (read: (path: string) => Promise<unknown>): Compare =>
  async (diff, where, reference, result) =>
    compareValues(diff, where, await read(reference), await read(result));

/** NamedPaths of these kinds are compared by their parsed content. Others are compared byte by byte. */
const COMPARERS: readonly [RegExp, Compare][] = [
  [/\.nii(\.gz)?$/, compareImages],
  [/\.json$/, asData(readUserJson)],
  [/\.ya?ml$/, asData(async (path) => (await Yaml.open(path)).load())],
  [/\.[ct]sv$/, compareTables],
];

const CHUNK = 1 << 20;
const LINE_FEED = 0x0a;

/** Says where two different files first differ. */
function describeFirstDifference(reference: string, result: string): string {
  const expectedSize = statSync(reference).size;
  const actualSize = statSync(result).size;
  let offset = 0;
  let line = 1;
  let isText = true;
  while (offset < Math.min(expectedSize, actualSize)) {
    const expected = readBytes(reference, offset, CHUNK);
    const actual = readBytes(result, offset, CHUNK);
    if (expected.includes(0)) isText = false;
    let same = 0;
    while (same < expected.length && expected[same] === actual[same]) {
      if (expected[same] === LINE_FEED) line++;
      same++;
    }
    offset += same;
    if (same < CHUNK) break;
  }
  const sizes =
    expectedSize === actualSize ? `both have ${expectedSize} bytes` : `${actualSize} bytes, not ${expectedSize}`;
  const onLine = isText ? `, on line ${line}` : "";
  return `it differs from byte ${offset + 1}${onLine} (${sizes})`;
}

const listFolder = (folder: string): NamedPaths =>
  new Map(filesOf({ "": folder }, true).map(([role]) => [role.slice(1), join(folder, role)]));

async function comparePaths(diff: Differences, where: string, reference: string, result: string): Promise<void> {
  if (isFolder(reference) !== isFolder(result))
    return diff.add(where, isFolder(result) ? "a folder, not a file" : "a file, not a folder");
  if (isFolder(reference)) return compareFiles(diff, where, listFolder(reference), listFolder(result));
  if ((await checksumOfFile(reference)) === (await checksumOfFile(result))) return;
  const compare = COMPARERS.find(([pattern]) => pattern.test(reference))?.[1];
  if (!compare) return diff.add(where, describeFirstDifference(reference, result));
  try {
    await compare(diff, where, reference, result);
  } catch (error) {
    if (!(error instanceof FrameTreeError)) throw error;
    diff.add(where, `${describeFirstDifference(reference, result)}, and ${withoutFullStop(error.message)}`);
  }
}

/** Compares files of the same name. An image may have gained or lost its `.gz`. */
export async function compareFiles(
  diff: Differences,
  where: string,
  reference: NamedPaths,
  result: NamedPaths,
): Promise<void> {
  const unpaired = new Map(result);
  for (const [name, path] of reference) {
    const other = name.endsWith(".nii") ? `${name}.gz` : name.replace(/\.nii\.gz$/, ".nii");
    const twin = result.has(name) || reference.has(other) ? name : other;
    const made = unpaired.get(twin);
    const here = name ? inside(where, name) : where;
    unpaired.delete(twin);
    if (diff.ignores(basename(name))) continue;
    if (made === undefined) diff.add(here, "it was not made");
    else await comparePaths(diff, here, path, made);
  }
  for (const name of unpaired.keys())
    if (!diff.ignores(basename(name))) diff.add(inside(where, name), "the reference lacks it");
}

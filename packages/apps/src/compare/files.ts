import { statSync } from "node:fs";
import { basename, join } from "node:path";
import { FrameTreeError } from "@frametree/base";
import { checksumOfFile, filesOf, readBytes, readUserJson, Yaml } from "@frametree/formats";
import { isFolder } from "../locate.ts";
import { compareTables, compareValues } from "./data.ts";
import { compareImages } from "./images.ts";
import { inside, type Verdict } from "./verdict.ts";

/** Paths by the names under which they are paired. */
export type Files = ReadonlyMap<string, string>;

type Compare = (verdict: Verdict, where: string, reference: string, result: string) => Promise<void>;

const asData =
  (read: (path: string) => Promise<unknown>): Compare =>
  async (verdict, where, reference, result) =>
    compareValues(verdict, where, await read(reference), await read(result));

const BY_MEANING: readonly [RegExp, Compare][] = [
  [/\.nii(\.gz)?$/, compareImages],
  [/\.json$/, asData(readUserJson)],
  [/\.ya?ml$/, asData(async (path) => (await Yaml.open(path)).load())],
  [/\.[ct]sv$/, compareTables],
];

const CHUNK = 1 << 20;

/** Says where two files that are not the same first part. */
function partingOf(reference: string, result: string): string {
  const [before, after] = [statSync(reference).size, statSync(result).size];
  let [offset, line, isText] = [0, 1, true];
  for (let isSame = true; isSame && offset < Math.min(before, after); ) {
    const [old, made] = [readBytes(reference, offset, CHUNK), readBytes(result, offset, CHUNK)];
    let i = 0;
    for (; i < old.length && old[i] === made[i]; i++) if (old[i] === 10) line++;
    isText &&= !old.includes(0);
    isSame = i === CHUNK;
    offset += i;
  }
  const sizes = before === after ? `both have ${before} bytes` : `${after} bytes, not ${before}`;
  return `it differs from byte ${offset + 1}${isText ? `, on line ${line}` : ""} (${sizes})`;
}

const filesUnder = (folder: string): Files =>
  new Map(filesOf({ "": folder }, true).map(([role]) => [role.slice(1), join(folder, role)]));

async function comparePaths(verdict: Verdict, where: string, reference: string, result: string): Promise<void> {
  if (isFolder(reference) !== isFolder(result))
    return verdict.differ(where, isFolder(result) ? "a folder, not a file" : "a file, not a folder");
  if (isFolder(reference)) return compareFiles(verdict, where, filesUnder(reference), filesUnder(result));
  if ((await checksumOfFile(reference)) === (await checksumOfFile(result))) return;
  const compare = BY_MEANING.find(([pattern]) => pattern.test(reference))?.[1];
  if (!compare) return verdict.differ(where, partingOf(reference, result));
  try {
    await compare(verdict, where, reference, result);
  } catch (error) {
    if (!(error instanceof FrameTreeError)) throw error;
    verdict.differ(where, `${partingOf(reference, result)}, and ${error.message.replace(/\.$/, "")}`);
  }
}

/** Compares files of the same name. An image may have gained or lost its `.gz`. */
export async function compareFiles(verdict: Verdict, where: string, reference: Files, result: Files): Promise<void> {
  const unpaired = new Map(result);
  for (const [name, path] of reference) {
    const other = name.endsWith(".nii") ? `${name}.gz` : name.replace(/\.nii\.gz$/, ".nii");
    const twin = result.has(name) || reference.has(other) ? name : other;
    const [made, here] = [unpaired.get(twin), name ? inside(where, name) : where];
    unpaired.delete(twin);
    if (verdict.ignores(basename(name))) continue;
    if (made === undefined) verdict.differ(here, "it was not made");
    else await comparePaths(verdict, here, path, made);
  }
  for (const name of unpaired.keys())
    if (!verdict.ignores(basename(name))) verdict.differ(inside(where, name), "the reference lacks it");
}

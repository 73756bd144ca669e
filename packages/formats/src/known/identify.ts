import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { listed, naturalOrder, UsageError } from "@frametree/base";
import type { FileSet } from "../filesets/fileset.ts";
import { targetOf } from "../filesets/folders.ts";
import { extensionOf, type Format, membersOf } from "../filesets/format.ts";
import { catchFormatError, problemOf } from "../filesets/mismatch.ts";
import { File, PlainText } from "./builtin.ts";
import { standardNames } from "./mime.ts";
import { formatNamed, registeredFormats } from "./registry.ts";

/** A format that a file nearly has, and the check that it fails. */
export interface NearMiss {
  readonly format: Format;
  readonly problem: string;
}

export interface IdentifyOptions {
  /** The formats to choose among. The default is all that are known. */
  readonly candidates?: readonly Format[] | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface IdentifyResult {
  /** The formats that the file or folder has, most specific first. */
  readonly formats: Format[];
  /** If none of those matches its name: formats that only the name fits, or only the content. */
  readonly nearMisses: NearMiss[];
}

export interface SortedFileSets {
  readonly filesets: FileSet[];
  /** The paths that are in no file set, each with the reason. */
  readonly leftOver: { readonly path: string; readonly problem: string }[];
}

/** The length of the longest of a format's extensions that `path` has, or 0 if it has none. */
function matchedLength(format: Format, path: string): number {
  const matching = format.extensions.filter((extension) => path.endsWith(extension));
  return Math.max(0, ...matching.map((extension) => extension.length));
}

function bySpecificity(a: FileSet, b: FileSet): number {
  return (
    b.paths.length - a.paths.length ||
    matchedLength(b.format, b.path) - matchedLength(a.format, a.path) ||
    b.format.lineage.length - a.format.lineage.length ||
    naturalOrder(a.format.name, b.format.name)
  );
}

/** Every known format, with the standard types of this name unless one of ours has its extension. */
function knownFormatsFor(path: string): Format[] {
  const own = registeredFormats();
  const standard = own.some((format) => matchedLength(format, path) > 0) ? [] : standardNames(path).map(formatNamed);
  return [...new Set([...own, ...standard])];
}

/** Tries each format on a path. `exists` says which paths may be its sidecars. */
async function tryFormats(
  path: string,
  formats: readonly Format[],
  exists: (path: string) => boolean,
  signal: AbortSignal | undefined,
): Promise<{ filesets: FileSet[]; nearMisses: NearMiss[] }> {
  const stats = targetOf(path);
  if (!stats?.isFile() && !stats?.isDirectory()) return { filesets: [], nearMisses: [] };
  const folder = dirname(path);
  const filesets: FileSet[] = [];
  const misses: NearMiss[] = [];
  for (const format of formats) {
    const match = format.matchName(basename(path), stats.isDirectory(), (name) => exists(join(folder, name)));
    if (!match) continue;
    signal?.throwIfAborted();
    const fileset = format.wrap(membersOf(match, folder));
    const refusal = await catchFormatError(format.validate(fileset));
    if (!refusal) filesets.push(fileset);
    else if (matchedLength(format, path) > 0) misses.push({ format, problem: problemOf(refusal) });
  }
  // A miss is worth reporting if no wider format missed too, and its extension is longer than that of every match.
  const longest = Math.max(0, ...filesets.map(({ format }) => matchedLength(format, path)));
  const widest = misses.filter(
    ({ format }) => !misses.some((other) => other.format !== format && format.is(other.format)),
  );
  const nearMisses = widest
    .filter(({ format }) => matchedLength(format, path) > longest)
    .sort((a, b) => matchedLength(b.format, path) - matchedLength(a.format, path));
  return { filesets: filesets.sort(bySpecificity), nearMisses };
}

/** The binary, single-file formats that a file's content fits although its extension does not. */
async function findByContent(path: string, formats: readonly Format[]): Promise<NearMiss[]> {
  const fitting: Format[] = [];
  for (const format of formats) {
    const { magic, check } = format.declaration;
    const hasSignature = (magic || check) && !format.folder && format.sidecars.length === 0 && !format.is(PlainText);
    if (!hasSignature || format.extensions.length === 0 || matchedLength(format, path) > 0) continue;
    const fileset = format.wrap({ [extensionOf(basename(path))]: path });
    const refusal = await catchFormatError(format.validate(fileset));
    if (!refusal) fitting.push(format);
  }
  return fitting
    .filter((format) => !fitting.some((other) => other !== format && format.is(other)))
    .map((format) => ({ format, problem: `its content fits, but its name does not end in ${format.extension}` }));
}

/** The formats of a file or folder. */
export async function identify(path: string, options: IdentifyOptions = {}): Promise<IdentifyResult> {
  const { candidates, signal } = options;
  const full = resolve(path);
  const stats = targetOf(full);
  if (!stats) throw new UsageError(`${path} does not exist, or is a link to content that is not here; check the path.`);
  const formats = candidates?.flatMap((format) => format.alternatives) ?? knownFormatsFor(full);
  const { filesets, nearMisses } = await tryFormats(full, formats, existsSync, signal);
  const isNamed = filesets.some(({ format }) => format.extensions.length > 0);
  if (!isNamed && stats.isFile()) nearMisses.push(...(await findByContent(full, formats)));
  return { formats: filesets.map(({ format }) => format), nearMisses };
}

/**
 * Sorts loose paths into file sets of the most specific formats, by default all but `generic/file`.
 * Sidecars come only from the paths given, and dot files are skipped. A file that is there both plain and
 * compressed is a conflict, and both are left over.
 */
export async function sortIntoFileSets(
  paths: Iterable<string>,
  options: IdentifyOptions = {},
): Promise<SortedFileSets> {
  const { candidates, signal } = options;
  const visible = Array.from(paths, (path) => resolve(path)).filter((path) => !basename(path).startsWith("."));
  const given = new Set(visible.sort(naturalOrder));
  const problems = new Map<string, string>();
  const best: FileSet[] = [];
  for (const path of given) {
    const formats =
      candidates?.flatMap((format) => format.alternatives) ?? knownFormatsFor(path).filter((format) => format !== File);
    const found = await tryFormats(path, formats, (other) => given.has(other), signal);
    const [fileset] = found.filesets;
    const [miss] = found.nearMisses;
    const twin = [`${path}.gz`, path.replace(/\.gz$/, "")].find((other) => other !== path && given.has(other));
    if (fileset && twin) problems.set(path, `${basename(twin)} lies beside it, and may be the same data; remove one`);
    else if (fileset && (candidates || !miss)) best.push(fileset);
    else if (miss) problems.set(path, `it is not ${miss.format}: ${miss.problem}`);
    else if (!targetOf(path)) problems.set(path, "it does not exist, or is a link to content that is not here");
  }
  const taken = new Set<string>();
  const filesets: FileSet[] = [];
  for (const fileset of best.sort(bySpecificity)) {
    if (taken.has(fileset.path)) continue;
    filesets.push(fileset);
    for (const member of fileset.paths) taken.add(member);
  }
  const otherwise = candidates ? `it is not ${listed(candidates.map(String), 5, "or")}` : "it is of no known format";
  return {
    filesets: filesets.sort((a, b) => naturalOrder(a.path, b.path)),
    leftOver: [...given]
      .filter((path) => !taken.has(path))
      .map((path) => ({ path, problem: problems.get(path) ?? otherwise })),
  };
}

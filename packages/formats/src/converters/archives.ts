import { existsSync, readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { FormatError, listed } from "@frametree/base";
import * as z from "zod";
import { unpackArchive } from "../archives/index.ts";
import type { FileSet } from "../filesets/fileset.ts";
import { isDesktopMetadata, listFolderEntries, targetOf } from "../filesets/folders.ts";
import type { Format } from "../filesets/format.ts";
import { catchFormatError, problemOf } from "../filesets/mismatch.ts";
import { Directory, File, Gzip, Tar, TarGzip, Zip } from "../known/builtin.ts";
import { containerOf, isOneFile } from "../known/containers.ts";
import { type Converter, defineConverter } from "./converter.ts";

interface ArchiveKind {
  readonly format: Format;
  readonly name: string;
  readonly pack: "zip" | "tar" | "tarGzip" | "gzip";
}

/** Narrower formats come first. */
const KINDS: readonly ArchiveKind[] = [
  { format: Zip, name: "zip", pack: "zip" },
  { format: Tar, name: "tar", pack: "tar" },
  { format: TarGzip, name: "tar-gzip", pack: "tarGzip" },
  { format: Gzip, name: "gzip", pack: "gzip" },
];

const unpackerName = (kind: ArchiveKind): string => (kind.format === Gzip ? "gunzip" : `un${kind.name}`);

export const isArchiveConverter = (name: string): boolean =>
  KINDS.some((kind) => kind.name === name || unpackerName(kind) === name);

function archiveKindOf(format: Format): ArchiveKind | undefined {
  const container = format.content ? format.parent : format;
  return KINDS.find((kind) => kind.format === container);
}

/** Options may come as text, from a command line. */
const acceptingText = (number: z.ZodNumber) =>
  z.preprocess((value) => (typeof value === "string" && /^\d+$/.test(value) ? Number(value) : value), number);
const version = async (): Promise<string> => `zlib ${process.versions.zlib}`;

function packer(kind: ArchiveKind, from: Format): Converter {
  const to = containerOf(kind.format, from);
  return defineConverter({
    name: kind.name,
    from,
    to,
    options: kind.format === Tar ? undefined : z.object({ level: acceptingText(z.int().min(0).max(9)).default(6) }),
    version,
    async convert(input, { outputDir, options, signal }) {
      const extension = kind.format === Gzip ? `${input.extension}.gz` : to.extension;
      const path = join(outputDir, input.stem + extension);
      const packers = await import("../archives/pack.ts");
      await packers[kind.pack](input, path, { ...options, signal });
      return path;
    },
  });
}

/** The folders that an archive may stand for: each one that is alone in its parent, outermost first, and last `root`. */
function listWrappers(root: string): string[] {
  const wrappers: string[] = [];
  let folder = root;
  while (true) {
    const [only, second] = readdirSync(folder, { withFileTypes: true }).filter(({ name }) => !isDesktopMetadata(name));
    if (!only?.isDirectory() || second) return [...wrappers, root];
    folder = join(folder, only.name);
    wrappers.push(folder);
  }
}

/** The main path of the one item of `format` among what was unpacked. */
async function findItem(root: string, format: Format, archive: FileSet): Promise<string> {
  const entries = listFolderEntries(root).filter(({ role }) => !role.includes("/."));
  const fits = (path: string): boolean => {
    const isFolder = targetOf(path)?.isDirectory() ?? false;
    const exists = (name: string): boolean => existsSync(join(dirname(path), name));
    return format.matchName(basename(path), isFolder, exists) !== undefined;
  };
  const problems: string[] = [];
  const findValid = async (paths: readonly string[], limit: number): Promise<string[]> => {
    const found: string[] = [];
    for (const path of paths.filter(fits)) {
      const opened = await catchFormatError(format.open(path));
      if (opened instanceof FormatError) problems.push(` (as for ${basename(path)}, ${problemOf(opened)})`);
      else found.push(path);
      if (found.length === limit) break;
    }
    return found;
  };
  const [wrapper] = await findValid(listWrappers(root), 1);
  if (wrapper) return wrapper;
  const found = await findValid(entries.map(({ path }) => path).sort(), 2);
  if (found.length === 1 && found[0]) return found[0];
  const names = listed(found.map((path) => path.slice(root.length + 1)));
  const holds = found.length > 0 ? `more than one ${format}, such as ${names}` : `no ${format}${problems[0] ?? ""}`;
  throw new FormatError(`${archive.path} holds ${holds}; ask for generic/directory to get all that is in it.`);
}

function unpacker(kind: ArchiveKind, from: Format, to: Format): Converter {
  return defineConverter({
    name: unpackerName(kind),
    from,
    to,
    options: z.object({ maxBytes: acceptingText(z.int().min(0)).optional() }),
    version,
    async convert(input, { outputDir, options, signal }) {
      const root = join(outputDir, input.stem + (to.folder ? to.extension : ""));
      await unpackArchive(kind.format.wrap(input.members), root, { ...options, signal });
      if (kind.format === Gzip) return join(root, basename(input.path, ".gz"));
      return findItem(root, to, input);
    },
  });
}

/** The archives that a goal is made of, outermost first. */
function archivesIn(goal: Format): Format[] {
  const archives = goal.alternatives.filter((member) => archiveKindOf(member));
  return archives.flatMap((archive) => (archive.content ? [archive, ...archivesIn(archive.content)] : [archive]));
}

const canHold = (kind: ArchiveKind, format: Format): boolean => kind.format !== Gzip || isOneFile(format);

/** What to look for in an archive that does not say what it holds: the goal, or what the goal's own archive holds. */
function expectedContent(kind: ArchiveKind, goal: Format): Format | undefined {
  const innermost = archivesIn(goal).at(-1);
  const anything = kind.format === Gzip ? File : Directory;
  const expected = innermost ? (innermost.content ?? anything) : goal;
  return canHold(kind, expected) ? expected : undefined;
}

/** The steps that unpack or pack `format` on the way to `goal`. Any format can be packed, so they are made on demand. */
export function archiveSteps(format: Format, goal: Format, isFirst: boolean): Converter[] {
  const steps: Converter[] = [];
  const ownKind = archiveKindOf(format);
  if (ownKind) {
    const content = format.content ?? (isFirst ? expectedContent(ownKind, goal) : undefined);
    if (content) steps.push(unpacker(ownKind, format, content));
  }
  for (const archive of archivesIn(goal)) {
    const kind = archiveKindOf(archive);
    if (!kind || !canHold(kind, format)) continue;
    // An archive is repacked, not put inside another. The exception is a tar, which may be gzipped.
    const mayBeWrapped = !ownKind || (format.is(Tar) && kind.format === Gzip);
    const isWanted = archive.content ? format.is(archive.content) : mayBeWrapped;
    if (isWanted) steps.push(packer(kind, format));
  }
  return steps;
}

import { existsSync, readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { FormatError, listed } from "@frametree/base";
import * as z from "zod";
import { unpackArchive } from "../archives/index.ts";
import { Directory, File, Gzip, Tar, TarGzip, Zip } from "../builtin.ts";
import { containerOf, isOneFile } from "../containers.ts";
import type { FileSet } from "../fileset.ts";
import { entriesUnder, isLitter, targetOf } from "../folders.ts";
import type { Format } from "../format.ts";
import { orRefusal, problemOf } from "../mismatch.ts";
import { type Converter, defineConverter } from "./converter.ts";

interface Kind {
  readonly format: Format;
  readonly name: string;
  readonly pack: "zip" | "tar" | "tarGzip" | "gzip";
}

/** The narrower comes first. */
const KINDS: readonly Kind[] = [
  { format: Zip, name: "zip", pack: "zip" },
  { format: Tar, name: "tar", pack: "tar" },
  { format: TarGzip, name: "tar-gzip", pack: "tarGzip" },
  { format: Gzip, name: "gzip", pack: "gzip" },
];

const kindOf = (format: Format): Kind | undefined =>
  KINDS.find((kind) => kind.format === (format.content ? format.parent : format));

/** Options may come as text, from a command line. */
const whole = (number: z.ZodNumber) =>
  z.preprocess((value) => (typeof value === "string" && /^\d+$/.test(value) ? Number(value) : value), number);
const version = async (): Promise<string> => `zlib ${process.versions.zlib}`;

function packer(kind: Kind, from: Format): Converter {
  const to = containerOf(kind.format, from);
  return defineConverter({
    name: kind.name,
    from,
    to,
    options: kind.format === Tar ? undefined : z.object({ level: whole(z.int().min(0).max(9)).default(6) }),
    version,
    async convert(input, { outputDir, options, signal }) {
      const path = join(outputDir, input.stem + (kind.format === Gzip ? `${input.extension}.gz` : to.extension));
      await (await import("../archives/pack.ts"))[kind.pack](input, path, { ...options, signal });
      return path;
    },
  });
}

/** The folders that may be meant by an archive: the one at its top and those alone inside that, then the top itself. */
function wrappersIn(root: string): string[] {
  const chain = [root];
  for (let folder = root; ; chain.push(folder)) {
    const [only, second] = readdirSync(folder, { withFileTypes: true }).filter(({ name }) => !isLitter(name));
    if (!only?.isDirectory() || second) return [...chain.slice(1), root];
    folder = join(folder, only.name);
  }
}

/** The main path of the one item of `format` among what was unpacked. */
async function itemIn(root: string, format: Format, archive: FileSet): Promise<string> {
  const entries = entriesUnder(root).filter(({ role }) => !role.includes("/."));
  const fits = (path: string): boolean =>
    format.matchName(basename(path), targetOf(path)?.isDirectory() ?? false, (name) =>
      existsSync(join(dirname(path), name)),
    ) !== undefined;
  const problems: string[] = [];
  const valid = async (paths: readonly string[], enough: number): Promise<string[]> => {
    const found: string[] = [];
    for (const path of paths.filter(fits)) {
      const opened = await orRefusal(format.open(path));
      if (opened instanceof FormatError) problems.push(` (as for ${basename(path)}, ${problemOf(opened)})`);
      else if (found.push(path) === enough) break;
    }
    return found;
  };
  const [wrapper] = await valid(wrappersIn(root), 1);
  const found = wrapper ? [wrapper] : await valid(entries.map(({ path }) => path).sort(), 2);
  if (found.length === 1 && found[0]) return found[0];
  const names = listed(found.map((path) => path.slice(root.length + 1)));
  const holds = found.length > 0 ? `more than one ${format}, such as ${names}` : `no ${format}${problems[0] ?? ""}`;
  throw new FormatError(`${archive.path} holds ${holds}; ask for generic/directory to get all that is in it.`);
}

function unpacker(kind: Kind, from: Format, to: Format): Converter {
  return defineConverter({
    name: kind.format === Gzip ? "gunzip" : `un${kind.name}`,
    from,
    to,
    options: z.object({ maxBytes: whole(z.int().min(0)).optional() }),
    version,
    async convert(input, { outputDir, options, signal }) {
      const root = join(outputDir, input.stem + (to.folder ? to.extension : ""));
      await unpackArchive(kind.format.wrap(input.members), root, { ...options, signal });
      return kind.format === Gzip ? join(root, basename(input.path, ".gz")) : itemIn(root, to, input);
    },
  });
}

/** The archives that a goal is made of, outermost first. */
function archivesIn(goal: Format): Format[] {
  return goal.alternatives.flatMap((member) =>
    kindOf(member) ? [member, ...(member.content ? archivesIn(member.content) : [])] : [],
  );
}

/** What to look for in an archive that does not say what it holds: the goal, or what the goal's own archive holds. */
function soughtIn(kind: Kind, goal: Format): Format | undefined {
  const innermost = archivesIn(goal).at(-1);
  const sought = innermost ? (innermost.content ?? (kind.format === Gzip ? File : Directory)) : goal;
  return kind.format !== Gzip || isOneFile(sought) ? sought : undefined;
}

/** The steps that unpack `format` or pack it, on the way to `goal`. They are made as needed, as any format can be packed. */
export function archiveSteps(format: Format, goal: Format, isFirst: boolean): Converter[] {
  const steps: Converter[] = [];
  const own = kindOf(format);
  const content = own && (format.content ?? (isFirst ? soughtIn(own, goal) : undefined));
  if (own && content) steps.push(unpacker(own, format, content));
  for (const archive of archivesIn(goal)) {
    const kind = kindOf(archive);
    // To go from one kind of archive to another is to repack the content, not to put one inside the other.
    const isWanted = archive.content ? format.is(archive.content) : !own || (format.is(Tar) && kind?.format === Gzip);
    if (kind && isWanted && (kind.format !== Gzip || isOneFile(format))) steps.push(packer(kind, format));
  }
  return steps;
}

import { createRequire } from "node:module";
import type { MimeDatabase } from "mime-db";
import { defineFormat, type Format } from "../filesets/format.ts";
import type { MagicNumber } from "../filesets/magic.ts";
import { File, Json, PlainText } from "./builtin.ts";
import { emptyFileProblem } from "./checks.ts";

/** Magic numbers of the standard types that occur in studies. mime-db has only extensions. */
const MAGIC: readonly [RegExp, MagicNumber[]][] = [
  [/^image\/png$/, [{ hex: "89504e470d0a1a0a" }]],
  [/^image\/jpeg$/, [{ hex: "ffd8ff" }]],
  [/^image\/gif$/, [{ text: "GIF8" }]],
  [/^image\/bmp$/, [{ text: "BM" }]],
  [/^image\/tiff$/, ["49492a00", "4d4d002a", "49492b00", "4d4d002b"].map((hex) => ({ hex }))],
  [/^image\/webp$/, [{ text: "WEBP", offset: 8 }]],
  [/^audio\/(x-)?wave?$/, [{ text: "WAVE", offset: 8 }]],
  [/^video\/mp4$/, [{ text: "ftyp", offset: 4 }]],
  [/^application\/pdf$/, [{ text: "%PDF-" }]],
  [/^application\/x-bzip2$/, [{ text: "BZh" }]],
  [/^application\/x-xz$/, [{ hex: "fd377a585a00" }]],
  [/^application\/x-7z-compressed$/, [{ hex: "377abcaf271c" }]],
  [/\.(spreadsheetml\.sheet|wordprocessingml\.document|presentationml\.presentation)$|\+zip$/, [{ hex: "504b0304" }]],
];

const standardFormats = new Map<string, Format>();

/** Loaded on first use. It is loaded synchronously because `datatypeNamed` is synchronous. */
function database(): MimeDatabase {
  return createRequire(import.meta.url)("mime-db");
}

function parentFormat(name: string): Format {
  if (name.endsWith("+json")) return Json;
  return /^text\/|[/+]xml$/.test(name) ? PlainText : File;
}

/** The format of a standard MIME type. */
export function standardFormat(name: string): Format | undefined {
  const entry = name.includes("/") ? database()[name] : undefined;
  if (!entry) return undefined;
  const known = standardFormats.get(name);
  if (known) return known;
  const parent = parentFormat(name);
  const format = defineFormat({
    name,
    extends: parent,
    extensions: entry.extensions?.map((extension) => `.${extension}`) ?? parent.extensions,
    magic: MAGIC.find(([pattern]) => pattern.test(name))?.[1] ?? [],
    check: name.startsWith("text/") ? () => undefined : emptyFileProblem,
  });
  standardFormats.set(name, format);
  return format;
}

export function isStandard(format: Format): boolean {
  return standardFormats.get(format.name) === format;
}

/** The standard types that have an extension; with `fileName`, those whose extension it has. */
export function standardNames(fileName?: string): string[] {
  const fits = (extension: string): boolean => fileName?.endsWith(`.${extension}`) ?? true;
  const types = Object.entries(database()).filter(([, { extensions }]) => extensions?.some(fits));
  return types.map(([name]) => name);
}

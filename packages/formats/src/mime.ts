import { createRequire } from "node:module";
import type { MimeDatabase } from "mime-db";
import { File, Json, PlainText } from "./builtin.ts";
import { defineFormat, type Format } from "./format.ts";
import type { MagicNumber } from "./magic.ts";
import { emptiness } from "./signatures.ts";

/** Magic numbers of the standard types that turn up in studies, since mime-db has only extensions. */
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

const made = new Map<string, Format>();

/** Loaded on first use, and synchronously, so that looking up a datatype can be. */
function database(): MimeDatabase {
  return createRequire(import.meta.url)("mime-db");
}

/** The format of a standard MIME type. */
export function standardFormat(name: string): Format | undefined {
  const entry = name.includes("/") ? database()[name] : undefined;
  if (!entry) return undefined;
  const isText = /^text\/|[/+]xml$/.test(name);
  const parent: Format = name.endsWith("+json") ? Json : isText ? PlainText : File;
  const format =
    made.get(name) ??
    defineFormat({
      name,
      extends: parent,
      extensions: entry.extensions?.map((extension) => `.${extension}`) ?? parent.extensions,
      magic: MAGIC.find(([pattern]) => pattern.test(name))?.[1] ?? [],
      check: name.startsWith("text/") ? () => undefined : emptiness,
    });
  made.set(name, format);
  return format;
}

export function isStandard(format: Format): boolean {
  return made.get(format.name) === format;
}

/** The standard types that have an extension; with `fileName`, those whose extension it has. */
export function standardNames(fileName?: string): string[] {
  const fits = (extension: string): boolean => fileName?.endsWith(`.${extension}`) ?? true;
  return Object.entries(database()).flatMap(([name, { extensions }]) => (extensions?.some(fits) ? [name] : []));
}

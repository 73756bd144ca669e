import { didYouMean, editDistance, nearest, UsageError } from "@frametree/base";
import { arrayOf, Bool, Decimal, type FieldType, Integer, type Scalar, Text } from "../fields/fields.ts";
import type { FileSet } from "../filesets/fileset.ts";
import type { Format } from "../filesets/format.ts";
import { unionOf } from "../filesets/union.ts";
import * as builtin from "./builtin.ts";
import { CONTAINERS, containerOf } from "./containers.ts";
import { isStandard, standardFormat, standardNames } from "./mime.ts";

/** What a column holds or a task takes: a field or a file set. */
export type Datatype = FieldType | Format;

/** The type of a datatype's values. */
export type ValueOf<D> = D extends FieldType<infer V> ? V : D extends Format<infer Methods> ? FileSet & Methods : never;

/** A value of any datatype. */
export type Value = ValueOf<Datatype>;

const scalars: FieldType<Scalar>[] = [Text, Integer, Decimal, Bool];
const builtIn = new Set<Datatype>([...scalars, ...scalars.map(arrayOf), ...Object.values(builtin)]);
const datatypes = new Map([...builtIn].map((type) => [type.name, type]));

/** Other names of built-in formats, from IANA, common use and FileFormats. */
const ALIASES = new Map([
  ["application/octet-stream", "generic/file"],
  ["generic/binary-file", "generic/file"],
  ["generic/unicode-file", "text/plain"],
  ["generic/fs-object", "generic/file|generic/directory"],
  ["text/tab-separated-values", "text/tsv"],
  ["text/json", "application/json"],
  ["text/yaml", "application/yaml"],
  ["application/x-tar+gzip", "application/tar-gzip"],
  ["application/x-matlab-data", "datascience/mat-file"],
]);

/** Makes the user's own formats known by name. Each replaces an earlier one of its name, unless that is built in. */
export function registerFormats(...formats: Format[]): void {
  for (const format of formats) {
    const earlier = datatypes.get(format.name);
    if (earlier && earlier !== format && builtIn.has(earlier)) {
      throw new UsageError(`${format.name} is built in and cannot be declared again; give your format another name.`);
    }
    datatypes.set(format.name, format);
  }
}

/** Registers formats that every installation has, so that definitions need not declare them. */
export function registerBuiltInFormats(...formats: Format[]): void {
  for (const format of formats) {
    datatypes.set(format.name, format);
    builtIn.add(format);
  }
}

/** Whether every installation knows a format of this name. */
export function isBuiltIn(format: Format): boolean {
  return builtIn.has(datatypes.get(format.name) ?? format) || isStandard(format);
}

/** The formats that were built in or registered, without the standard MIME types. */
export function registeredFormats(): Format[] {
  return [...datatypes.values()].filter((type) => type.kind === "fileset");
}

/** Splits at each `|` or `,` that is outside square brackets. */
function alternativesIn(name: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const character of name) {
    if (character === "[") depth++;
    if (character === "]") depth--;
    if (depth === 0 && (character === "|" || character === ",")) parts.push("");
    else parts[parts.length - 1] += character;
  }
  return parts.map((part) => part.trim());
}

/** The Python package FileFormats also accepts `application/x-` followed by any format's short name. */
function extendedType(name: string): Format | undefined {
  const [only, second] = registeredFormats().filter((format) => format.name.replace(/.*\//, "application/x-") === name);
  return second ? undefined : only;
}

/** The short names that a task may use for the field types. */
export const SHORT_FIELD_NAMES: ReadonlyMap<string, string> = new Map([
  ["int", "field/integer"],
  ["float", "field/decimal"],
  ["str", "field/text"],
  ["bool", "field/boolean"],
]);

/** What programming languages call the field types. An error message suggests the full name for each. */
const FIELD_WORDS = new Map([
  ...SHORT_FIELD_NAMES,
  ["double", "field/decimal"],
  ["number", "field/decimal"],
  ["string", "field/text"],
]);

function remedyForUnknown(name: string): string {
  const own = [...datatypes.keys()];
  const short = name.replace(/^.*\/|^\./, "");
  const fieldName = FIELD_WORDS.get(short);
  if (fieldName) return `did you mean "${fieldName}"?`;

  // A standard MIME type is offered only if it is nearer than all of ours.
  const fewestEdits = Math.min(...own.map((known) => editDistance(name, known)));
  const nearerStandard = standardNames().filter((standard) => editDistance(name, standard) < fewestEdits);
  const guess = didYouMean(name, [...own, ...nearerStandard]);
  if (guess) return guess;
  const namesake = own.find((known) => known.endsWith(`/${short}`)) ?? standardNames(`.${short}`)[0];
  if (namesake) return `did you mean "${namesake}"?`;
  return `use one such as ${nearest(name, own, 2).join(" or ")}, a MIME type, or a format that you declare.`;
}

/** The search for a conversion grows fast with the depth of containers, and a name may come from an untrusted file. */
const TOO_NESTED = /^.{1000}|(\+[\w\]-]+){5}/s;

/**
 * The datatype of this name, or a `UsageError` that offers the nearest. A name may be a standard MIME type, a union
 * (`a|b`), or a container (`text/csv+zip`, `[a|b]+directory-of`).
 */
export function datatypeNamed(name: string): Datatype {
  const known = datatypes.get(name) ?? extendedType(name);
  if (known) return known;
  if (TOO_NESTED.test(name))
    throw new UsageError(`The datatype ${name.slice(0, 60)}… has too many parts; simplify it.`);
  const [first = "", ...others] = alternativesIn(ALIASES.get(name) ?? name);
  if (others.length > 0) return unionOf(formatNamed(first), ...others.map(formatNamed));
  if (first !== name) return datatypeNamed(first);
  if (/^\[.*\]$/.test(name)) return datatypeNamed(name.slice(1, -1));
  const [, content = "", suffix = ""] = /^(.+)\+([a-z-]+)$/.exec(name) ?? [];
  const container = CONTAINERS.get(suffix === "directory-containing" ? "directory-of" : suffix);
  // Some standard types, such as application/epub+zip, only look like containers.
  const isOurs = container && (datatypes.has(content) || /[+[]/.test(content));
  const standard = isOurs ? undefined : standardFormat(name);
  if (standard) return standard;
  if (container) return containerOf(container, formatNamed(content));
  if (name !== name.toLowerCase()) return datatypeNamed(name.toLowerCase());
  throw new UsageError(`There is no datatype "${name}"; ${remedyForUnknown(name)}`);
}

/** Like `datatypeNamed`, but a field type is refused. */
export function formatNamed(name: string): Format {
  const type = datatypeNamed(name);
  if (type.kind === "fileset") return type;
  throw new UsageError(`${type} is a field, and only a file format will do here; name one such as text/csv.`);
}

import { basename, dirname } from "node:path";
import { splitPlaceholders, UsageError } from "@frametree/base";
import { FileSet, type Scalar } from "@frametree/formats";
import { split } from "shlex";
import type { PortValue } from "../model/values.ts";
import { isSet } from "../model/values.ts";

const VIEWS = ["stem", "name", "folder"] as const;

/** The place of a field's value in a word. A switch adds no text, but its word is left out when it is off. */
export interface Reference {
  readonly field: string;
  readonly view?: (typeof VIEWS)[number] | "switch";
}

export type Word = readonly (string | Reference)[];

/** Words that are passed or left out together, such as a flag and its value. */
export interface Argument {
  readonly words: readonly Word[];
  /** Joins the items of a list into one word. */
  readonly separator?: string | undefined;
  /** Repeats all the words for each item of a list. */
  readonly repeat?: boolean | undefined;
}

export type Values = Readonly<Record<string, PortValue>>;

export function referencesIn(words: readonly Word[]): Reference[] {
  return words.flat().filter((part) => typeof part === "object");
}

/** The text of a word that names no field. */
export function literalText(word: Word): string | undefined {
  return word.every((part) => typeof part === "string") ? word.join("") : undefined;
}

/** Splits text as a shell would. */
export function splitWords(text: string): string[] {
  try {
    return split(text);
  } catch (error) {
    throw new UsageError("A quote is not closed, or a \\ ends the text; close or remove it.", { cause: error });
  }
}

/** Reads text such as `--size={size}` or `{image.stem}_mask`, where `{{` is a brace. */
export function parsePlaceholders(text: string): Word {
  return splitPlaceholders(text).map((piece) => {
    if (piece.kind === "text") return piece.text;
    const [, field, suffix] = /^\{(\w+)(?:\.(\w+))?\}$/.exec(piece.text) ?? [];
    const view = VIEWS.find((name) => name === suffix);
    if (field !== undefined && view === suffix) return view ? { field, view } : { field };
    throw new UsageError(
      `"${piece.text}" in "${text}" is not a field; write {NAME}, {NAME.stem}, {NAME.name} or {NAME.folder}, or double a brace that is text.`,
    );
  });
}

const itemsIn = (value: PortValue): (Scalar | FileSet)[] => (value === undefined ? [] : [value].flat(2));

function itemText(item: Scalar | FileSet, view: Reference["view"]): string {
  if (view === "switch") return "";
  if (!(item instanceof FileSet) || view === undefined) return String(item);
  if (view === "stem") return item.stem;
  return view === "name" ? basename(item.path) : dirname(item.path);
}

/** A word with its values put in, the items of a list joined by `separator`. */
export function fillWord(word: Word, values: Values, separator = " "): string {
  const fill = ({ field, view }: Reference): string[] => itemsIn(values[field]).map((item) => itemText(item, view));
  return word.map((part) => (typeof part === "string" ? part : fill(part).join(separator))).join("");
}

/** Whether every field that the words name has a value, and every switch is on. */
export function isFilled(words: readonly Word[], values: Values): boolean {
  return referencesIn(words).every(({ field, view }) =>
    view === "switch" ? isSet(values[field]) : itemsIn(values[field]).length > 0,
  );
}

/** If the words name a list, one set of values for each of its items. Otherwise just the values. */
function perItem(words: readonly Word[], values: Values): Values[] {
  const list = referencesIn(words).find(({ field }) => Array.isArray(values[field]));
  return list ? itemsIn(values[list.field]).map((item) => ({ ...values, [list.field]: item })) : [values];
}

/** The arguments that some words give. A value is never split, whatever it holds. */
export function fillArgument({ words, separator, repeat }: Argument, values: Values): string[] {
  if (!isFilled(words, values)) return [];
  if (separator !== undefined) return words.map((word) => fillWord(word, values, separator));
  if (repeat) return perItem(words, values).flatMap((one) => words.map((word) => fillWord(word, one)));
  return words.flatMap((word) => perItem([word], values).map((one) => fillWord(word, one)));
}

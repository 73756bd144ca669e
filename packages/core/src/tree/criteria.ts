import { compileRegex } from "@frametree/base";
import * as z from "zod";
import type { Axes } from "./axes.ts";

const termSchema = z.union([
  z.string(),
  z.number().transform(String),
  z.strictObject({ regex: z.string() }),
  z.strictObject({ prefix: z.string() }),
]);

/**
 * By frequency: a list of IDs, ranges (`1:81`) and `{ regex }` terms, or one bare regex. A `{ prefix }` is a regex
 * that need only match the start of an ID, as in Python FrameTree.
 */
export const criteriaSchema = z.record(z.string(), z.union([z.array(termSchema), z.string()]));

export type Term = string | number | { readonly regex: string } | { readonly prefix: string };

/** Which IDs to take, by frequency. A row must meet the criterion of every frequency named. */
export type Criteria<F extends string = string> = { readonly [K in F]?: readonly Term[] | string };

/** A range or a regex of IDs. */
export interface IdPattern {
  readonly kind: "range" | "regex";
  readonly text: string;
  test(id: string): boolean;
}

export interface Criterion {
  /** The bits of the frequency whose IDs are tested. */
  readonly bits: number;
  /** The IDs that were listed explicitly, which ought to exist. */
  readonly ids: readonly string[];
  readonly patterns: readonly IdPattern[];
  /** Whether it has no range or regex, so that only `ids` can meet it. */
  readonly isExplicit: boolean;
  test(id: string): boolean;
  /** Whether a row's label, such as `s1/v1`, was listed explicitly. */
  listsLabel(label: string): boolean;
}

export const RANGE = /^(\d+):(\d+)$/;

/** BIDS prefixes are optional, in the selection and in the data. */
export const withoutPrefix = (id: string): string =>
  id.includes("-") ? id.replace(/(?<=^|\/)(sub|ses)-(?=.)/g, "") : id;

/** As in Python FrameTree, a range leaves out its end, so that 1:81 and 81:101 do not overlap. */
function rangePattern(text: string): IdPattern {
  const [start = 0, end = 0] = text.split(":").map(Number);
  const isInRange = (id: string): boolean => /^\d+$/.test(id) && Number(id) >= start && Number(id) < end;
  return { kind: "range", text, test: (id) => id === text || isInRange(withoutPrefix(id)) };
}

function regexPattern(term: Extract<Term, object>): IdPattern {
  if ("prefix" in term) {
    const prefix = compileRegex(term.prefix, "");
    return { kind: "regex", text: term.prefix, test: (id) => prefix.test(id) };
  }
  const text = term.regex;
  const regex = compileRegex(text);
  // A folder such as `s01 (1)` looks like a regex, which would not match its own text.
  return { kind: "regex", text, test: (id) => id === text || regex.test(id) || regex.test(withoutPrefix(id)) };
}

function compileCriterion(bits: number, terms: readonly Term[]): Criterion {
  const words = terms.filter((term) => typeof term !== "object").map(String);
  const ranges = words.filter((word) => RANGE.test(word)).map(rangePattern);
  const patterns = [...ranges, ...terms.filter((term) => typeof term === "object").map(regexPattern)];
  const wanted = new Set(words.map(withoutPrefix));
  return {
    bits,
    ids: words.filter((word) => !RANGE.test(word)),
    patterns,
    isExplicit: patterns.length === 0,
    listsLabel: (label) => wanted.has(withoutPrefix(label)),
    test: (id) => wanted.has(withoutPrefix(id)) || patterns.some(({ test }) => test(id)),
  };
}

/** Text that is not in a list is a range, or else a regex. */
export function asTerms(given: readonly Term[] | string): readonly Term[] {
  if (typeof given !== "string") return given;
  return RANGE.test(given) ? [given] : [{ regex: given }];
}

export function compileCriteria(axes: Axes, criteria: Criteria = {}): Criterion[] {
  const compiled: Criterion[] = [];
  for (const [frequency, given] of Object.entries(criteria)) {
    if (given !== undefined) compiled.push(compileCriterion(axes.bits(frequency), asTerms(given)));
  }
  return compiled;
}

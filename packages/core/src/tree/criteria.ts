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

type Term = string | number | { readonly regex: string } | { readonly prefix: string };

/** Which IDs to take, by frequency. A row must meet the criterion of every frequency named. */
export type Criteria<F extends string = string> = { readonly [K in F]?: readonly Term[] | string };

export interface Criterion {
  /** The bits of the frequency whose IDs are tested. */
  readonly bits: number;
  /** The IDs that were listed explicitly, which ought to exist. */
  readonly ids: readonly string[];
  /** Whether it has no range or regex, so that only `ids` can meet it. */
  readonly isExplicit: boolean;
  test(id: string): boolean;
  /** Whether a row's label, such as `s1/v1`, was listed explicitly. */
  listsLabel(label: string): boolean;
}

const RANGE = /^(\d+):(\d+)$/;

/** BIDS prefixes are optional, in the selection and in the data. */
export const withoutPrefix = (id: string): string =>
  id.includes("-") ? id.replace(/(?<=^|\/)(sub|ses)-(?=.)/g, "") : id;

function compileCriterion(bits: number, terms: readonly Term[]): Criterion {
  const words = terms.filter((term) => typeof term !== "object").map(String);
  const patterns = terms.filter((term) => typeof term === "object");
  const regexes = patterns.filter((term) => "regex" in term).map((term) => compileRegex(term.regex));
  const prefixes = patterns.filter((term) => "prefix" in term).map((term) => compileRegex(term.prefix, ""));
  const ranges = words.filter((word) => RANGE.test(word)).map((word) => word.split(":").map(Number));
  const wanted = new Set(words.map(withoutPrefix));
  // As in Python FrameTree, a range leaves out its end, so that 1:81 and 81:101 do not overlap.
  const isInRange = (id: string): boolean =>
    ranges.length > 0 &&
    /^\d+$/.test(id) &&
    ranges.some(([start = 0, end = 0]) => Number(id) >= start && Number(id) < end);
  return {
    bits,
    ids: words.filter((word) => !RANGE.test(word)),
    isExplicit: ranges.length + patterns.length === 0,
    listsLabel: (label) => wanted.has(withoutPrefix(label)),
    test(id) {
      const bare = withoutPrefix(id);
      return (
        wanted.has(bare) ||
        isInRange(bare) ||
        regexes.some((regex) => regex.test(id) || regex.test(bare)) ||
        prefixes.some((regex) => regex.test(id))
      );
    },
  };
}

/** Text that is not in a list is a range, or else a regex. */
function asTerms(given: readonly Term[] | string): readonly Term[] {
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

// Criteria as they are typed after `--include`, for the commands that messages offer.

import { isFile, looksLikeRegex } from "@frametree/base";
import { asTerms, type Criteria, RANGE, type Term } from "./criteria.ts";

/** Whether the command line reads an ID as itself: not as a list, a range, a regex, a flag or a file. */
const isPlain = (id: string): boolean => /^\w[\w./-]*$/.test(id) && !/\.(txt|csv|tsv)$/.test(id) && !isFile(id);

const exactRegex = (id: string): string => `^${id.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")}$`;

/** The one ID that a regex such as `^s01 \(1\)$` stands for. It is undefined for any other regex. */
export function exactId(regex: string): string | undefined {
  const id = regex.slice(1, -1).replace(/\\(.)/gs, "$1");
  return exactRegex(id) === regex && !RANGE.test(id) ? id : undefined;
}

function idWords(ids: readonly string[]): string[] {
  const plain = ids.filter(isPlain);
  const others = ids.filter((id) => !isPlain(id)).map(exactRegex);
  return plain.length > 0 ? [plain.join(","), ...others] : others;
}

function patternWord(term: Term): string {
  if (typeof term !== "object") return String(term);
  if ("prefix" in term) return `(?:${term.prefix}).*`;
  return looksLikeRegex(term.regex) ? term.regex : `(?:${term.regex})`;
}

const flagsOf = (frequency: string, words: readonly string[]): string[] =>
  words.flatMap((word) => ["--include", frequency, word]);

/** The flags that select exactly the rows with these labels. The whole study needs none. */
export function rowFlags(frequency: string, labels: readonly string[]): string[] {
  return flagsOf(frequency, idWords(labels.filter((label) => label !== "")));
}

/** The flags that select the same rows as some criteria. */
export function includeFlags(criteria: Criteria = {}): string[] {
  const isId = (term: Term): boolean => typeof term !== "object" && !RANGE.test(String(term));
  return Object.entries(criteria).flatMap(([frequency, given = []]) => {
    const terms = asTerms(given);
    const patterns = terms.filter((term) => !isId(term)).map(patternWord);
    return flagsOf(frequency, [...idWords(terms.filter(isId).map(String)), ...patterns]);
  });
}

import { distance } from "fastest-levenshtein";
import { naturalOrder } from "../data/natural-order.ts";
import { listed } from "../data/wording.ts";
import { UsageError } from "./errors.ts";

/** The number of edits between two names, ignoring case. Swapping two letters where they first differ counts as one. */
export function editDistance(name: string, other: string): number {
  const [a, b] = [name.toLowerCase(), other.toLowerCase()];
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  const isSwap = at + 1 < a.length && a[at] === b[at + 1] && a[at + 1] === b[at];
  return Math.min(distance(a, b), isSwap ? 1 + distance(a.slice(at + 2), b.slice(at + 2)) : Infinity);
}

/** The candidates most like `name`, nearest first. */
export function nearest(name: string, candidates: Iterable<string>, count: number): string[] {
  return Array.from(candidates, (candidate) => ({ candidate, gap: editDistance(name, candidate) }))
    .sort((a, b) => a.gap - b.gap || naturalOrder(a.candidate, b.candidate))
    .slice(0, count)
    .map(({ candidate }) => candidate);
}

/** A question that offers the nearest candidate, if `name` looks like a misspelling of it. */
export function didYouMean(name: string, candidates: Iterable<string>): string | undefined {
  const [best] = nearest(name, candidates, 1);
  if (best === undefined) return undefined;
  const isClose = editDistance(name, best) <= Math.max(2, name.length / 3);
  return isClose ? `did you mean "${best}"?` : undefined;
}

/** The remedy for a wrong name: the nearest one if it looks misspelt, else the choices. */
export function suggestion(name: string, candidates: Iterable<string>): string {
  const choices = [...candidates];
  if (choices.length === 0) return "there are none yet.";
  return didYouMean(name, choices) ?? `use ${listed(choices, 12, "or")}.`;
}

/** The error for a name that is not among `candidates`. `kind` is a noun such as "column". */
export function unknownName(kind: string, name: string, candidates: Iterable<string>): UsageError {
  return new UsageError(`There is no ${kind} "${name}"; ${suggestion(name, candidates)}`);
}

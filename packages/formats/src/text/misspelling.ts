import { editDistance, nearest } from "@frametree/base";

/** The candidate that `name` is probably a misspelling of. The limit is the one that `suggestion` uses. */
export function findMisspelt(name: string, candidates: Iterable<string>): string | undefined {
  const [best] = nearest(name, candidates, 1);
  if (best === undefined) return undefined;
  return editDistance(name, best) <= Math.max(2, name.length / 3) ? best : undefined;
}

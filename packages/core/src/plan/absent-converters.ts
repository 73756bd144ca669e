import { hasConverter } from "@frametree/formats";
import type { Pipeline } from "../definition/pipeline.ts";
import type { Provenance, Recipe } from "../records/schema.ts";

/**
 * The recipe to compare a result with. Without a plug-in's converter there is no way between two formats, or another
 * way. Neither is a change of recipe, so the conversions are then taken to be as recorded.
 */
export function withKnownConversions(
  now: Recipe,
  { fault }: Pipeline,
  { recipe, converters = [] }: Provenance,
): Recipe {
  if (fault === undefined && converters.every(({ name }) => hasConverter(name))) return now;
  return { ...now, conversions: recipe?.conversions, wires: recipe?.wires };
}

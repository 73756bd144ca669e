import { listed, UsageError } from "@frametree/base";
import { type IdentifiedLeaf, labelOfLeaf } from "../../tree/hierarchy.ts";
import type { Leaf } from "../../tree/leaf.ts";
import type { Site } from "./rows.ts";

/** A leaf's labels in the target, and the IDs that they were made from. */
export interface Relabelling {
  readonly labels: Leaf["labels"];
  readonly before: Leaf["labels"];
}

/** The label for each ID of one layer. In a store that restricts its labels, case alone does not tell two apart. */
function labelsOfLayer(ids: ReadonlySet<string>, depth: number, layer: string, site: Site, present: readonly Leaf[]) {
  const { store, address } = site;
  const labels = new Map(Array.from(ids, (id) => [id, store.labelFor?.(id) ?? id]));
  if (!store.labelFor) return labels;
  const taken = present.flatMap(({ labels: { [depth]: label }, originals }) =>
    label ? [[originals?.[depth] ?? label, label] as const] : [],
  );
  const claimants = new Map<string, Set<string>>();
  for (const [id, label] of [...labels, ...taken]) {
    if (label === "")
      throw new UsageError(`The ${layer} "${id}" has nothing that a label of ${address} can hold; rename it.`);
    claimants.set(label.toLowerCase(), (claimants.get(label.toLowerCase()) ?? new Set<string>()).add(id));
  }
  for (const [label, same] of claimants) {
    if (same.size === 1 || ![...same].some((id) => ids.has(id))) continue;
    throw new UsageError(
      `The ${layer} IDs ${listed([...same].map((id) => `"${id}"`))} would all have the label "${label}" in ${address}, case aside; rename them, or include only one.`,
    );
  }
  return labels;
}

/** Turns each leaf's IDs at the target's layers into labels, and refuses two leaves that would share a place. */
export function labelled(
  given: ReadonlyMap<IdentifiedLeaf, Leaf["labels"]>,
  layers: readonly string[],
  site: Site,
  present: readonly Leaf[],
): Map<IdentifiedLeaf, Relabelling> {
  const byLayer = layers.map((layer, depth) => {
    const ids = new Set([...given.values()].flatMap((each) => each[depth] ?? []));
    return labelsOfLayer(ids, depth, layer, site, present);
  });

  const made = new Map<IdentifiedLeaf, Relabelling>();
  const places = new Map<string, string>();
  const remedy = "choose a hierarchy that ends in the finest frequency, such as subject,session";
  for (const [leaf, before] of given) {
    const name = labelOfLeaf(leaf.labels);
    // Only a store with layers of its own, such as BIDS, has a place for a leaf that lacks one.
    const lacking = before.indexOf(null);
    if (lacking === 0 || (lacking > 0 && !site.store.defaultHierarchy))
      throw new UsageError(`${name} has no ${layers[lacking]} to be filed under; ${remedy}.`);
    const labels = before.map((id, depth) => (id === null ? null : (byLayer[depth]?.get(id) ?? id)));
    const place = labelOfLeaf(labels);
    const other = places.get(place);
    if (other !== undefined) throw new UsageError(`${other} and ${name} would both become ${place}; ${remedy}.`);
    places.set(place, name);
    made.set(leaf, { labels, before });
  }
  return made;
}

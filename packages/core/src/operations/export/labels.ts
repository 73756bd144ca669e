import { groupBy, listed, UsageError } from "@frametree/base";
import { type IdentifiedLeaf, labelOfLeaf } from "../../tree/hierarchy.ts";
import type { Leaf } from "../../tree/leaf.ts";
import type { ExportTarget } from "./target.ts";

/** A leaf's labels in the target, and the IDs that they were made from. */
export interface Relabelling {
  readonly labels: Leaf["labels"];
  readonly before: Leaf["labels"];
}

/** The label for each ID of one layer. In a store that restricts its labels, case alone does not tell two apart. */
function labelsOfLayer(
  ids: ReadonlySet<string>,
  depth: number,
  layer: string,
  { store, address }: ExportTarget,
  existing: readonly Leaf[],
): Map<string, string> {
  const labels = new Map(Array.from(ids, (id) => [id, store.labelFor?.(id) ?? id]));
  if (!store.labelFor) return labels;

  const pairs = [...labels];
  for (const leaf of existing) {
    const label = leaf.labels[depth];
    if (label) pairs.push([leaf.originals?.[depth] ?? label, label]);
  }
  for (const [id, label] of pairs) {
    if (label !== "") continue;
    throw new UsageError(`The ${layer} "${id}" has nothing that a label of ${address} can hold; rename it.`);
  }
  for (const [label, group] of groupBy(pairs, ([, label]) => label.toLowerCase())) {
    const sharing = [...new Set(group.map(([id]) => id))];
    if (sharing.length === 1 || !sharing.some((id) => ids.has(id))) continue;
    const names = listed(sharing.map((id) => `"${id}"`));
    throw new UsageError(
      `The ${layer} IDs ${names} would all have the label "${label}" in ${address}, case aside; rename them, or include only one.`,
    );
  }
  return labels;
}

/** Turns each leaf's IDs at the target's layers into labels, and refuses two leaves that would share a place. */
export function relabel(
  idsByLeaf: ReadonlyMap<IdentifiedLeaf, Leaf["labels"]>,
  layers: readonly string[],
  target: ExportTarget,
  existing: readonly Leaf[],
): Map<IdentifiedLeaf, Relabelling> {
  const labelsByLayer = layers.map((layer, depth) => {
    const ids = new Set([...idsByLeaf.values()].flatMap((leafIds) => leafIds[depth] ?? []));
    return labelsOfLayer(ids, depth, layer, target, existing);
  });
  const labelAt = (id: string | null, depth: number): string | null => {
    if (id === null) return null;
    return labelsByLayer[depth]?.get(id) ?? id;
  };

  const relabellings = new Map<IdentifiedLeaf, Relabelling>();
  const oldNames = new Map<string, string>();
  const remedy = "choose a hierarchy that ends in the finest frequency, such as subject,session";
  for (const [leaf, before] of idsByLeaf) {
    const oldName = labelOfLeaf(leaf.labels);
    // Only a store with layers of its own, such as BIDS, has a place for a leaf that lacks one.
    const missingLayer = before.indexOf(null);
    if (missingLayer === 0 || (missingLayer > 0 && !target.store.defaultHierarchy)) {
      throw new UsageError(`${oldName} has no ${layers[missingLayer]} to be filed under; ${remedy}.`);
    }
    const labels = before.map(labelAt);
    const newName = labelOfLeaf(labels);
    const other = oldNames.get(newName);
    if (other !== undefined) throw new UsageError(`${other} and ${oldName} would both become ${newName}; ${remedy}.`);
    oldNames.set(newName, oldName);
    relabellings.set(leaf, { labels, before });
  }
  return relabellings;
}

import { listed, own, UsageError } from "@frametree/base";
import type { Definition } from "../../definition/definition.ts";
import type { Axes } from "../../tree/axes.ts";
import { bitsOf, isWithin } from "../../tree/axes.ts";
import { Hierarchy, type HierarchySpec, type IdentifiedLeaf, labelOfLeaf } from "../../tree/hierarchy.ts";
import type { Leaf } from "../../tree/leaf.ts";
import { type Ids, RowKind, type TreeRow } from "../../tree/row.ts";
import { FrameTree } from "../../tree/tree.ts";
import type { Relabelling } from "./labels.ts";
import { relabel } from "./labels.ts";
import type { ExportOptions } from "./options.ts";
import type { ExportTarget } from "./target.ts";

/** The target's rows as they will be. */
export interface ExportLayout {
  readonly spec: HierarchySpec;
  /** The exported leaves, under their new labels. */
  readonly leaves: readonly Leaf[];
  /** The target's row for one of the study's. */
  rowFor(row: TreeRow): TreeRow;
  /** Whether a row of the target has yet to be made. */
  isNew(row: TreeRow): boolean;
}

type LayoutOptions = Pick<ExportOptions, "hierarchy" | "idPatterns">;

/** A leaf's ID at a frequency. One that combines several is written as `{sample_id}` would write it. */
function idAt(kind: RowKind, leaf: IdentifiedLeaf): string | null {
  return leaf.ids[kind.bits] ?? (kind.labelOf(leaf).replaceAll("/", "_") || null);
}

/** The target's layers: its own, or else those asked for, or else its store's usual ones, or else the study's. */
function chooseLayers(
  from: Hierarchy,
  leaves: readonly IdentifiedLeaf[],
  target: ExportTarget,
  options: LayoutOptions,
): readonly string[] {
  const defined = target.definition?.hierarchy;
  if (defined && options.hierarchy && defined.join() !== options.hierarchy.join()) {
    throw new UsageError(
      `${target.address} has the hierarchy ${defined.join(",")}; leave the hierarchy out, or export elsewhere.`,
    );
  }
  const stated = defined ?? options.hierarchy;
  if (stated) return stated;
  const usual = target.store.defaultHierarchy;
  if (usual?.every((layer) => from.axes.frequencies.includes(layer))) return usual;
  const used = from.layerNames.filter((_, depth) => leaves.some(({ labels }) => labels[depth] !== null));
  return used.length > 0 ? used : from.layerNames;
}

/** The IDs that a leaf is to keep: all that it has, except those that the target's layers and patterns give. */
function idsToKeep(
  to: Hierarchy,
  leaf: IdentifiedLeaf,
  { labels, before }: Relabelling,
  patternBits: readonly number[],
): Ids {
  const ids: Record<string, string | null> = {};
  for (const [bits, frequency] of to.axes.frequencies.entries()) {
    const id = leaf.ids[bits];
    const isGivenByTarget = to.layers.includes(bits) || patternBits.some((pattern) => isWithin(bits, pattern));
    if (id === undefined || isGivenByTarget) continue;
    if (id === null && bitsOf(bits).length > 1) continue;
    // An ID that is only a copy of a label changes with that label.
    const depth = to.layers.findIndex((layer, index) => isWithin(bits, layer) && before[index] === id);
    ids[frequency] = labels[depth] ?? id;
  }
  return ids;
}

/** Whether a hierarchy gives these leaves their IDs from the labels alone, and still would if leaves were added. */
function givesIds(hierarchy: Hierarchy, kept: ReadonlyMap<Relabelling, Ids>): boolean {
  if (!hierarchy.layers.every((layer) => hierarchy.canSkipWithin(layer))) return false;
  const wanted = [...kept.values()];
  try {
    const found = hierarchy.identify([...kept.keys()].map(({ labels }) => ({ labels })));
    return wanted.every((ids, index) =>
      Object.entries(ids).every(([frequency, id]) => found[index]?.ids[hierarchy.axes.bits(frequency)] === id),
    );
  } catch (error) {
    if (error instanceof UsageError) return false;
    throw error;
  }
}

/** Makes a hierarchy give the kept IDs: by the study's own patterns if they fit the labels, or else by a list. */
function withKeptIds(
  base: HierarchySpec,
  from: Definition,
  kept: ReadonlyMap<Relabelling, Ids>,
  isNewTarget: boolean,
): HierarchySpec {
  const candidates = [base];
  const hasSameLayers = base.hierarchy.join() === from.hierarchy.join();
  if (isNewTarget && !base.idPatterns && hasSameLayers) candidates.push({ ...base, idPatterns: from.idPatterns });
  const fitting = candidates.find((spec) => givesIds(new Hierarchy(from.axes, spec), kept));
  if (fitting) return fitting;
  const ids = Object.fromEntries(Array.from(kept, ([{ labels }, leafIds]) => [labelOfLeaf(labels), leafIds]));
  return { ...base, ids: { ...ids, ...base.ids } };
}

/** A leaf as the target's store is to make it. */
function newLeaf(axes: Axes, { labels, before }: Relabelling, kept: Ids): Leaf {
  // A store is told only of axes that are more than a copy of a label, such as a group.
  const ids: [axis: string, id: string][] = [];
  for (const axis of axes.bases) {
    const id = own(kept, axis);
    if (typeof id === "string" && !labels.includes(id)) ids.push([axis, id]);
  }
  const originals = before.map((id, depth) => (id === labels[depth] ? null : id));
  return { labels, ids: Object.fromEntries(ids), originals: originals.some(Boolean) ? originals : undefined };
}

async function listExistingLeaves(
  { store, exists }: ExportTarget,
  to: Hierarchy,
  layers: readonly string[],
): Promise<readonly Leaf[]> {
  // A folder that is not there lists as empty, and listing it lets its store refuse a hierarchy even in a dry run.
  if (!exists && store.root === undefined) return [];
  return store.populateTree({ layers, wants: () => true, readsMetadata: to.readsMetadata, readsOriginals: true });
}

/** Returns the function that finds the one row of the target's tree for a row of the study. */
function rowMapper(
  tree: FrameTree,
  relabellings: ReadonlyMap<IdentifiedLeaf, Relabelling>,
  address: string,
): ExportLayout["rowFor"] {
  const leafRows = new Map(tree.rows(tree.hierarchy.axes.leaf).map((row) => [row.label, row]));
  return (row) => {
    const newLabels = row.leaves.map((leaf) => labelOfLeaf(relabellings.get(leaf)?.labels ?? []));
    const newLeafRows = newLabels.flatMap((label) => leafRows.get(label) ?? []);
    const [first, ...others] = new Set(newLeafRows.flatMap((leafRow) => tree.related(leafRow, row.frequency)));
    if (!first) {
      throw new UsageError(`${address} leaves ${row} out of its rows; change its definition, or leave the row out.`);
    }
    if (others.length === 0) return first;
    const parts = listed([first, ...others].map(String), 3);
    throw new UsageError(
      `The ${row.frequency} row ${row} would be split into ${parts}; change the ID patterns, or leave its columns out.`,
    );
  };
}

/** Gives the exported leaves their labels and IDs in the target, and refuses any that clash. It writes nothing. */
export async function planLayout(
  from: Definition,
  rows: readonly TreeRow[],
  hierarchy: Hierarchy,
  target: ExportTarget,
  options: LayoutOptions,
): Promise<ExportLayout> {
  const { axes } = from;
  const { address, definition: old } = target;
  if (old && old.axes.frequencies.join() !== axes.frequencies.join()) {
    throw new UsageError(`${address} has the axes ${old.axes.name}, not ${axes.name}; export elsewhere.`);
  }
  const exported = rows.map(({ leaves }) => leaves[0]);
  const layers = chooseLayers(hierarchy, exported, target, options);
  const idPatterns = options.idPatterns ? { ...old?.idPatterns, ...options.idPatterns } : old?.idPatterns;
  const to = new Hierarchy(axes, { hierarchy: layers, idPatterns });

  const kinds = to.layers.map((bits) => new RowKind(hierarchy, bits));
  const existing = await listExistingLeaves(target, to, layers);
  const idsByLeaf = new Map(exported.map((leaf) => [leaf, kinds.map((kind) => idAt(kind, leaf))]));
  const relabellings = relabel(idsByLeaf, layers, target, existing);

  const patternBits = Object.keys(idPatterns ?? {}).map((frequency) => axes.bits(frequency));
  const kept = new Map<Relabelling, Ids>();
  for (const [leaf, relabelling] of relabellings) kept.set(relabelling, idsToKeep(to, leaf, relabelling, patternBits));
  const spec = withKeptIds({ hierarchy: layers, idPatterns, ids: old?.ids }, from, kept, !old);
  const leaves = Array.from(kept, ([relabelling, ids]) => newLeaf(axes, relabelling, ids));

  const allLeaves = new Map([...leaves, ...existing].map((leaf) => [labelOfLeaf(leaf.labels), leaf]));
  const tree = new FrameTree(new Hierarchy(axes, { ...old, ...spec }), [...allLeaves.values()]);
  const existingLabels = new Set(existing.map(({ labels }) => labelOfLeaf(labels)));
  return {
    spec,
    leaves,
    rowFor: rowMapper(tree, relabellings, address),
    isNew: (row) => !row.leaves.some(({ labels }) => existingLabels.has(labelOfLeaf(labels))),
  };
}

import { listed, own, UsageError } from "@frametree/base";
import type { Definition } from "../../definition/definition.ts";
import type { Store } from "../../store/store.ts";
import { bitsOf, isWithin } from "../../tree/axes.ts";
import { Hierarchy, type HierarchySpec, type IdentifiedLeaf, labelOfLeaf } from "../../tree/hierarchy.ts";
import type { Leaf } from "../../tree/leaf.ts";
import { type Ids, RowKind, type TreeRow } from "../../tree/row.ts";
import { FrameTree } from "../../tree/tree.ts";
import { labelled, type Relabelling } from "./labels.ts";
import type { ExportOptions } from "./options.ts";

/** The dataset that an export goes to, as it is now. */
export interface Site {
  readonly store: Store;
  readonly name: string;
  readonly address: string;
  readonly exists: boolean;
  readonly definition: Definition | undefined;
}

/** The target's rows as they will be. */
export interface Layout {
  readonly spec: HierarchySpec;
  /** The exported leaves, under their new labels. */
  readonly leaves: readonly Leaf[];
  /** The target's row for one of the study's. */
  rowFor(row: TreeRow): TreeRow;
  /** Whether a row of the target has yet to be made. */
  isNew(row: TreeRow): boolean;
}

type Choices = Pick<ExportOptions, "hierarchy" | "idPatterns">;

/** A leaf's ID at a frequency. One that combines several is spelt as `{sample_id}` would spell it. */
function idAt(kind: RowKind, leaf: IdentifiedLeaf): string | null {
  return leaf.ids[kind.bits] ?? (kind.labelOf(leaf).replaceAll("/", "_") || null);
}

function layersOf(from: Hierarchy, leaves: readonly IdentifiedLeaf[], site: Site, wanted: Choices): readonly string[] {
  const fixed = site.definition?.hierarchy;
  if (fixed && wanted.hierarchy && fixed.join() !== wanted.hierarchy.join()) {
    throw new UsageError(
      `${site.address} has the hierarchy ${fixed.join(",")}; leave the hierarchy out, or export elsewhere.`,
    );
  }
  const used = from.layerNames.filter((_, depth) => leaves.some(({ labels }) => labels[depth] !== null));
  const usual = site.store.defaultHierarchy;
  const fits = usual?.every((layer) => from.axes.frequencies.includes(layer));
  return fixed ?? wanted.hierarchy ?? (fits ? usual : undefined) ?? (used.length > 0 ? used : from.layerNames);
}

/** The IDs that a leaf is to keep: all that it has, but for those that the target's layers and patterns give. */
function idsToKeep(to: Hierarchy, leaf: IdentifiedLeaf, made: Relabelling, patterns: readonly number[]): Ids {
  const ids: Record<string, string | null> = {};
  for (const [bits, frequency] of to.axes.frequencies.entries()) {
    const id = leaf.ids[bits];
    if (id === undefined || to.layers.includes(bits) || patterns.some((given) => isWithin(bits, given))) continue;
    if (id === null && bitsOf(bits).length > 1) continue;
    // An ID that is only a copy of a label follows that label.
    const depth = to.layers.findIndex((layer, index) => isWithin(bits, layer) && made.before[index] === id);
    ids[frequency] = made.labels[depth] ?? id;
  }
  return ids;
}

/** Whether a hierarchy gives these leaves their IDs unaided, and would go on doing so as more leaves come. */
function gives(hierarchy: Hierarchy, kept: ReadonlyMap<Relabelling, Ids>): boolean {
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

/** The study's own patterns where they still fit the labels, and otherwise a list of each leaf's IDs. */
function identified(
  base: HierarchySpec,
  from: Definition,
  kept: ReadonlyMap<Relabelling, Ids>,
  isNew: boolean,
): HierarchySpec {
  const inherits = isNew && !base.idPatterns && base.hierarchy.join() === from.hierarchy.join();
  const specs = inherits ? [base, { ...base, idPatterns: from.idPatterns }] : [base];
  const fitting = specs.find((spec) => gives(new Hierarchy(from.axes, spec), kept));
  const ids = Object.fromEntries(Array.from(kept, ([{ labels }, each]) => [labelOfLeaf(labels), each]));
  return fitting ?? { ...base, ids: { ...ids, ...base.ids } };
}

/** Gives the exported leaves their labels and IDs in the target, and refuses any that clash. It writes nothing. */
export async function layOut(
  from: Definition,
  rows: readonly TreeRow[],
  hierarchy: Hierarchy,
  site: Site,
  wanted: Choices,
): Promise<Layout> {
  const { axes } = from;
  const { store, definition: old } = site;
  if (old && old.axes.frequencies.join() !== axes.frequencies.join()) {
    throw new UsageError(`${site.address} has the axes ${old.axes.name}, not ${axes.name}; export elsewhere.`);
  }
  const exported = rows.map(({ leaves }) => leaves[0]);
  const layers = layersOf(hierarchy, exported, site, wanted);
  const idPatterns = wanted.idPatterns ? { ...old?.idPatterns, ...wanted.idPatterns } : old?.idPatterns;
  const to = new Hierarchy(axes, { hierarchy: layers, idPatterns });
  const kinds = to.layers.map((bits) => new RowKind(hierarchy, bits));
  // A folder that is not there lists as empty, and listing it lets its store refuse a hierarchy even in a dry run.
  const present =
    site.exists || store.root !== undefined
      ? await store.populateTree({ layers, wants: () => true, readsMetadata: to.readsMetadata, readsOriginals: true })
      : [];
  const given = new Map(exported.map((leaf) => [leaf, kinds.map((kind) => idAt(kind, leaf))]));
  const made = labelled(given, layers, site, present);

  const patterns = Object.keys(idPatterns ?? {}).map((frequency) => axes.bits(frequency));
  const kept = new Map(Array.from(made, ([leaf, labels]) => [labels, idsToKeep(to, leaf, labels, patterns)]));
  const base = { hierarchy: layers, idPatterns, ids: old?.ids };
  const spec = identified(base, from, kept, !old);
  const leaves = Array.from(kept, ([{ labels, before }, ids]): Leaf => {
    // A store is told only of axes that are more than a copy of a label, such as a group.
    const told = axes.bases.flatMap((axis) => {
      const id = own(ids, axis);
      return typeof id === "string" && !labels.includes(id) ? [[axis, id] as const] : [];
    });
    const originals = before.map((id, depth) => (id === labels[depth] ? null : id));
    return { labels, ids: Object.fromEntries(told), originals: originals.some(Boolean) ? originals : undefined };
  });
  const byLabel = new Map([...leaves, ...present].map((leaf) => [labelOfLeaf(leaf.labels), leaf]));
  const tree = new FrameTree(new Hierarchy(axes, { ...old, ...spec }), [...byLabel.values()]);
  const targets = new Map(tree.rows(axes.leaf).map((row) => [row.label, row]));
  const there = new Set(present.map(({ labels }) => labelOfLeaf(labels)));

  const rowFor = (row: TreeRow): TreeRow => {
    const twins = row.leaves.flatMap((leaf) => targets.get(labelOfLeaf(made.get(leaf)?.labels ?? [])) ?? []);
    const [only, ...others] = new Set(twins.flatMap((twin) => tree.related(twin, row.frequency)));
    if (!only)
      throw new UsageError(
        `${site.address} leaves ${row} out of its rows; change its definition, or leave the row out.`,
      );
    if (others.length === 0) return only;
    throw new UsageError(
      `The ${row.frequency} row ${row} would be split into ${listed([only, ...others].map(String), 3)}; change the ID patterns, or leave its columns out.`,
    );
  };
  return { spec, leaves, rowFor, isNew: (row) => !row.leaves.some(({ labels }) => there.has(labelOfLeaf(labels))) };
}

import { listed, naturalOrder, suggestion, UsageError } from "@frametree/base";
import { bitsOf, isWithin } from "./axes.ts";
import { type Criterion, type IdPattern, withoutPrefix } from "./criteria.ts";
import type { Hierarchy, IdentifiedLeaf } from "./hierarchy.ts";
import type { Leaf, LeafSource } from "./leaf.ts";
import { idParts, RowKind, TreeRow } from "./row.ts";

/** The rows of one frequency. */
interface RowIndex {
  readonly rows: readonly TreeRow[];
  readonly rowOf: ReadonlyMap<IdentifiedLeaf, TreeRow>;
  byLabel?: ReadonlyMap<string, TreeRow>;
}

/** The rows of a study at every frequency. Only rows that exist are in it, and each frequency is built on first use. */
export class FrameTree {
  readonly hierarchy: Hierarchy;
  /** Whether part of the store was left unread. */
  readonly isPartial: boolean;
  /** Every leaf that was listed, with those that the frameset leaves out. */
  readonly found: readonly IdentifiedLeaf[];
  readonly #listed: readonly Leaf[];
  readonly #leaves: readonly IdentifiedLeaf[];
  readonly #kinds: RowKind[] = [];
  readonly #indexes: RowIndex[] = [];

  constructor(hierarchy: Hierarchy, leaves: readonly Leaf[], isPartial = false) {
    this.hierarchy = hierarchy;
    this.isPartial = isPartial;
    this.#listed = leaves;
    this.found = hierarchy.identify(leaves);
    this.#leaves = this.found.filter(
      (leaf) =>
        hierarchy.include.every((criterion) => this.#meets(leaf, criterion)) &&
        !hierarchy.exclude.some((criterion) => this.#meets(leaf, criterion)),
    );
    // Grouping the leaves at once reports clashing IDs here, rather than at first use.
    this.rows(hierarchy.axes.leaf);
  }

  /** Lists a store. Leaves that do not meet `only` may be left unread, where that changes no ID. */
  static async read(store: LeafSource, hierarchy: Hierarchy, only: readonly Criterion[] = []): Promise<FrameTree> {
    const byLayer = hierarchy.layers.map((layer) => {
      if (!hierarchy.canSkipWithin(layer)) return [];
      // An ID with a slash is a whole row's label, which one layer's label cannot be tested against.
      return only.filter(({ bits, ids }) => bits === layer && !ids.some((id) => id.includes("/")));
    });
    const leaves = await store.populateTree({
      layers: hierarchy.layerNames,
      wants: (depth, label) => byLayer[depth]?.every(({ test }) => test(label)) ?? true,
      only: byLayer.map((criteria) => criteria.find(({ isExplicit }) => isExplicit)?.ids.map(withoutPrefix)),
      readsMetadata: hierarchy.readsMetadata,
    });
    const isPartial = byLayer.some((criteria) => criteria.length > 0);
    const tree = new FrameTree(hierarchy, leaves, isPartial);
    // An ID that was not found is explained from the whole listing.
    const isUnexplained = isPartial && [...tree.unmatched(only), ...tree.unmatchedPatterns(only)].length > 0;
    return isUnexplained ? FrameTree.read(store, hierarchy) : tree;
  }

  /** Whether the store has no leaves at all, before any are left out. */
  get isEmpty(): boolean {
    return this.found.length === 0;
  }

  /** The rows of a frequency in natural order, or those of them with a leaf that meets every criterion. */
  rows(frequency: string, criteria: readonly Criterion[] = []): readonly TreeRow[] {
    const { rows } = this.#index(this.hierarchy.axes.bits(frequency));
    return criteria.length === 0 ? rows : rows.filter((row) => this.selects(row, criteria));
  }

  selects(row: TreeRow, criteria: readonly Criterion[]): boolean {
    return row.leaves.some((leaf) => criteria.every((criterion) => this.#meets(leaf, criterion)));
  }

  /** The rows of another frequency that share a leaf with `row`, in natural order. */
  related(row: TreeRow, frequency: string): readonly TreeRow[] {
    if (frequency === row.frequency) return [row];
    const bits = this.hierarchy.axes.bits(frequency);
    const { rowOf } = this.#index(bits);
    const leaves = isWithin(bits, row.kind.bits) ? [row.leaves[0]] : row.leaves;
    return sortRows(new Set(leaves.flatMap((leaf) => rowOf.get(leaf) ?? [])));
  }

  /** The row with exactly this label, if there is one. */
  labelled(frequency: string, label: string): TreeRow | undefined {
    const index = this.#index(this.hierarchy.axes.bits(frequency));
    index.byLabel ??= new Map(index.rows.map((row) => [row.label, row]));
    return index.byLabel.get(label);
  }

  /** The row with this label, or with this ID. */
  row(frequency: string, label: string): TreeRow {
    const rows = this.rows(frequency);
    const row = this.#find(frequency, label);
    if (row) return row;
    const labels = rows.map((candidate) => candidate.label);
    const remedy = suggestion(label, labels);
    throw new UsageError(
      label === "" ? `Name a ${frequency} row; ${remedy}` : `There is no ${frequency} "${label}"; ${remedy}`,
    );
  }

  /** The row with this label or ID at any frequency: `preferred` first, then the finest, then the layers. */
  anyRow(label: string, preferred = this.hierarchy.axes.leaf): TreeRow {
    const { axes, layerNames } = this.hierarchy;
    const frequency = [preferred, axes.leaf, ...layerNames, ...axes.frequencies].find((one) => this.#find(one, label));
    return this.row(frequency ?? preferred, label);
  }

  #find(frequency: string, label: string): TreeRow | undefined {
    return (
      this.labelled(frequency, label) ??
      this.rows(frequency).find(
        (row) => withoutPrefix(row.label) === withoutPrefix(label) || row.ids[frequency] === label,
      )
    );
  }

  /** The label that a leaf's row has at a frequency, even if the leaf is left out. */
  labelOf(leaf: IdentifiedLeaf, bits: number): string {
    return this.#kind(bits).labelOf(leaf);
  }

  /** A sentence for each criterion that lists IDs which the store does not have. */
  unmatched(criteria: readonly Criterion[]): string[] {
    return criteria.map((criterion) => this.#describeAbsentIds(criterion)).filter((sentence) => sentence !== undefined);
  }

  /** A sentence for each range or regex that matches no ID in the store. */
  unmatchedPatterns(criteria: readonly Criterion[]): string[] {
    return criteria.flatMap(({ bits, patterns }) => {
      if (patterns.length === 0) return [];
      const names = [...this.found.flatMap((leaf) => this.namesOf(leaf, bits)), ...this.#layerLabels(bits)];
      const frequency = this.hierarchy.axes.named(bits);
      return patterns.filter(({ test }) => !names.some(test)).map((one) => describeUnmatched(frequency, one, names));
    });
  }

  /** A sentence for each criterion that lists IDs which the store has, but the frameset leaves out. */
  leftOut(criteria: readonly Criterion[]): string[] {
    if (this.#leaves.length === this.found.length) return [];
    return criteria.flatMap(({ bits, ids }) => {
      const kept = new Set(this.#allNames(this.#leaves, bits).map(withoutPrefix));
      const quoted = ids.filter((id) => !kept.has(withoutPrefix(id))).map((id) => `"${id}"`);
      if (quoted.length === 0) return [];
      return `The frameset leaves out the ${this.hierarchy.axes.named(bits)} ${listed(quoted)}, by its definition or a choice.`;
    });
  }

  #allNames(leaves: readonly IdentifiedLeaf[], bits: number): string[] {
    return leaves.flatMap((leaf) => [...this.namesOf(leaf, bits), this.labelOf(leaf, bits)]);
  }

  /** A leaf that is left out and fits no ID pattern has its labels, but no IDs. */
  #layerLabels(bits: number): string[] {
    return this.#listed.flatMap((leaf) => leaf.labels[this.hierarchy.layers.indexOf(bits)] ?? []);
  }

  #describeAbsentIds({ bits, ids }: Criterion): string | undefined {
    if (ids.length === 0) return undefined;
    const names = this.#allNames(this.found, bits);
    const present = new Set([...names, ...this.#layerLabels(bits)].map(withoutPrefix));
    const absent = ids.filter((id) => !present.has(withoutPrefix(id)));
    if (absent[0] === undefined) return undefined;
    const quoted = absent.map((id) => `"${id}"`);
    const remedy = suggestion(absent[0], new Set(names));
    return `There is no ${this.hierarchy.axes.named(bits)} ${listed(quoted, 10, "or")}; ${remedy}`;
  }

  /** What a leaf may be called at a frequency: its ID, now or before relabelling, or else its row's label. */
  namesOf(leaf: IdentifiedLeaf, bits: number): string[] {
    const parts = idParts(leaf, bits);
    const original = leaf.originals?.[this.hierarchy.layers.indexOf(bits)];
    if (original) return [...parts, original];
    return parts.length < 2 ? parts : [this.#kind(bits).labelOf(leaf)];
  }

  #meets(leaf: IdentifiedLeaf, { bits, test, listsLabel }: Criterion): boolean {
    return this.namesOf(leaf, bits).some(test) || listsLabel(this.#kind(bits).labelOf(leaf));
  }

  #kind(bits: number): RowKind {
    this.#kinds[bits] ??= new RowKind(this.hierarchy, bits);
    return this.#kinds[bits];
  }

  #index(bits: number): RowIndex {
    this.#indexes[bits] ??= groupLeaves(this.#kind(bits), this.#leaves);
    return this.#indexes[bits];
  }
}

function describeUnmatched(frequency: string, { kind, text }: IdPattern, names: readonly string[]): string {
  const fact = `No ${frequency} matches the ${kind} "${text}"`;
  if (kind === "range") return `${fact}; it takes IDs that are whole numbers, and leaves out its end.`;
  if (/[,\s]/.test(text)) return `${fact}; in a spec, put a list of IDs in brackets, as in [a, b].`;
  return `${fact}; ${suggestion(text, new Set(names))}`;
}

function sortRows(rows: Iterable<TreeRow>): TreeRow[] {
  const keyed = Array.from(rows, (row) => ({ row, key: row.label.replaceAll("/", "\0") }));
  return keyed.sort((a, b) => naturalOrder(a.key, b.key)).map(({ row }) => row);
}

/** A row's axes and its ID must each distinguish it from every other row, since both decide where its data are kept. */
function groupLeaves(kind: RowKind, leaves: readonly IdentifiedLeaf[]): RowIndex {
  const axes = bitsOf(kind.bits);
  const byAxes = new Map<string, TreeRow>();
  const byId = new Map<string, TreeRow>();
  const rowOf = new Map<IdentifiedLeaf, TreeRow>();
  for (const leaf of leaves) {
    const position = axes.map((axis) => leaf.ids[axis]).join("\0");
    const id = leaf.ids[kind.bits] ?? (kind.isLeaf ? position : idParts(leaf, kind.bits).join("."));
    let row = byAxes.get(position);
    const sameId = byId.get(id);
    if (row && (kind.isLeaf || row !== sameId)) throw clashError(kind, row, leaf, axes);
    if (sameId && !row) throw clashError(kind, sameId, leaf, [kind.bits]);
    if (row) {
      row.leaves.push(leaf);
    } else {
      row = new TreeRow(kind, leaf);
      byAxes.set(position, row);
      byId.set(id, row);
    }
    rowOf.set(leaf, row);
  }
  return { rows: sortRows(byAxes.values()), rowOf };
}

function clashError({ hierarchy, frequency }: RowKind, row: TreeRow, leaf: IdentifiedLeaf, same: number[]): UsageError {
  const ids = same.flatMap((bits) => {
    const parts = idParts(leaf, bits);
    return parts.length === 0 ? [] : `${hierarchy.axes.named(bits)} "${parts.join(".")}"`;
  });
  const places = [row.leaves[0], leaf].map(({ labels }) => labels.join("/")).sort(naturalOrder);
  const remedy =
    same.length === 1
      ? `a ${frequency} ID must be unique in the study, so for labels that repeat use a layer of one axis, such as visit`
      : "change the ID patterns to tell them apart, or exclude one";
  return new UsageError(`${listed(places)} are different ${frequency} rows, but both have ${listed(ids)}; ${remedy}.`);
}

import { groupBy, mapValues, UsageError, withErrorContext } from "@frametree/base";
import { type Axes, bitsOf, isWithin, unionOfBits } from "./axes.ts";
import { type Criteria, type Criterion, compileCriteria } from "./criteria.ts";
import { compileIdPattern, type IdPattern, readsField } from "./id-patterns.ts";
import {
  type CountingOrder,
  type IdInference,
  inferIds,
  planInferences,
  pythonOrder,
  usualOrder,
} from "./inferred-ids.ts";
import type { Leaf } from "./leaf.ts";
import type { Ids } from "./row.ts";

export interface HierarchySpec {
  readonly hierarchy: readonly string[];
  readonly idPatterns?: Readonly<Record<string, string>>;
  /** By a leaf's labels joined with `/`, the IDs that it had where it was exported from. */
  readonly ids?: Readonly<Record<string, Ids>>;
  /** Python FrameTree counts in text order and skips excluded leaves. Its derivatives' folders are named by those IDs. */
  readonly numbering?: "natural" | "python";
  readonly include?: Criteria;
  readonly exclude?: Criteria;
  /** A choice with no column excludes its row. */
  readonly choices?: readonly { readonly row: string; readonly rowFrequency?: string; readonly column?: string }[];
}

/** A leaf with its IDs, by bitmask. Every basis has one or null; other frequencies have one only if it was given. */
export interface IdentifiedLeaf {
  readonly labels: Leaf["labels"];
  readonly originals?: Leaf["originals"];
  readonly ids: (string | null | undefined)[];
}

interface LeafInProgress extends IdentifiedLeaf, Pick<Leaf, "order"> {
  /** The IDs that the store itself gave. */
  readonly storeIds: Leaf["ids"];
}

export const labelOfLeaf = (labels: Leaf["labels"]): string => labels.filter((label) => label !== null).join("/");

/** The rules by which a store's leaves get their IDs, and are taken or left out. */
export class Hierarchy {
  readonly axes: Axes;
  readonly layerNames: readonly string[];
  readonly layers: readonly number[];
  readonly include: readonly Criterion[];
  readonly exclude: readonly Criterion[];
  /** The axes that a layer or a pattern covers. The others are null in every row. */
  readonly covered: number;
  /** Whether an ID pattern reads a field, rather than a label. */
  readonly readsMetadata: boolean;
  readonly #patterns = new Map<number, IdPattern>();
  readonly #listed: ReadonlyMap<string, Ids>;
  /** The axes that some leaf has a listed ID for. */
  readonly #listedAxes: number;
  readonly #inferences: readonly IdInference[];
  readonly #countingOrder: CountingOrder;

  constructor(axes: Axes, spec: HierarchySpec) {
    this.axes = axes;
    this.layerNames = spec.hierarchy;
    this.readsMetadata = Object.values(spec.idPatterns ?? {}).some(readsField);
    this.layers = withErrorContext({ path: ["hierarchy"] }, () => checkedLayers(axes, spec.hierarchy));
    for (const [frequency, pattern] of Object.entries(spec.idPatterns ?? {})) {
      withErrorContext({ path: ["idPatterns", frequency] }, () => {
        if (spec.hierarchy.includes(frequency)) {
          throw new UsageError(`${frequency} is a layer, so its ID is its label; remove the ID pattern for it.`);
        }
        this.#patterns.set(axes.bits(frequency), compileIdPattern(frequency, pattern, spec.hierarchy));
      });
    }
    this.#listed = new Map(Object.entries(spec.ids ?? {}));
    const listed = [...this.#listed.values()].flatMap((ids) => Object.keys(ids).filter((name) => ids[name] !== null));
    const listedBits = withErrorContext({ path: ["ids"] }, () =>
      [...new Set(listed)].map((frequency) => axes.bits(frequency)),
    );
    this.#listedAxes = unionOfBits(listedBits.filter((bits) => bitsOf(bits).length === 1));
    this.covered = unionOfBits([...this.layers, ...this.#patterns.keys(), ...listedBits]);
    this.#inferences = planInferences(this.layers, [...this.#patterns.keys()]);
    this.include = withErrorContext({ path: ["include"] }, () => compileCriteria(axes, spec.include));
    const leftOut = rowsLeftOut(axes, spec);
    const excluded = withErrorContext({ path: ["exclude"] }, () => compileCriteria(axes, spec.exclude));
    this.#countingOrder = spec.numbering === "python" ? pythonOrder(this.layers, excluded) : usualOrder;
    this.exclude = [...excluded, ...withErrorContext({ path: ["choices"] }, () => compileCriteria(axes, leftOut))];
  }

  /** The frequencies whose IDs name a row of `bits`: its layers, then its other axes in the order of their layers. */
  labelFrequencies(bits: number): number[] {
    const named: number[] = [];
    let remaining = bits;
    for (const layer of [...this.layers, bits]) {
      const isWhole = isWithin(layer, bits) && this.layers.includes(layer);
      if (layer & remaining) named.push(...(isWhole ? [layer] : bitsOf(layer & remaining)));
      remaining &= ~layer;
    }
    return named;
  }

  /** The frequencies worth showing beside a row of `bits`: those of its label, and any that are not mere copies. */
  shownFrequencies(bits: number): number[] {
    const copies = this.#inferences
      .filter((rule) => !rule.isCounted && !(rule.axis & this.#listedAxes))
      .map((rule) => rule.axis);
    const others = [...this.#patterns.keys(), ...bitsOf(bits).filter((axis) => !copies.includes(axis))];
    return [...new Set([...this.labelFrequencies(bits), ...others.filter((other) => isWithin(other, bits))])];
  }

  /** Whether leaving some labels of this layer unread would change no counted ID. */
  canSkipWithin(layer: number): boolean {
    return this.#inferences.every((rule) => !rule.isCounted || isWithin(layer, rule.from & ~rule.axis));
  }

  /** Gives each leaf its IDs. Counting comes before any leaf is left out, so leaving one out renumbers nothing. */
  identify(leaves: readonly Leaf[]): IdentifiedLeaf[] {
    const bases = bitsOf(this.axes.frequencies.length - 1);
    const identified = leaves.flatMap((leaf) => this.#readIds(leaf, bases) ?? []);
    for (const rule of this.#inferences) inferIds(identified, rule, this.#countingOrder);
    if (this.#listed.size > 0) for (const leaf of identified) this.#applyListedIds(leaf);
    return identified;
  }

  /** Listed IDs override inferred ones, but not a label, a pattern or the store's own IDs. */
  #applyListedIds({ labels, ids, storeIds }: LeafInProgress): void {
    for (const [frequency, id] of Object.entries(this.#listed.get(labelOfLeaf(labels)) ?? {})) {
      const bits = this.axes.bits(frequency);
      const isGiven = this.layers.includes(bits) || this.#patterns.has(bits) || storeIds?.[frequency] !== undefined;
      if (!isGiven) ids[bits] = id;
    }
  }

  /** Whether a label of the layer at `depth` is enough to leave a leaf out. */
  rejects(depth: number, label: string): boolean {
    const layer = this.layers[depth];
    return (
      this.exclude.some(({ bits, test }) => bits === layer && test(label)) ||
      this.include.some(({ bits, test, ids }) => bits === layer && !test(label) && !ids.some((id) => id.includes("/")))
    );
  }

  #readIds(leaf: Leaf, bases: readonly number[]): LeafInProgress | undefined {
    const ids: IdentifiedLeaf["ids"] = new Array(this.axes.frequencies.length);
    for (const axis of bases) ids[axis] = leaf.ids?.[this.axes.named(axis)] ?? null;
    for (const [depth, layer] of this.layers.entries()) ids[layer] = leaf.labels[depth] ?? null;
    try {
      for (const [bits, pattern] of this.#patterns) ids[bits] = pattern(leaf);
    } catch (error) {
      // A label that is left out anyway, such as a phantom's, need not fit the patterns.
      if (leaf.labels.some((label, depth) => label !== null && this.rejects(depth, label))) return undefined;
      throw error;
    }
    return { labels: leaf.labels, originals: leaf.originals, ids, order: leaf.order, storeIds: leaf.ids };
  }
}

function rowsLeftOut(axes: Axes, { choices = [] }: HierarchySpec): Criteria {
  const rowChoices = choices.filter(({ column }) => column === undefined);
  const byFrequency = groupBy(rowChoices, ({ rowFrequency = axes.leaf }) => rowFrequency);
  return mapValues(Object.fromEntries(byFrequency), (group) => group.map(({ row }) => row));
}

function checkedLayers(axes: Axes, names: readonly string[]): number[] {
  if (names.length === 0) {
    throw new UsageError(
      'The hierarchy has no layers; name the frequency of each level of folders, as in "subject visit".',
    );
  }
  let above = 0;
  return names.map((name) => {
    const layer = axes.bits(name);
    if (isWithin(layer, above)) {
      throw new UsageError(`The layer "${name}" adds no axis to the layers above it; remove it, or put it higher.`);
    }
    above |= layer;
    return layer;
  });
}

import { groupBy, mapValues, naturalOrder, UsageError, withErrorContext } from "@frametree/base";
import { type Axes, bitsOf, isWithin } from "./axes.ts";
import { type Criteria, type Criterion, compileCriteria } from "./criteria.ts";
import { compileIdPattern, type IdPattern, readsField } from "./id-patterns.ts";
import type { Leaf } from "./leaf.ts";
import type { Ids } from "./row.ts";

export interface HierarchySpec {
  readonly hierarchy: readonly string[];
  readonly idPatterns?: Readonly<Record<string, string>>;
  /** By a leaf's labels joined with `/`, the IDs that it had where it was exported from. */
  readonly ids?: Readonly<Record<string, Ids>>;
  /** Python FrameTree counts in text order and passes over excluded leaves, and its derivatives' folders are so named. */
  readonly numbering?: "natural" | "python";
  readonly include?: Criteria;
  readonly exclude?: Criteria;
  /** Those with no column leave their row out. */
  readonly choices?: readonly { readonly row: string; readonly rowFrequency?: string; readonly column?: string }[];
}

/** A leaf with its IDs, by bitmask. Every basis has one or null; other frequencies have one only if it was given. */
export interface IdentifiedLeaf {
  readonly labels: Leaf["labels"];
  readonly originals?: Leaf["originals"];
  readonly ids: (string | null | undefined)[];
}

type ReadLeaf = IdentifiedLeaf & Pick<Leaf, "order"> & { readonly known: Leaf["ids"] };

export const labelOfLeaf = (labels: Leaf["labels"]): string => labels.filter((label) => label !== null).join("/");

const union = (masks: readonly number[]): number => masks.reduce((all, bits) => all | bits, 0);

/** How an axis that has no label or pattern of its own gets its ID from the label of a frequency that spans it. */
interface Inference {
  readonly axis: number;
  readonly from: number;
  /** Whether the labels are numbered 1, 2... among leaves alike in the other axes, rather than taken as they are. */
  readonly isCounted: boolean;
}

/** The rules by which a store's leaves get their IDs, and are taken or left out. */
export class Hierarchy {
  readonly axes: Axes;
  readonly layerNames: readonly string[];
  readonly layers: readonly number[];
  readonly include: readonly Criterion[];
  readonly exclude: readonly Criterion[];
  /** The axes that a layer or a pattern speaks of. The others are null in every row. */
  readonly covered: number;
  /** Whether an ID pattern reads a field, rather than a label. */
  readonly readsMetadata: boolean;
  readonly #patterns = new Map<number, IdPattern>();
  readonly #listed: ReadonlyMap<string, Ids>;
  /** The axes that some leaf has a listed ID for. */
  readonly #listedAxes: number;
  readonly #inferences: readonly Inference[];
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
    this.#listedAxes = union(listedBits.filter((bits) => bitsOf(bits).length === 1));
    this.covered = union([...this.layers, ...this.#patterns.keys(), ...listedBits]);
    this.#inferences = inferences(this.layers, [...this.#patterns.keys()]);
    this.include = withErrorContext({ path: ["include"] }, () => compileCriteria(axes, spec.include));
    const leftOut = rowsLeftOut(axes, spec);
    const excluded = withErrorContext({ path: ["exclude"] }, () => compileCriteria(axes, spec.exclude));
    this.#countingOrder = spec.numbering === "python" ? pythonOrder(this.layers, excluded) : usualOrder;
    this.exclude = [...excluded, ...withErrorContext({ path: ["choices"] }, () => compileCriteria(axes, leftOut))];
  }

  /** The frequencies whose IDs name a row of `bits`: its layers, then its other axes in the order of their layers. */
  labelFrequencies(bits: number): number[] {
    const named: number[] = [];
    let left = bits;
    for (const layer of [...this.layers, bits]) {
      const isWhole = isWithin(layer, bits) && this.layers.includes(layer);
      if (layer & left) named.push(...(isWhole ? [layer] : bitsOf(layer & left)));
      left &= ~layer;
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
    const identified = leaves.flatMap((leaf) => this.#read(leaf, bases) ?? []);
    for (const rule of this.#inferences) {
      if (rule.isCounted) count(identified, rule, this.#countingOrder);
      else for (const { ids } of identified) ids[rule.axis] = ids[rule.from] ?? null;
    }
    if (this.#listed.size > 0) for (const leaf of identified) this.#takeListed(leaf);
    return identified;
  }

  /** Listed IDs stand before those that are inferred, but give way to a pattern and to what the store knows. */
  #takeListed({ labels, ids, known }: ReadLeaf): void {
    for (const [frequency, id] of Object.entries(this.#listed.get(labelOfLeaf(labels)) ?? {})) {
      const bits = this.axes.bits(frequency);
      if (!this.layers.includes(bits) && !this.#patterns.has(bits) && known?.[frequency] === undefined) ids[bits] = id;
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

  #read(leaf: Leaf, bases: readonly number[]): ReadLeaf | undefined {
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
    return { labels: leaf.labels, originals: leaf.originals, ids, order: leaf.order, known: leaf.ids };
  }
}

function rowsLeftOut(axes: Axes, { choices = [] }: HierarchySpec): Criteria {
  const whole = choices.filter(({ column }) => column === undefined);
  const byFrequency = groupBy(whole, ({ rowFrequency = axes.leaf }) => rowFrequency);
  return mapValues(Object.fromEntries(byFrequency), (some) => some.map(({ row }) => row));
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

/** Of the axes that a label spans and that have no ID yet, the lowest takes it and the others stay null. */
function inferences(layers: readonly number[], patterns: readonly number[]): Inference[] {
  const wide = patterns.filter((bits) => bitsOf(bits).length > 1).sort((a, b) => a - b);
  const labelled = [...layers.flatMap((layer) => [...wide.filter((bits) => isWithin(bits, layer)), layer]), ...wide];
  let known = patterns.filter((bits) => !wide.includes(bits)).reduce((all, bits) => all | bits, 0);
  return labelled.flatMap((from) => {
    const axis = bitsOf(from & ~known).at(-1);
    const isCounted = (from & known) !== 0;
    known |= from;
    return axis === undefined || axis === from ? [] : [{ axis, from, isCounted }];
  });
}

/** Compares two leaves, whose labels at the frequency `from` are being counted. */
type CountingOrder = (a: ReadLeaf, b: ReadLeaf, from: number) => number;

const usualOrder: CountingOrder = (a, b, from) =>
  naturalOrder(a.order ?? "", b.order ?? "") || naturalOrder(a.ids[from] ?? "", b.ids[from] ?? "");

/** Excluded leaves go last, which leaves the others with the numbers that they would have without them. */
function pythonOrder(layers: readonly number[], excluded: readonly Criterion[]): CountingOrder {
  const keyOf = ({ labels }: ReadLeaf): string =>
    [
      excluded.some(({ bits, test }) => layers.includes(bits) && test(labels[layers.indexOf(bits)] ?? "")),
      ...labels,
    ].join("\0");
  return (a, b) => Number(keyOf(a) > keyOf(b)) - Number(keyOf(a) < keyOf(b));
}

function count(leaves: readonly ReadLeaf[], { axis, from }: Inference, order: CountingOrder): void {
  const others = bitsOf(from & ~axis);
  const numbers = new Map<string, Map<string | null | undefined, string>>();
  const ordered = leaves.toSorted((a, b) => order(a, b, from));
  for (const { ids } of ordered) {
    const scope = others.map((other) => ids[other]).join("\0");
    const given = numbers.get(scope) ?? new Map<string | null | undefined, string>();
    numbers.set(scope, given);
    if (!given.has(ids[from])) given.set(ids[from], String(given.size + 1));
    ids[axis] = given.get(ids[from]);
  }
}

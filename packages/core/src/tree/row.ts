import type { Ids } from "@frametree/tasks";
import { bitsOf, isWithin } from "./axes.ts";
import type { Hierarchy, IdentifiedLeaf } from "./hierarchy.ts";

export type { Ids };

/** A leaf's ID at a frequency: the one it was given, or else those of the frequency's axes, highest bit first. */
export function idParts(leaf: IdentifiedLeaf, bits: number): string[] {
  const given = leaf.ids[bits];
  return typeof given === "string" ? [given] : bitsOf(bits).flatMap((axis) => leaf.ids[axis] ?? []);
}

/** What all rows of one frequency have in common. */
export class RowKind {
  readonly hierarchy: Hierarchy;
  readonly bits: number;
  readonly frequency: string;
  /** How many layers down the store has a place for such a row, if it has one. */
  readonly depth: number | undefined;
  readonly #labelFrequencies: readonly number[];

  constructor(hierarchy: Hierarchy, bits: number) {
    this.hierarchy = hierarchy;
    this.bits = bits;
    this.frequency = hierarchy.axes.named(bits);
    this.#labelFrequencies = hierarchy.labelFrequencies(bits);
    // The axes that the layers span, from the root down to each depth.
    const levels = [0];
    for (const layer of hierarchy.layers) levels.push(layer | (levels.at(-1) ?? 0));
    const depth = this.isLeaf ? hierarchy.layers.length : levels.indexOf(bits);
    this.depth = depth < 0 ? undefined : depth;
  }

  get isLeaf(): boolean {
    return this.frequency === this.hierarchy.axes.leaf;
  }

  labelOf(leaf: IdentifiedLeaf): string {
    const ids = this.isLeaf ? leaf.labels : this.#labelFrequencies.map((bits) => leaf.ids[bits]);
    return ids.filter((id) => typeof id === "string").join("/");
  }
}

/** A row of the frame tree, as stores see it. */
export class TreeRow {
  /** @internal */
  readonly kind: RowKind;
  /** The row's IDs joined by `/`, in hierarchy order. It is empty for the whole study. */
  readonly label: string;
  /** @internal */
  readonly leaves: [IdentifiedLeaf, ...IdentifiedLeaf[]];
  #ids: Ids | undefined;

  /** @internal */
  constructor(kind: RowKind, leaf: IdentifiedLeaf) {
    this.kind = kind;
    this.label = kind.labelOf(leaf);
    this.leaves = [leaf];
  }

  get frequency(): string {
    return this.kind.frequency;
  }

  get isLeaf(): boolean {
    return this.kind.isLeaf;
  }

  /** The labels that lead to the row's own place in the store: `[]` for the root, undefined if it has no such place. */
  get place(): readonly (string | null)[] | undefined {
    return this.kind.depth === undefined ? undefined : this.leaves[0].labels.slice(0, this.kind.depth);
  }

  /** The ID of each frequency within the row's own, except those that are only a combination of several others. */
  get ids(): Ids {
    if (this.#ids) return this.#ids;
    const { axes, layers } = this.kind.hierarchy;
    const ids: Record<string, string | null> = {};
    for (const bits of [...layers, ...axes.frequencies.keys()]) {
      if (bits === 0 || !isWithin(bits, this.kind.bits)) continue;
      const parts = idParts(this.leaves[0], bits);
      if (parts.length < 2) ids[axes.named(bits)] = parts[0] ?? null;
    }
    this.#ids = ids;
    return ids;
  }

  /** The row's ID at a frequency: one part, several if it is a combination of others, or none if it is null. */
  idParts(frequency = this.frequency): string[] {
    return idParts(this.leaves[0], this.kind.hierarchy.axes.bits(frequency));
  }

  /** The row as it is named in a sentence. */
  toString(): string {
    return this.label === "" ? "the whole study" : this.label;
  }
}

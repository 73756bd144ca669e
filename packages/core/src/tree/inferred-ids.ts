// IDs for the axes that have no layer or pattern of their own, such as the visit in a hierarchy of subject and session.

import { naturalOrder } from "@frametree/base";
import { bitsOf, isWithin, unionOfBits } from "./axes.ts";
import type { Criterion } from "./criteria.ts";
import type { Leaf } from "./leaf.ts";

/** How an axis gets its ID from the label of a frequency that spans it. */
export interface IdInference {
  readonly axis: number;
  readonly from: number;
  /** Whether the labels are numbered 1, 2... among leaves that agree in the other axes, rather than copied. */
  readonly isCounted: boolean;
}

interface CountedLeaf extends Pick<Leaf, "labels" | "order"> {
  /** By bitmask. */
  readonly ids: (string | null | undefined)[];
}

/** Compares two leaves, whose labels at the frequency `from` are being counted. */
export type CountingOrder = (a: CountedLeaf, b: CountedLeaf, from: number) => number;

/** Of the axes that a label spans and that have no ID yet, the lowest takes the label and the others stay null. */
export function planInferences(layers: readonly number[], patterns: readonly number[]): IdInference[] {
  const multiAxis = patterns.filter((bits) => bitsOf(bits).length > 1).sort((a, b) => a - b);
  const layersAfterTheirParts = layers.flatMap((layer) => [
    ...multiAxis.filter((bits) => isWithin(bits, layer)),
    layer,
  ]);
  const inferences: IdInference[] = [];
  let known = unionOfBits(patterns.filter((bits) => !multiAxis.includes(bits)));
  for (const from of [...layersAfterTheirParts, ...multiAxis]) {
    const axis = bitsOf(from & ~known).at(-1);
    if (axis !== undefined && axis !== from) inferences.push({ axis, from, isCounted: (from & known) !== 0 });
    known |= from;
  }
  return inferences;
}

export const usualOrder: CountingOrder = (a, b, from) =>
  naturalOrder(a.order ?? "", b.order ?? "") || naturalOrder(a.ids[from] ?? "", b.ids[from] ?? "");

/** Text order. Excluded leaves go last, so that the others get the numbers that they would have without them. */
export function pythonOrder(layers: readonly number[], excluded: readonly Criterion[]): CountingOrder {
  const sortKey = ({ labels }: CountedLeaf): string => {
    const isExcluded = excluded.some(
      ({ bits, test }) => layers.includes(bits) && test(labels[layers.indexOf(bits)] ?? ""),
    );
    return [isExcluded, ...labels].join("\0");
  };
  return (a, b) => {
    const [first, second] = [sortKey(a), sortKey(b)];
    if (first === second) return 0;
    return first < second ? -1 : 1;
  };
}

/** Sets the ID of one axis in every leaf. */
export function inferIds(
  leaves: readonly CountedLeaf[],
  { axis, from, isCounted }: IdInference,
  order: CountingOrder,
): void {
  if (!isCounted) {
    for (const { ids } of leaves) ids[axis] = ids[from] ?? null;
    return;
  }
  const otherAxes = bitsOf(from & ~axis);
  const numbersByScope = new Map<string, Map<string | null | undefined, string>>();
  for (const { ids } of leaves.toSorted((a, b) => order(a, b, from))) {
    const scope = otherAxes.map((other) => ids[other]).join("\0");
    const numbers = numbersByScope.get(scope) ?? new Map<string | null | undefined, string>();
    numbersByScope.set(scope, numbers);
    if (!numbers.has(ids[from])) numbers.set(ids[from], String(numbers.size + 1));
    ids[axis] = numbers.get(ids[from]);
  }
}

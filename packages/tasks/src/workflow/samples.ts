import { groupBy, mapValues } from "@frametree/base";
import type { Ids } from "../model/action.ts";
import { checkSize } from "../model/sweep.ts";
import type { PortValue } from "../model/values.ts";
import type { PlannedStep, SplitAxis } from "./plan.ts";

/** One item of a port's value, with the keys of the splits that it came from. */
export interface KeyedItem {
  readonly value: NonNullable<PortValue>;
  readonly keys: Ids;
}

/** The items of each output. An output that is not a list has one, or none if it was not made. */
export type SampleResults = Readonly<Record<string, readonly KeyedItem[]>>;

/** An index along each of some axes. */
export type Position = ReadonlyMap<SplitAxis, { readonly index: number; readonly keys: Ids }>;

interface Positioned {
  readonly position: Position;
}

/** One run of a step, or after combining, one group of runs. */
export interface Sample extends Positioned {
  readonly results: Promise<SampleResults>;
}

/** The samples of earlier steps that belong together, and so feed one run, or one split, of a later step. */
export interface JoinedSamples extends Positioned {
  readonly from: ReadonlyMap<PlannedStep, Sample>;
}

/** Text that identifies a position's indices on some axes. */
const positionKey = (axes: readonly SplitAxis[], position: Position): string =>
  axes.map((axis) => position.get(axis)?.index).join();

/** The keys of a position, on all its axes or on those that `counts` accepts. */
export function keysAt(position: Position, counts: (axis: SplitAxis) => boolean = () => true): Ids {
  const counted = [...position].filter(([axis]) => counts(axis));
  return Object.fromEntries(counted.flatMap(([, { keys }]) => Object.entries(keys)));
}

/** Every pair of one from each side that agree on the axes that the sides share. */
function matchingPairs<A extends Positioned, B extends Positioned>(
  left: readonly A[],
  right: readonly B[],
): [A, B, Position][] {
  const rightAxes = [...(right[0]?.position.keys() ?? [])];
  const shared = rightAxes.filter((axis) => left[0]?.position.has(axis));
  const rightByKey = groupBy(right, ({ position }) => positionKey(shared, position));
  const partners = left.map(({ position }) => rightByKey.get(positionKey(shared, position)) ?? []);
  const pairCount = partners.reduce((count, { length }) => count + length, 0);
  checkSize(pairCount, "The split");
  return left.flatMap((a, index) =>
    (partners[index] ?? []).map((b): [A, B, Position] => [a, b, new Map([...a.position, ...b.position])]),
  );
}

/** Adds a step's samples to those joined so far. They pair on the axes that they share, and cross on the others. */
export function joinWith(
  joined: readonly JoinedSamples[],
  step: PlannedStep,
  samples: readonly Sample[],
): JoinedSamples[] {
  return matchingPairs(joined, samples).map(([{ from }, sample, position]) => ({
    position,
    from: new Map([...from, [step, sample]]),
  }));
}

const restrictTo = (axes: readonly SplitAxis[], position: Position): Position =>
  new Map([...position].filter(([axis]) => axes.includes(axis)));

/** Every position on some axes. `along` has the positions along each axis, including the earlier splits that led to them. */
function allPositions(axes: readonly SplitAxis[], along: ReadonlyMap<SplitAxis, readonly Position[]>): Positioned[] {
  let positions: Positioned[] = [{ position: new Map() }];
  for (const axis of axes) {
    const distinct = new Map(
      along.get(axis)?.map((position) => [positionKey(axes, position), { position: restrictTo(axes, position) }]),
    );
    positions = matchingPairs(positions, [...distinct.values()]).map(([, , position]) => ({ position }));
  }
  return positions;
}

/**
 * Gathers samples into lists, one for each position on the axes that remain. A position with no samples, because a
 * list to split was empty, gets empty lists.
 */
export function combine(
  samples: readonly Sample[],
  axes: readonly SplitAxis[],
  along: ReadonlyMap<SplitAxis, readonly Position[]>,
  outputs: Readonly<Record<string, unknown>>,
): Sample[] {
  const groups = new Map<string, { position: Position; members: Sample[] }>();
  for (const { position } of allPositions(axes, along)) {
    groups.set(positionKey(axes, position), { position, members: [] });
  }
  for (const sample of samples) {
    const key = positionKey(axes, sample.position);
    const group = groups.get(key) ?? { position: restrictTo(axes, sample.position), members: [] };
    groups.set(key, group);
    group.members.push(sample);
  }
  const gather = async (members: readonly Sample[]): Promise<SampleResults> => {
    const all = await Promise.all(members.map(({ results }) => results));
    const keys = members.map(({ position }) => keysAt(position, (axis) => !axes.includes(axis)));
    return mapValues(outputs, (_, name) =>
      all.flatMap((results, index) =>
        (results[name] ?? []).map((item) => ({ value: item.value, keys: { ...keys[index], ...item.keys } })),
      ),
    );
  };
  return [...groups.values()].map(({ position, members }) => ({ position, results: gather(members) }));
}

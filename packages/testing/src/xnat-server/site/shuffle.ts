export type Shuffle = <T>(items: readonly T[]) => T[];

/** Gives a different order at each call, and the same run of orders for the same seed. */
export function seededShuffle(seed: number): Shuffle {
  let state = seed >>> 0;
  const next = (): number => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state;
  };
  return (items) =>
    items
      .map((item) => ({ item, rank: next() }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ item }) => item);
}

import { naturalOrder } from "@frametree/base";
import type { Format } from "../filesets/format.ts";
import { archiveSteps, isArchiveConverter } from "./archives.ts";
import type { Converter } from "./converter.ts";
import { TEXT_CONVERTERS } from "./text.ts";

const keyOf = ({ name, from, to }: Converter): string => `${name} ${from} ${to}`;

const registered = new Map(TEXT_CONVERTERS.map((converter) => [keyOf(converter), converter]));

/** Makes converters available. One with the name and formats of an earlier one replaces it. */
export function registerConverters(...converters: Converter[]): void {
  for (const converter of converters) registered.set(keyOf(converter), converter);
}

/** Whether a converter of this name is built in or has been registered. */
export function hasConverter(name: string): boolean {
  return isArchiveConverter(name) || [...registered.values()].some((converter) => converter.name === name);
}

/**
 * The converters that take `format`, best first: the one with the most specific input, then the one with the least
 * specific output. Ties are ordered by name, so that the order of registration does not matter.
 */
function stepsFrom(format: Format): Converter[] {
  return [...registered.values()]
    .filter((converter) => format.is(converter.from))
    .sort(
      (a, b) =>
        b.from.lineage.length - a.from.lineage.length ||
        a.to.lineage.length - b.to.lineage.length ||
        naturalOrder(keyOf(a), keyOf(b)),
    );
}

interface Route {
  readonly format: Format;
  readonly chain: readonly Converter[];
}

/** A breadth-first search. */
function shortestChain(from: Format, to: Format): readonly Converter[] | undefined {
  const seen = new Set([from.name]);
  let frontier: Route[] = [{ format: from, chain: [] }];
  while (frontier.length > 0) {
    for (const goal of [...to.alternatives, to]) {
      const arrived = frontier.find(({ format }) => format.is(goal));
      if (arrived) return arrived.chain;
    }
    const next: Route[] = [];
    for (const { format, chain } of frontier) {
      for (const step of [...stepsFrom(format), ...archiveSteps(format, to, chain.length === 0)]) {
        if (seen.has(step.to.name)) continue;
        seen.add(step.to.name);
        next.push({ format: step.to, chain: [...chain, step] });
      }
    }
    frontier = next;
  }
  return undefined;
}

/**
 * The shortest chain of converters, which is empty where `from` passes as `to`. From a union, every member needs a
 * chain, and the result lists each converter that one of them uses.
 */
export function findConversion(from: Format, to: Format): readonly Converter[] | undefined {
  if (from.alternatives.length === 1) return shortestChain(from, to);
  const converters = new Map<string, Converter>();
  for (const member of from.alternatives) {
    const chain = shortestChain(member, to);
    if (!chain) return undefined;
    for (const converter of chain) converters.set(keyOf(converter), converter);
  }
  return [...converters.values()];
}

import type { Comparison } from "../spec/schema.ts";

const MAX_DIFFERENCES = 10;

/** A number rounded to `count` significant figures. */
export const figures = (number: number, count = 3): string => String(Number(number.toPrecision(count)));

/** What comparing one output has found so far. */
export class Differences {
  readonly rules: Comparison;
  /** The largest gap between numbers, tolerated or not; for masks, 1 minus the overlap. Infinite for any other change. */
  deviation = 0;
  readonly #differences: string[] = [];

  constructor(rules: Comparison) {
    this.rules = rules;
  }

  get differences(): string[] {
    const more = this.#differences.length - MAX_DIFFERENCES;
    return more > 1 ? [...this.#differences.slice(0, MAX_DIFFERENCES), `and ${more} more`] : this.#differences;
  }

  ignores(name: string): boolean {
    return this.rules.ignore?.includes(name) ?? false;
  }

  /** Records a gap, and returns whether it is within `allowed`. */
  admits(gap: number, allowed: number): boolean {
    if (gap > this.deviation) this.deviation = gap;
    return gap === 0 || (gap <= allowed && Number.isFinite(gap));
  }

  /** How far a number may be from this reference. */
  allowance(reference: number): number {
    const { absolute = 0, relative = 0 } = this.rules;
    return Number.isFinite(reference) ? absolute + relative * Math.abs(reference) : 0;
  }

  /** Records a difference. One that cannot be measured counts as infinitely large. */
  add(where: string, what: string, gap = Number.POSITIVE_INFINITY): void {
    this.admits(gap, 0);
    this.#differences.push(where ? `${where}: ${what}` : what);
  }

  compareNumbers(where: string, reference: number, result: number, allowed = this.allowance(reference)): void {
    const gap = gapBetween(reference, result);
    if (!this.admits(gap, allowed)) this.add(where, describeGap(reference, result, allowed), gap);
  }
}

/** NaN agrees with NaN, and an infinity with itself. */
export function gapBetween(reference: number, result: number): number {
  if (reference === result || Object.is(reference, result)) return 0;
  return Math.abs(result - reference) || Number.POSITIVE_INFINITY;
}

export function describeGap(reference: number, result: number, allowed: number): string {
  return `${result}, not ${reference} (off by ${figures(gapBetween(reference, result))}, with ${figures(allowed)} allowed)`;
}

/** Names a part of a place, as in "item 2, line 5". */
export const inside = (where: string, part: string): string => (where ? `${where}, ${part}` : part);

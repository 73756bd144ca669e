import { listed, UsageError, unknownName } from "@frametree/base";

const MOST_AXES = 8;

/**
 * The dimensions of a study, as an enum of bitmasks. Each bit is an axis, and each combination of bits is a frequency
 * at which rows exist. `F` is the union of the frequencies' names.
 */
export class Axes<F extends string = string> {
  readonly name: string;
  /** Every frequency, at the index of its bitmask. */
  readonly frequencies: readonly F[];

  /** Use `defineAxes`, which checks them. */
  constructor(name: string, frequencies: readonly F[]) {
    this.name = name;
    this.frequencies = frequencies;
  }

  /** The frequency of the whole study. */
  get root(): F {
    return this.named(0);
  }

  /** The finest frequency, which spans every axis. */
  get leaf(): F {
    return this.named(this.frequencies.length - 1);
  }

  /** The frequencies that are one axis each, highest bit first. */
  get bases(): F[] {
    return this.span(this.leaf);
  }

  /** A frequency's bitmask. An unknown name is a `UsageError`. */
  bits(frequency: string): number {
    const names: readonly string[] = this.frequencies;
    const bits = names.indexOf(frequency);
    if (bits < 0) throw unknownName(`${this.name} frequency`, frequency, names);
    return bits;
  }

  /** The frequency with this bitmask. */
  named(bits: number): F {
    const frequency = this.frequencies[bits];
    if (frequency === undefined) throw new UsageError(`The axes ${this.name} have no frequency with the bits ${bits}.`);
    return frequency;
  }

  /** The bases that make up a frequency, highest bit first. */
  span(frequency: F): F[] {
    return bitsOf(this.bits(frequency)).map((bit) => this.named(bit));
  }

  /** Whether each row of `child` is within one row of the coarser `parent`. */
  isParent(parent: F, child: F): boolean {
    return parent !== child && isWithin(this.bits(parent), this.bits(child));
  }

  /** The coarsest frequency that spans all of these. */
  union(...frequencies: F[]): F {
    return this.named(frequencies.reduce((bits, frequency) => bits | this.bits(frequency), 0));
  }

  /** The finest frequency that is within each of these. */
  intersection(...frequencies: F[]): F {
    return this.named(frequencies.reduce((bits, frequency) => bits & this.bits(frequency), this.bits(this.leaf)));
  }
}

/** The single bits of a mask, highest first. */
export function bitsOf(mask: number): number[] {
  const bits: number[] = [];
  for (let bit = 1; bit <= mask; bit <<= 1) if (mask & bit) bits.unshift(bit);
  return bits;
}

/** Whether every bit of `part` is in `whole`. */
export const isWithin = (part: number, whole: number): boolean => (part & ~whole) === 0;

export const unionOfBits = (masks: readonly number[]): number => masks.reduce((all, bits) => all | bits, 0);

/** Declares axes from an enum, or an object of the same shape. Every combination of bits must have one name. */
export function defineAxes<F extends string>(name: string, members: Readonly<Record<F, number>>): Axes<F> {
  const refusal = (problem: string): UsageError => new UsageError(`The axes ${name} ${problem}.`);
  const names = new Map<number, F>();
  for (const frequency in members) {
    if (/^\d+$/.test(frequency)) continue; // a TypeScript enum also maps its values back to their names
    const bits = members[frequency];
    if (!/^[A-Za-z]\w*$/.test(frequency)) throw refusal(`name a frequency "${frequency}"; use letters, digits and _`);
    if (!Number.isInteger(bits) || bits < 0 || bits >= 2 ** MOST_AXES) {
      throw refusal(`give ${frequency} the value ${bits}; use a bitmask from 0 to ${2 ** MOST_AXES - 1}`);
    }
    if (names.has(bits)) throw refusal(`give ${bits} to both ${names.get(bits)} and ${frequency}; keep one name`);
    names.set(bits, frequency);
  }
  const [highestBit = 1] = bitsOf(Math.max(1, ...names.keys()));
  const combinations = Array.from({ length: 2 * highestBit }, (_, bits) => bits);
  const unnamed = combinations.filter((bits) => !names.has(bits)).map(String);
  if (unnamed.length > 0) {
    throw refusal(
      `have no name for ${listed(unnamed)}; name every combination of bits from 0 to ${combinations.at(-1)}`,
    );
  }
  const inBitOrder = [...names].sort(([a], [b]) => a - b).map(([, frequency]) => frequency);
  return new Axes(name, inBitOrder);
}

/** Members of groups, seen at visits. */
export const MedImage = defineAxes("MedImage", {
  constant: 0b000,
  member: 0b001,
  group: 0b010,
  subject: 0b011,
  visit: 0b100,
  matchedvisit: 0b101,
  groupedvisit: 0b110,
  session: 0b111,
});

/** A flat collection. */
export const Samples = defineAxes("Samples", { constant: 0, sample: 1 });

/** The names of the frequencies of some axes. */
export type FrequencyOf<A> = A extends Axes<infer F> ? F : never;

const registered = new Map<string, Axes>([
  ["medimage", MedImage],
  ["samples", Samples],
]);

/** Makes axes known by name, for `--axes` and spec files. */
export function registerAxes(axes: Axes): void {
  registered.set(axes.name.toLowerCase(), axes);
}

/** Finds axes by name in any case, or as Python FrameTree names them (`common/clinical`, `medimage/medimage`). */
export function axesNamed(name: string): Axes {
  const last = name.slice(name.lastIndexOf("/") + 1).toLowerCase();
  const axes = registered.get(last) ?? (last === "clinical" ? MedImage : undefined);
  if (axes) return axes;
  const names = Array.from(registered.values(), (candidate) => candidate.name);
  throw unknownName("set of axes", name, names);
}

import { inspect } from "node:util";
import { FormatError, tryParseJson } from "@frametree/base";
import * as z from "zod";

/** One text, number or boolean. */
export type Scalar = string | number | boolean;
/** What a field holds. */
export type FieldValue = Scalar | readonly Scalar[];

/** The datatype of a value that is stored by itself rather than as a file. */
export class FieldType<V extends FieldValue = FieldValue> {
  readonly kind = "field";
  readonly name: string;
  /** For an array, the type of its items. */
  readonly element: FieldType<Scalar> | undefined;
  readonly #expected: string;
  readonly #read: (value: unknown) => V | undefined;

  /** @internal */
  constructor(name: string, expected: string, read: (value: unknown) => V | undefined, element?: FieldType<Scalar>) {
    this.name = name;
    this.element = element;
    this.#expected = expected;
    this.#read = read;
  }

  /** Converts a value, or its text form, to this type. Anything else is a `FormatError`. */
  parse(value: unknown): V {
    const parsed = this.#read(value);
    if (parsed !== undefined) return parsed;
    const shown = inspect(value, { maxStringLength: 60, maxArrayLength: 8, breakLength: Infinity });
    throw new FormatError(`${shown} is not ${this.#expected}`);
  }

  /** Whether a value of this type passes as `other` unchanged, as an integer does for a decimal. */
  is(other: FieldType): boolean {
    if (this.element && other.element) return this.element.is(other.element);
    return this.name === other.name || (this.name === Integer.name && other.name === Decimal.name);
  }

  toString(): string {
    return this.name;
  }
}

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const NOT_FINITE = /^([+-]?)(nan|inf|infinity)$/i;
const JSON_ARRAY = z.array(z.unknown());

function readNumber(value: unknown): number | undefined {
  if (typeof value === "number") return value + 0; // -0 becomes 0, as it does in JSON
  if (typeof value === "bigint") return Number(value);
  if (typeof value !== "string") return undefined;
  const text = value.trim();
  if (NUMBER.test(text)) return Number(text) + 0;
  const [, sign, word] = NOT_FINITE.exec(text) ?? [];
  if (word === undefined) return undefined;
  return word.toLowerCase() === "nan" ? Number.NaN : Number(`${sign}Infinity`);
}

function readBoolean(value: unknown): boolean | undefined {
  if (typeof value === "object") return undefined;
  const text = String(value).trim();
  if (/^(true|yes|1)$/i.test(text)) return true;
  if (/^(false|no|0)$/i.test(text)) return false;
  return undefined;
}

/** The items of an array, a JSON array, or text split at commas or else at white space. */
function readItems(value: unknown): readonly unknown[] | undefined {
  if (Array.isArray(value)) return value;
  if (ArrayBuffer.isView(value)) return Object.values(value);
  if (typeof value !== "string") return undefined;
  const text = value.trim();
  const parsed = text.startsWith("[") ? tryParseJson(JSON_ARRAY, text) : undefined;
  if (parsed) return parsed;
  const inner = text.replace(/^\[(.*)\]$/s, "$1").trim();
  if (inner === "") return [];
  return inner.split(inner.includes(",") ? /\s*,\s*/ : /\s+/);
}

/** `field/text`. */
export const Text: FieldType<string> = new FieldType("field/text", "text", (value) =>
  ["string", "number", "boolean"].includes(typeof value) ? String(value) : undefined,
);

/** `field/integer`, within ±2^53. It passes as a decimal. */
export const Integer: FieldType<number> = new FieldType("field/integer", "an integer (within ±2^53)", (value) => {
  const number = readNumber(value);
  return Number.isSafeInteger(number) ? number : undefined;
});

/** `field/decimal`, which may also be NaN or infinite. */
export const Decimal: FieldType<number> = new FieldType("field/decimal", "a number", readNumber);

/** `field/boolean`. */
export const Bool: FieldType<boolean> = new FieldType("field/boolean", "true or false", readBoolean);

/** One field that holds several values, such as `field/integer+array`. */
export function arrayOf<V extends Scalar>(element: FieldType<V>): FieldType<V[]> {
  const read = (value: unknown): V[] | undefined => readItems(value)?.map((item) => element.parse(item));
  return new FieldType(`${element.name}+array`, "an array", read, element);
}

/** A value as it is stored in JSON. JSON has no such numbers as NaN and Infinity, so they become text. */
export function fieldToJson(value: FieldValue): Scalar | Scalar[] {
  const toJson = (item: Scalar): Scalar => (typeof item === "number" && !Number.isFinite(item) ? String(item) : item);
  return typeof value === "object" ? value.map(toJson) : toJson(value);
}

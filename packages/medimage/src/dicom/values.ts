import { inspect } from "node:util";
import { Defect } from "../io/defect.ts";
import { spellTag, tagOf } from "./dictionary.ts";
import { decodeText, LOCAL_TEXT_VRS } from "./text.ts";

/** One of an element's values. It is null where the file leaves it empty. */
export type DicomScalar = string | number | null;

interface Binary {
  readonly size: number;
  read(bytes: Buffer, at: number): string | number;
  /** Throws a `RangeError` for a value that does not fit. */
  write(bytes: Buffer, at: number, value: string | number): void;
}

/** A value too large for a JavaScript number is kept as text. */
const numberOrDigits = (value: bigint): string | number =>
  Number.isSafeInteger(Number(value)) ? Number(value) : `${value}`;
const toInteger = (value: string | number): number => Number(BigInt(value));

/** In little-endian order. */
const BINARY: Readonly<Record<string, Binary>> = {
  US: { size: 2, read: (b, at) => b.readUInt16LE(at), write: (b, at, x) => b.writeUInt16LE(toInteger(x), at) },
  SS: { size: 2, read: (b, at) => b.readInt16LE(at), write: (b, at, x) => b.writeInt16LE(toInteger(x), at) },
  UL: { size: 4, read: (b, at) => b.readUInt32LE(at), write: (b, at, x) => b.writeUInt32LE(toInteger(x), at) },
  SL: { size: 4, read: (b, at) => b.readInt32LE(at), write: (b, at, x) => b.writeInt32LE(toInteger(x), at) },
  FL: { size: 4, read: (b, at) => b.readFloatLE(at), write: (b, at, x) => b.writeFloatLE(Number(x), at) },
  FD: { size: 8, read: (b, at) => b.readDoubleLE(at), write: (b, at, x) => b.writeDoubleLE(Number(x), at) },
  UV: {
    size: 8,
    read: (b, at) => numberOrDigits(b.readBigUInt64LE(at)),
    write: (b, at, x) => b.writeBigUInt64LE(BigInt(x), at),
  },
  SV: {
    size: 8,
    read: (b, at) => numberOrDigits(b.readBigInt64LE(at)),
    write: (b, at, x) => b.writeBigInt64LE(BigInt(x), at),
  },
  AT: {
    size: 4,
    read: (b, at) => spellTag(b.readUInt16LE(at) * 0x10000 + b.readUInt16LE(at + 2)),
    write: (b, at, x) => {
      const tag = tagOf(x);
      b.writeUInt16LE(tag >>> 16, at);
      b.writeUInt16LE(tag & 0xffff, at + 2);
    },
  },
};

/** A copy in the other byte order. */
function swapped(bytes: Buffer, vr: string, size: number): Buffer {
  const copy = Buffer.from(bytes);
  if (size === 2 || vr === "AT") return copy.swap16();
  return size === 4 ? copy.swap32() : copy.swap64();
}

/** VRs that hold one text, in which a backslash and leading spaces are ordinary characters. */
const FREE_TEXT = new Set(["LT", "ST", "UT", "UR"]);
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Whether a VR holds bytes, with no values to read from them. */
export const isOpaque = (vr: string): boolean => vr === "UN" || vr.startsWith("O");

/** Parses text that is a decimal number, and returns other text unchanged. */
export const numberOrText = (text: string): string | number => (DECIMAL.test(text) ? Number(text) : text);

function withoutPadding(text: string): string {
  let end = text.length;
  while (text[end - 1] === " " || text[end - 1] === "\0") end--;
  return text.slice(0, end);
}

export function decodeValues(
  bytes: Buffer,
  vr: string,
  littleEndian: boolean,
  characterSet: () => string,
): DicomScalar[] {
  const binary = BINARY[vr];
  if (binary) {
    if (bytes.length % binary.size !== 0)
      throw new Defect(`its ${bytes.length} bytes are no whole number of ${vr} values`);
    const ordered = littleEndian ? bytes : swapped(bytes, vr, binary.size);
    return Array.from({ length: bytes.length / binary.size }, (_, index) => binary.read(ordered, index * binary.size));
  }
  const text = withoutPadding(decodeText(bytes, vr, characterSet));
  if (text === "") return [];
  if (FREE_TEXT.has(vr)) return [text];
  const isNumeric = vr === "DS" || vr === "IS";
  return text.split("\\").map((part) => {
    const value = withoutPadding(part).trimStart();
    if (value === "") return null;
    return isNumeric ? numberOrText(value) : value;
  });
}

/** What the standard allows in one value of each VR, and how to say so. */
const RULES: Readonly<Record<string, readonly [pattern: RegExp, rule: string]>> = {
  AE: [/^.{0,16}$/, "at most 16 characters"],
  AS: [/^\d{3}[DWMY]$/, "an age such as 042Y"],
  CS: [/^[A-Z0-9 _]{0,16}$/, "at most 16 capitals, digits, spaces or underscores"],
  DA: [/^\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$/, "a date as YYYYMMDD"],
  DS: [/^(?=.{1,16}$)[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i, "a number of at most 16 characters"],
  DT: [/^\d{4}(\d\d){0,5}(\.\d{1,6})?([+-]\d{4})?$/, "a date and time as YYYYMMDDHHMMSS"],
  IS: [/^[+-]?\d{1,10}$/, "a whole number of at most 10 digits"],
  LO: [/^.{0,64}$/u, "one line of at most 64 characters"],
  LT: [/^.{0,10240}$/su, "at most 10240 characters"],
  PN: [/^[^=\r\n]{0,64}(=[^=\r\n]{0,64}){0,2}$/u, "a name of at most 64 characters"],
  SH: [/^.{0,16}$/u, "one line of at most 16 characters"],
  ST: [/^.{0,1024}$/su, "at most 1024 characters"],
  TM: [/^\d\d(\d\d(\d\d(\.\d{1,6})?)?)?$/, "a time as HHMMSS"],
  UI: [/^(?=.{1,64}$)\d+(\.\d+)*$/, "at most 64 digits and dots"],
};

/** As many digits as fit in the 16 characters of a DS. */
function formatDecimal(value: number): string {
  let text = String(value);
  for (let digits = 15; text.length > 16; digits--) text = value.toPrecision(digits);
  return text;
}

function formatValue(value: DicomScalar, vr: string): string {
  const text = vr === "DS" && typeof value === "number" ? formatDecimal(value) : String(value ?? "");
  const [pattern, rule] = RULES[vr] ?? [];
  if (text !== "" && pattern?.test(text) === false) throw new Defect(`it takes ${rule}, not ${inspect(value)}`);
  if (!FREE_TEXT.has(vr) && text.includes("\\"))
    throw new Defect("a backslash separates values; give them as an array");
  if (!LOCAL_TEXT_VRS.has(vr) && /[^ -~]/.test(text)) throw new Defect(`it takes only ASCII, not ${inspect(value)}`);
  return text;
}

/** Every value's length must be even. */
export function padded(bytes: Buffer, vr: string): Buffer {
  if (bytes.length % 2 === 0) return bytes;
  const padding = vr === "UI" || isOpaque(vr) ? "\0" : " ";
  return Buffer.concat([bytes, Buffer.from(padding)]);
}

/** Text is encoded as UTF-8. */
export function encodeValues(values: readonly DicomScalar[], vr: string, littleEndian: boolean): Buffer {
  const binary = BINARY[vr];
  if (FREE_TEXT.has(vr) && values.length > 1) throw new Defect("it takes one text");
  if (!binary) {
    const text = values.map((value) => formatValue(value, vr)).join("\\");
    return padded(Buffer.from(text), vr);
  }
  const bytes = Buffer.alloc(values.length * binary.size);
  for (const [index, value] of values.entries()) {
    const unfit = (): Defect => new Defect(`${inspect(value)} is not a value of the VR ${vr}`);
    if (value === null || (vr !== "AT" && typeof value === "string" && !DECIMAL.test(value))) throw unfit();
    try {
      binary.write(bytes, index * binary.size, value);
    } catch (error) {
      throw error instanceof RangeError || error instanceof SyntaxError ? unfit() : error;
    }
  }
  return littleEndian ? bytes : swapped(bytes, vr, binary.size);
}

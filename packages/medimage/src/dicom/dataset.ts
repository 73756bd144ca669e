import { FormatError, isRecord, type JsonValue, UsageError } from "@frametree/base";
import { Defect } from "../io/defect.ts";
import { type DicomTagKey, dictionaryEntry, groupOf, isPrivate, tagName, tagOf } from "./dictionary.ts";
import { type Encoding, VRS } from "./encoding.ts";
import { decodeText, isPlain, LOCAL_TEXT_VRS, UTF8 } from "./text.ts";
import { type DicomScalar, decodeValues, encodeValues, isOpaque, padded } from "./values.ts";

/** An element as the file holds it. Values are decoded when asked for, so the rest are written back untouched. */
export interface Element {
  /** As the file states it: `UN` if it does not. */
  readonly vr: string;
  readonly content: Buffer | DicomDataset[];
  /** Whether it ends with a delimiter instead of stating its length. */
  readonly isDelimited?: boolean;
}

/** One value, several, a sequence's items, or bytes. An element with no value is null. */
export type DicomValue = DicomScalar | DicomScalar[] | DicomDataset[] | Uint8Array;

/** A value to set. A sequence is an array of objects, such as `[{ CodeValue: "T1" }]`. */
export type NewDicomValue = DicomScalar | readonly DicomScalar[] | readonly NewDicomItem[] | Uint8Array;
export type NewDicomItem = { readonly [key: string]: NewDicomValue };

const CHARACTER_SET = tagOf("SpecificCharacterSet");
/** These say how the other elements are encoded. */
const READ_ONLY_TAGS = [CHARACTER_SET, tagOf("TransferSyntaxUID")];

const isItem = (value: DicomScalar | NewDicomItem): value is NewDicomItem => isRecord(value);
const isScalar = (value: DicomScalar | NewDicomItem): value is DicomScalar => !isRecord(value);

function toList(value: Exclude<NewDicomValue, Uint8Array>): readonly (DicomScalar | NewDicomItem)[] {
  if (value === null) return [];
  return typeof value === "object" ? value : [value];
}

/** The elements of a DICOM file, with its file meta group, or of one item of a sequence. */
export class DicomDataset {
  /** The file that it was read from. */
  readonly path: string;
  /** The raw elements by tag, in no order. @internal */
  readonly elements = new Map<number, Element>();
  /** @internal */
  readonly encoding: Encoding;
  readonly #parent: DicomDataset | undefined;

  /** @internal */
  constructor(within: string | DicomDataset, encoding: Encoding) {
    this.#parent = typeof within === "string" ? undefined : within;
    this.path = typeof within === "string" ? within : within.path;
    this.encoding = encoding;
  }

  /** The tags that are present, in order. */
  get tags(): number[] {
    return [...this.elements.keys()].sort((a, b) => a - b);
  }

  has(key: DicomTagKey): boolean {
    return this.elements.has(tagOf(key));
  }

  /** An element's value, which is an array only if it has several; `undefined` if the element is absent. */
  get(key: DicomTagKey): DicomValue | undefined {
    const content = this.elements.get(tagOf(key))?.content;
    if (content === undefined || Array.isArray(content)) return content;
    if (isOpaque(this.vr(key))) return content.length > 0 ? content : null;
    const values = this.values(key);
    return values.length > 1 ? values : (values[0] ?? null);
  }

  /** An element's texts or numbers, however many it has. */
  values(key: DicomTagKey): DicomScalar[] {
    const tag = tagOf(key);
    const element = this.elements.get(tag);
    const vr = this.vr(tag);
    if (!element || Array.isArray(element.content) || isOpaque(vr)) return [];
    const { content } = element;
    const littleEndian = this.#isLittleEndian(tag) || element.vr === "UN";
    return this.#decode(tag, () => decodeValues(content, vr, littleEndian, () => this.#characterSet()));
  }

  /** An element as one text, with a backslash between its values; `undefined` if it is absent or empty. */
  text(key: DicomTagKey): string | undefined {
    return this.values(key).join("\\") || undefined;
  }

  /** An element's first value, if that is a number. */
  number(key: DicomTagKey): number | undefined {
    const [value] = this.values(key);
    return typeof value === "number" ? value : undefined;
  }

  /** A sequence's items; none if it is absent. */
  items(key: DicomTagKey): DicomDataset[] {
    const content = this.elements.get(tagOf(key))?.content;
    return Array.isArray(content) ? content : [];
  }

  /** An element's value as the file holds it. */
  bytes(key: DicomTagKey): Buffer | undefined {
    const content = this.elements.get(tagOf(key))?.content;
    return Array.isArray(content) ? undefined : content;
  }

  /** An element's value representation: the file's, or else the standard's. */
  vr(key: DicomTagKey): string {
    const element = this.elements.get(tagOf(key));
    if (Array.isArray(element?.content)) return "SQ";
    if (element && element.vr !== "UN") return element.vr;
    const { vr } = dictionaryEntry(tagOf(key));
    if (vr === "US or SS") return this.#inherited(tagOf("PixelRepresentation"))[0] === 1 ? "SS" : "US";
    if (vr.endsWith("OW")) return "OW";
    return VRS.has(vr) ? vr : "UN";
  }

  /** The tag of a private element, whose block varies from file to file: `privateTag(0x29, "SIEMENS CSA HEADER", 0x10)`. */
  privateTag(group: number, creator: string, offset: number): number | undefined {
    const isCreator = (tag: number): boolean => groupOf(tag) === group && (tag & 0xff00) === 0;
    const block = this.tags.find((tag) => isCreator(tag) && this.text(tag) === creator);
    if (block === undefined) return undefined;
    return group * 0x10000 + (block & 0xff) * 0x100 + offset;
  }

  /** This data set and every item nested in it. */
  *walk(): Generator<DicomDataset> {
    yield this;
    for (const tag of this.tags) {
      for (const item of this.items(tag)) yield* item.walk();
    }
  }

  /** An element's value as plain data; `undefined` if it is absent or holds bytes. @internal */
  json(key: DicomTagKey): JsonValue | undefined {
    const value = this.get(key);
    if (value instanceof Uint8Array) return undefined;
    if (!Array.isArray(value)) return value;
    return value.map((one) => (one instanceof DicomDataset ? one.toJSON() : one));
  }

  /** Every element but those of bytes, under its keyword or else as `(gggg,eeee)`. */
  toJSON(): Record<string, JsonValue> {
    const all: Record<string, JsonValue> = {};
    for (const tag of this.tags) {
      const value = this.json(tag);
      if (value !== undefined) all[tagName(tag)] = value;
    }
    return all;
  }

  /** Adds or replaces an element; null empties it. A new private element needs its `vr`. */
  set(key: DicomTagKey, value: NewDicomValue, vr: string = this.vr(key)): this {
    const tag = this.#editableTag(key);
    try {
      if (!VRS.has(vr)) throw new Defect(`there is no VR "${vr}"`);
      const content = this.#encode(tag, value, vr);
      if (LOCAL_TEXT_VRS.has(vr) && !Array.isArray(content) && !isPlain(content)) this.#useUtf8();
      this.elements.set(tag, { vr, content, isDelimited: vr === "SQ" });
      return this;
    } catch (error) {
      throw error instanceof Defect ? new UsageError(`Cannot set ${tagName(tag)}: ${error.message}.`) : error;
    }
  }

  /** Removes elements from this data set, but not from items nested in it. */
  delete(...keys: DicomTagKey[]): this {
    const tags = keys.map((key) => this.#editableTag(key));
    for (const tag of tags) this.elements.delete(tag);
    return this;
  }

  /** Removes every private element, also from nested items. */
  deletePrivate(): this {
    for (const dataset of this.walk()) {
      for (const tag of dataset.tags.filter(isPrivate)) dataset.elements.delete(tag);
    }
    return this;
  }

  #editableTag(key: DicomTagKey): number {
    const tag = tagOf(key);
    if (!READ_ONLY_TAGS.includes(tag)) return tag;
    throw new UsageError(
      `Cannot change ${tagName(tag)}, as it says how the other elements are encoded; leave it as it is.`,
    );
  }

  #encode(tag: number, value: NewDicomValue, vr: string): Element["content"] {
    if (value instanceof Uint8Array) {
      if (!isOpaque(vr)) throw new Defect(`its VR, ${vr}, does not take bytes`);
      if (this.elements.get(tag)?.isDelimited) throw new Defect("compressed pixel data cannot be replaced");
      return padded(Buffer.from(value), vr);
    }
    const values = toList(value);
    if (vr === "SQ") {
      if (!values.every(isItem)) throw new Defect("it is a sequence, which takes an array of objects");
      return values.map((fields) => this.#newItem(fields));
    }
    if (isOpaque(vr) && values.length > 0) throw new Defect(`its VR is ${vr}; give it bytes, or name another VR`);
    if (!values.every(isScalar)) throw new Defect("it is not a sequence");
    return encodeValues(values, vr, this.#isLittleEndian(tag));
  }

  #newItem(fields: NewDicomItem): DicomDataset {
    const item = new DicomDataset(this, this.encoding);
    for (const [key, value] of Object.entries(fields)) item.set(key, value);
    return item;
  }

  /** Re-encodes the whole file's text, so that any character can be added to it. */
  #useUtf8(): void {
    if (this.#parent) {
      this.#parent.#useUtf8();
      return;
    }
    const datasets = [...this.walk()];
    // Decode everything first, so that a failure changes nothing.
    const recoded = datasets.map((dataset) => ({ dataset, elements: dataset.#recodeToUtf8() }));
    for (const { dataset, elements } of recoded) {
      for (const [tag, element] of elements) dataset.elements.set(tag, element);
    }
    for (const dataset of datasets) dataset.elements.delete(CHARACTER_SET);
    this.elements.set(CHARACTER_SET, { vr: "CS", content: Buffer.from(UTF8) });
  }

  /** UTF-8 copies of the elements whose text depends on the character set. */
  #recodeToUtf8(): Map<number, Element> {
    const recoded = new Map<number, Element>();
    for (const tag of this.tags) {
      const bytes = this.bytes(tag);
      const vr = this.vr(tag);
      if (!bytes || !LOCAL_TEXT_VRS.has(vr) || isPlain(bytes)) continue;
      const text = this.#decode(tag, () => decodeText(bytes, vr, () => this.#characterSet()));
      recoded.set(tag, { vr, content: padded(Buffer.from(text), vr) });
    }
    return recoded;
  }

  #isLittleEndian(tag: number): boolean {
    return this.encoding.littleEndian || groupOf(tag) === 2;
  }

  /** The values of an element of this item, or else of the nearest data set around it that has one. */
  #inherited(tag: number): DicomScalar[] {
    if (this.elements.has(tag) || !this.#parent) return this.values(tag);
    return this.#parent.#inherited(tag);
  }

  #characterSet(): string {
    const own = this.bytes(CHARACTER_SET)?.toString("latin1").replaceAll("\0", "").trim();
    if (own || !this.#parent) return own ?? "";
    return this.#parent.#characterSet();
  }

  #decode<T>(tag: number, decode: () => T): T {
    try {
      return decode();
    } catch (error) {
      if (!(error instanceof Defect)) throw error;
      throw new FormatError(`${tagName(tag)} in ${this.path} is damaged: ${error.message}.`);
    }
  }
}

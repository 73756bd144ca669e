import { inflateRawSync } from "node:zlib";
import { hasCode, LIMITS } from "@frametree/base";
import { ByteReader } from "../io/byte-reader.ts";
import { compressionDefect } from "../io/content.ts";
import { Defect } from "../io/defect.ts";
import { DicomDataset } from "./dataset.ts";
import { dictionaryEntry, groupOf, spellTag, tagName, tagOf } from "./dictionary.ts";
import {
  type Encoding,
  EXPLICIT,
  IMPLICIT,
  ITEM,
  ITEM_END,
  LONG_VRS,
  META_GROUP,
  SEQUENCE_END,
  SYNTAXES,
  UNDEFINED_LENGTH,
  VRS,
} from "./encoding.ts";
import { startOfElements } from "./recognise.ts";

const MAX_ELEMENTS = 4_000_000;
const MAX_INFLATED_BYTES = 512 << 20;

export const PIXEL_TAGS: readonly number[] = ["FloatPixelData", "DoubleFloatPixelData", "PixelData"].map(tagOf);

/** Which top-level elements to read. */
export interface ElementSelection {
  /** Whether to stop before this element, leaving the rest of the file unread. */
  stopsAt?(tag: number): boolean;
  /** Whether to keep this element. Others are checked and skipped. */
  keeps?(tag: number): boolean;
  /** Called after each element, whether or not it is kept. */
  onElement?(tag: number, length: number): void;
}

interface ElementHead {
  readonly tag: number;
  readonly vr: string;
  readonly length: number;
}

/** The data set that an element belongs to. Nothing is kept if `dataset` is undefined. */
interface ParseContext {
  readonly dataset: DicomDataset | undefined;
  readonly encoding: Encoding;
  readonly depth: number;
}

const uint16 = (bytes: Buffer, at: number, { littleEndian }: Encoding): number =>
  littleEndian ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at);
const uint32 = (bytes: Buffer, at: number, { littleEndian }: Encoding): number =>
  littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
const tagAt = (bytes: Buffer, encoding: Encoding): number =>
  uint16(bytes, 0, encoding) * 0x10000 + uint16(bytes, 2, encoding);
const vrAt = (bytes: Buffer): string => String.fromCharCode(bytes[4] ?? 0, bytes[5] ?? 0);

function isSequence({ tag, vr, length }: ElementHead): boolean {
  if (vr !== "UN") return vr === "SQ";
  // Only sequences and compressed pixel data have no stated length.
  if (length === UNDEFINED_LENGTH) return !PIXEL_TAGS.includes(tag);
  return dictionaryEntry(tag).vr === "SQ";
}

class Parser {
  readonly #source: ByteReader;
  #count = 0;

  constructor(source: ByteReader) {
    this.#source = source;
  }

  /** Files often misstate their encoding, and the first element shows the true one. */
  sniff(stated: Encoding): Encoding {
    const next = this.#source.peek(6);
    if (next.length < 6 || tagAt(next, stated) === ITEM_END) return stated;
    const explicit = VRS.has(vrAt(next));
    return explicit === stated.explicit ? stated : { ...stated, explicit };
  }

  readTopLevel(dataset: DicomDataset, { stopsAt, keeps, onElement }: ElementSelection): void {
    const source = this.#source;
    const { encoding } = dataset;
    let lastTag = -1;
    while (source.remaining > 0) {
      const next = source.peek(4);
      const isPadding = PIXEL_TAGS.includes(lastTag) && next.every((byte) => byte === 0);
      if (isPadding) return;
      if (next.length === 4 && stopsAt?.(tagAt(next, encoding))) return;
      const head = this.#readHead(encoding);
      const isKept = keeps?.(head.tag) ?? true;
      this.#readElement(head, { dataset: isKept ? dataset : undefined, encoding, depth: 0 });
      onElement?.(head.tag, head.length);
      lastTag = head.tag;
    }
  }

  #readHead(encoding: Encoding): ElementHead {
    if (++this.#count > MAX_ELEMENTS) throw new Defect(`it has more than ${MAX_ELEMENTS} elements, which is the limit`);
    const bytes = this.#source.take(8);
    const tag = tagAt(bytes, encoding);
    if (tag === 0 && bytes.readUInt32LE(4) === 0) throw this.#damage("only zeros", "an element");
    if (!encoding.explicit || groupOf(tag) === groupOf(ITEM))
      return { tag, vr: "UN", length: uint32(bytes, 4, encoding) };
    const vr = vrAt(bytes);
    if (!VRS.has(vr)) throw this.#damage(JSON.stringify(vr), `the VR of ${tagName(tag)}`);
    if (LONG_VRS.has(vr)) return { tag, vr, length: uint32(this.#source.take(4), 0, encoding) };
    return { tag, vr, length: uint16(bytes, 6, encoding) };
  }

  #readElement(head: ElementHead, context: ParseContext): void {
    const { tag, vr, length } = head;
    if (groupOf(tag) === groupOf(ITEM)) throw this.#damage(tagName(tag), "an element");
    const isDelimited = length === UNDEFINED_LENGTH;
    const content = isSequence(head) ? this.#readItems(head, context) : this.#readBytes(length, context);
    if (content) context.dataset?.elements.set(tag, { vr, content, isDelimited });
  }

  #readBytes(length: number, { dataset, encoding }: ParseContext): Buffer | undefined {
    const source = this.#source;
    const start = source.position;
    if (length === UNDEFINED_LENGTH) this.#skipFragments(encoding);
    else source.skip(length);
    if (!dataset) return undefined;
    const end = source.position;
    source.position = start;
    const bytes = source.take(end - start);
    return length === UNDEFINED_LENGTH ? bytes.subarray(0, -8) : bytes;
  }

  /** Compressed pixel data is a run of items of bytes. */
  #skipFragments(encoding: Encoding): void {
    while (true) {
      const head = this.#readHead(encoding);
      if (head.tag === SEQUENCE_END) return;
      if (head.tag !== ITEM) throw this.#damage(spellTag(head.tag), "a fragment of pixel data");
      this.#source.skip(head.length);
    }
  }

  #readItems({ vr, length }: ElementHead, { dataset, encoding: outer, depth }: ParseContext): DicomDataset[] {
    if (depth >= LIMITS.nesting)
      throw new Defect(`its sequences are nested more than ${LIMITS.nesting} deep, which is the limit`);
    // A sequence with the VR UN is little-endian, whatever the file's encoding.
    const framing = vr === "UN" ? IMPLICIT : outer;
    const items: DicomDataset[] = [];
    this.#readUntil(SEQUENCE_END, length, framing, (head) => {
      if (head.tag !== ITEM) throw this.#damage(tagName(head.tag), "an item of a sequence");
      const encoding = outer.explicit && head.length > 0 ? this.sniff(framing) : framing;
      const context = { dataset: dataset && new DicomDataset(dataset, encoding), encoding, depth: depth + 1 };
      if (context.dataset) items.push(context.dataset);
      this.#readUntil(ITEM_END, head.length, encoding, (inner) => this.#readElement(inner, context));
    });
    return items;
  }

  /** Reads the parts of a sequence or item, which ends after `length` bytes or at its delimiter. */
  #readUntil(delimiter: number, length: number, encoding: Encoding, read: (head: ElementHead) => void): void {
    const source = this.#source;
    const end = length === UNDEFINED_LENGTH ? Number.POSITIVE_INFINITY : source.position + length;
    while (source.position < end) {
      const head = this.#readHead(encoding);
      if (head.tag === delimiter && (length === UNDEFINED_LENGTH || source.position === end)) return;
      read(head);
    }
    if (source.position > end) throw new Defect(`an element runs past the end of its sequence, at byte ${end}`);
  }

  #damage(found: string, expected: string): Defect {
    return new Defect(`it has ${found} before byte ${this.#source.position}, where ${expected} should be`);
  }
}

function inflate(source: ByteReader): ByteReader {
  const tooLarge = new Defect(`it unpacks to more than ${MAX_INFLATED_BYTES >> 20} MiB, the limit for deflated files`);
  if (source.remaining > MAX_INFLATED_BYTES) throw tooLarge;
  try {
    return new ByteReader(inflateRawSync(source.take(source.remaining), { maxOutputLength: MAX_INFLATED_BYTES }));
  } catch (error) {
    throw hasCode(error, "ERR_BUFFER_TOO_LARGE") ? tooLarge : compressionDefect(error);
  }
}

/** Reads a DICOM file. Returns undefined if it does not start like one. */
export function parseIfDicom(path: string, selection: ElementSelection): DicomDataset | undefined {
  return ByteReader.withFile(path, (file) => {
    const start = startOfElements(file.peek(256));
    if (start === undefined) return undefined;
    file.skip(start);
    const metaParser = new Parser(file);
    const meta = new DicomDataset(path, metaParser.sniff(EXPLICIT));
    metaParser.readTopLevel(meta, { stopsAt: (tag) => groupOf(tag) !== META_GROUP });
    if (file.remaining === 0) throw new Defect("it is cut off, as it ends before its data set; copy it again");

    const syntax = meta.text("TransferSyntaxUID");
    const source = syntax === SYNTAXES.deflated ? inflate(file) : file;
    const parser = new Parser(source);
    // With no stated syntax, the byte order shows in the first group's number, whose high byte is zero.
    const [first = 0, second = 0] = source.peek(2);
    const littleEndian = syntax ? syntax !== SYNTAXES.bigEndian : first >= second;
    const dataset = new DicomDataset(path, parser.sniff({ explicit: true, littleEndian }));
    for (const [tag, element] of meta.elements) dataset.elements.set(tag, element);
    parser.readTopLevel(dataset, selection);
    return dataset;
  });
}

import { inflateRawSync } from "node:zlib";
import { hasCode, LIMITS } from "@frametree/base";
import { compressionDefect } from "../content.ts";
import { Defect } from "../defect.ts";
import { DicomDataset, type Element } from "./dataset.ts";
import { entryOf, groupOf, nameOf, spellTag, tagOf } from "./dictionary.ts";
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
import { Source } from "./source.ts";

const MOST_ELEMENTS = 4_000_000;
const LARGEST_INFLATED = 512 << 20;

export const PIXEL_TAGS: readonly number[] = ["FloatPixelData", "DoubleFloatPixelData", "PixelData"].map(tagOf);

/** Which top-level elements to read. */
export interface Selection {
  /** Whether to stop before this element, leaving the rest of the file unread. */
  stopsAt?(tag: number): boolean;
  /** Whether to keep this element. Others are checked and passed over. */
  keeps?(tag: number): boolean;
  /** Hears of each element once it is passed. */
  passed?(tag: number, length: number): void;
}

interface Head {
  readonly tag: number;
  readonly vr: string;
  readonly length: number;
}

/** Where an element lies. Nothing is kept if `dataset` is undefined. */
interface Place {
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

class Parser {
  readonly #source: Source;
  #count = 0;

  constructor(source: Source) {
    this.#source = source;
  }

  /** Files often misstate their encoding, and the first element shows the true one. */
  sniff(stated: Encoding): Encoding {
    const next = this.#source.peek(6);
    const explicit = next.length < 6 || tagAt(next, stated) === ITEM_END ? stated.explicit : VRS.has(vrAt(next));
    return explicit === stated.explicit ? stated : { ...stated, explicit };
  }

  topLevel(dataset: DicomDataset, { stopsAt, keeps, passed }: Selection): void {
    const source = this.#source;
    const { encoding } = dataset;
    for (let last = -1; source.remaining > 0; ) {
      const next = source.peek(4);
      if (PIXEL_TAGS.includes(last) && !next.some((byte) => byte !== 0)) return; // Padding.
      if (next.length === 4 && stopsAt?.(tagAt(next, encoding))) return;
      const head = this.#head(encoding);
      this.#element(head, { dataset: keeps?.(head.tag) === false ? undefined : dataset, encoding, depth: 0 });
      passed?.(head.tag, head.length);
      last = head.tag;
    }
  }

  #head(encoding: Encoding): Head {
    if (++this.#count > MOST_ELEMENTS)
      throw new Defect(`it has more than ${MOST_ELEMENTS} elements, which is the limit`);
    const bytes = this.#source.take(8);
    const tag = tagAt(bytes, encoding);
    if (tag === 0 && bytes.readUInt32LE(4) === 0) throw this.#damage("only zeros", "an element");
    if (!encoding.explicit || groupOf(tag) === groupOf(ITEM))
      return { tag, vr: "UN", length: uint32(bytes, 4, encoding) };
    const vr = vrAt(bytes);
    if (!VRS.has(vr)) throw this.#damage(JSON.stringify(vr), `the VR of ${nameOf(tag)}`);
    return {
      tag,
      vr,
      length: LONG_VRS.has(vr) ? uint32(this.#source.take(4), 0, encoding) : uint16(bytes, 6, encoding),
    };
  }

  #element(head: Head, place: Place): void {
    const { tag, vr, length } = head;
    if (groupOf(tag) === groupOf(ITEM)) throw this.#damage(nameOf(tag), "an element");
    const isDelimited = length === UNDEFINED_LENGTH;
    const isSequence =
      vr === "SQ" || (vr === "UN" && (isDelimited ? !PIXEL_TAGS.includes(tag) : entryOf(tag).vr === "SQ"));
    const content: Element["content"] | undefined = isSequence ? this.#items(head, place) : this.#bytes(length, place);
    if (content) place.dataset?.elements.set(tag, { vr, content, isDelimited });
  }

  #bytes(length: number, { dataset, encoding }: Place): Buffer | undefined {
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
    for (let head = this.#head(encoding); head.tag !== SEQUENCE_END; head = this.#head(encoding)) {
      if (head.tag !== ITEM) throw this.#damage(spellTag(head.tag), "a fragment of pixel data");
      this.#source.skip(head.length);
    }
  }

  #items({ vr, length }: Head, { dataset, encoding: outer, depth }: Place): DicomDataset[] {
    if (depth >= LIMITS.nesting)
      throw new Defect(`its sequences are nested more than ${LIMITS.nesting} deep, which is the limit`);
    // A sequence that a program passed on without knowing it is little-endian in any file.
    const framing = vr === "UN" ? IMPLICIT : outer;
    const items: DicomDataset[] = [];
    this.#until(SEQUENCE_END, length, framing, (head) => {
      if (head.tag !== ITEM) throw this.#damage(nameOf(head.tag), "an item of a sequence");
      const encoding = outer.explicit && head.length > 0 ? this.sniff(framing) : framing;
      const place = { dataset: dataset && new DicomDataset(dataset, encoding), encoding, depth: depth + 1 };
      if (place.dataset) items.push(place.dataset);
      this.#until(ITEM_END, head.length, encoding, (inner) => this.#element(inner, place));
    });
    return items;
  }

  /** Reads the parts of a sequence or item, which ends after `length` bytes or at its delimiter. */
  #until(delimiter: number, length: number, encoding: Encoding, read: (head: Head) => void): void {
    const source = this.#source;
    const end = length === UNDEFINED_LENGTH ? Number.POSITIVE_INFINITY : source.position + length;
    while (source.position < end) {
      const head = this.#head(encoding);
      if (head.tag === delimiter && (length === UNDEFINED_LENGTH || source.position === end)) return;
      read(head);
    }
    if (source.position > end) throw new Defect(`an element runs past the end of its sequence, at byte ${end}`);
  }

  #damage(found: string, expected: string): Defect {
    return new Defect(`it has ${found} before byte ${this.#source.position}, where ${expected} should be`);
  }
}

function inflated(source: Source): Source {
  const tooLarge = new Defect(`it unpacks to more than ${LARGEST_INFLATED >> 20} MiB, the limit for deflated files`);
  if (source.remaining > LARGEST_INFLATED) throw tooLarge;
  try {
    return new Source(inflateRawSync(source.take(source.remaining), { maxOutputLength: LARGEST_INFLATED }));
  } catch (error) {
    throw hasCode(error, "ERR_BUFFER_TOO_LARGE") ? tooLarge : compressionDefect(error);
  }
}

/** Reads a DICOM file, or gives `undefined` if it does not start like one. */
export function parseIfDicom(path: string, selection: Selection): DicomDataset | undefined {
  return Source.reading(path, (file) => {
    const start = startOfElements(file.peek(256));
    if (start === undefined) return undefined;
    file.skip(start);
    const metaParser = new Parser(file);
    const meta = new DicomDataset(path, metaParser.sniff(EXPLICIT));
    metaParser.topLevel(meta, { stopsAt: (tag) => groupOf(tag) !== META_GROUP });
    if (file.remaining === 0) throw new Defect("it is cut off, as it ends before its data set; copy it again");

    const syntax = meta.text("TransferSyntaxUID");
    const source = syntax === SYNTAXES.deflated ? inflated(file) : file;
    const parser = new Parser(source);
    // The first group's number is small, so with no stated syntax its zero byte tells the order.
    const [first = 0, second = 0] = source.peek(2);
    const littleEndian = syntax ? syntax !== SYNTAXES.bigEndian : first >= second;
    const dataset = new DicomDataset(path, parser.sniff({ explicit: true, littleEndian }));
    for (const [tag, element] of meta.elements) dataset.elements.set(tag, element);
    parser.topLevel(dataset, selection);
    return dataset;
  });
}

import { decodeUnlabelled } from "../dicom/text.ts";
import { numberOrText } from "../dicom/values.ts";
import { ByteReader } from "../io/byte-reader.ts";
import { Defect } from "../io/defect.ts";

/** One of the two private headers that Siemens scanners wrote before XA. */
export interface CsaHeader {
  readonly type: 1 | 2;
  /** Each tag's values, by its name. A tag that the scanner left empty has none. */
  readonly tags: Readonly<Record<string, (string | number)[]>>;
}

const NUMERIC_VRS = new Set(["DS", "FD", "FL", "IS", "SL", "SS", "UL", "US"]);
const TAG_SIZE = 84;
const ITEM_SIZE = 16;

function textOf(bytes: Buffer): string {
  const end = bytes.indexOf(0);
  return decodeUnlabelled(end < 0 ? bytes : bytes.subarray(0, end));
}

/** `lengthOf` reads an item's length from the four numbers before it. */
function readItems(source: ByteReader, count: number, lengthOf: (head: Buffer) => number): string[] {
  const items: string[] = [];
  while (items.length < count) {
    const length = lengthOf(source.take(ITEM_SIZE));
    items.push(textOf(source.take(length)).trim());
    const padding = (4 - (length % 4)) % 4;
    source.skip(Math.min(padding, source.remaining));
  }
  // Tags are padded with empty items.
  return items.slice(0, items.findLastIndex((item) => item !== "") + 1);
}

export function parseCsa(bytes: Buffer): CsaHeader {
  const source = new ByteReader(bytes);
  const type = source.peek(4).toString("latin1") === "SV10" ? 2 : 1;
  if (type === 2) source.skip(8);
  const count = source.take(8).readUInt32LE();
  if (count === 0 || count * TAG_SIZE > source.remaining)
    throw new Defect(`its CSA header claims ${count} tags in ${bytes.length} bytes`);
  const tags = new Map<string, (string | number)[]>();
  let firstCount: number | undefined;
  for (let index = 0; index < count; index++) {
    const tag = source.take(TAG_SIZE);
    const itemCount = tag.readUInt32LE(76);
    firstCount ??= itemCount;
    // Type 1 adds the number of items in its first tag to every length.
    const excess = firstCount;
    const items = readItems(source, itemCount, (head) =>
      type === 2 ? head.readUInt32LE(4) : Math.max(0, head.readInt32LE() - excess),
    );
    const name = textOf(tag.subarray(0, 64));
    const vr = textOf(tag.subarray(68, 72));
    tags.set(name, NUMERIC_VRS.has(vr) ? items.map(numberOrText) : items);
  }
  return { type, tags: Object.fromEntries(tags) };
}

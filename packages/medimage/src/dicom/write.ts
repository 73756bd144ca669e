import { deflateRawSync } from "node:zlib";
import { UsageError } from "@frametree/base";
import { replaceFile } from "../io/replace.ts";
import { DicomDataset, type Element } from "./dataset.ts";
import { groupOf, tagName, tagOf } from "./dictionary.ts";
import {
  type Encoding,
  EXPLICIT,
  IMPLICIT,
  ITEM,
  ITEM_END,
  LONG_VRS,
  META_GROUP,
  PREAMBLE,
  SEQUENCE_END,
  SYNTAXES,
  UNDEFINED_LENGTH,
} from "./encoding.ts";
import { padded } from "./values.ts";

/** This library's own UID, under the root that the standard gives to UUIDs. */
const IMPLEMENTATION = "2.25.199290814689639954572910760166716364603";

const lengthOf = (chunks: readonly Buffer[]): number => chunks.reduce((sum, chunk) => sum + chunk.length, 0);

function encodeHead(tag: number, vr: string | undefined, length: number, { littleEndian }: Encoding): Buffer {
  const isShort = vr !== undefined && !LONG_VRS.has(vr);
  if (isShort && length > 0xffff)
    throw new UsageError(`Cannot write ${tagName(tag)}: its VR, ${vr}, holds at most 65535 bytes; shorten it.`);
  const bytes = Buffer.alloc(vr === undefined || isShort ? 8 : 12);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  view.setUint16(0, groupOf(tag), littleEndian);
  view.setUint16(2, tag & 0xffff, littleEndian);
  bytes.write(vr ?? "", 4);
  if (isShort) view.setUint16(6, length, littleEndian);
  else view.setUint32(bytes.length - 4, length, littleEndian);
  return bytes;
}

function encodeElement(tag: number, { vr, content, isDelimited }: Element, encoding: Encoding): Buffer[] {
  const framing = vr === "UN" ? IMPLICIT : encoding;
  const encodeItem = (item: DicomDataset): Buffer[] => {
    const body = encodeElements(item, item.tags);
    const start = encodeHead(ITEM, undefined, isDelimited ? UNDEFINED_LENGTH : lengthOf(body), framing);
    return isDelimited ? [start, ...body, encodeHead(ITEM_END, undefined, 0, framing)] : [start, ...body];
  };
  const body = Array.isArray(content) ? content.flatMap(encodeItem) : [content];
  const length = isDelimited ? UNDEFINED_LENGTH : lengthOf(body);
  const start = encodeHead(tag, encoding.explicit ? vr : undefined, length, encoding);
  return isDelimited ? [start, ...body, encodeHead(SEQUENCE_END, undefined, 0, framing)] : [start, ...body];
}

/** Group lengths are left out: the standard has retired them, and an edit would make them wrong. */
function encodeElements({ elements, encoding }: DicomDataset, tags: readonly number[]): Buffer[] {
  return tags.flatMap((tag) => {
    const element = elements.get(tag);
    const isGroupLength = (tag & 0xffff) === 0;
    return element && !isGroupLength ? encodeElement(tag, element, encoding) : [];
  });
}

function syntaxOf(dataset: DicomDataset): string {
  const stated = dataset.text("TransferSyntaxUID");
  if (stated !== undefined) return stated;
  if (!dataset.encoding.explicit) return SYNTAXES.implicit;
  return dataset.encoding.littleEndian ? SYNTAXES.explicit : SYNTAXES.bigEndian;
}

/** The meta group repeats the class and instance UIDs, so it follows them when they are edited or removed. */
function encodeMeta(dataset: DicomDataset): Buffer[] {
  const meta = new DicomDataset(dataset.path, EXPLICIT);
  const setUid = (key: string, uid = ""): unknown =>
    meta.elements.set(tagOf(key), { vr: "UI", content: padded(Buffer.from(uid), "UI") });
  meta.set("FileMetaInformationVersion", Uint8Array.of(0, 1)).set("ImplementationClassUID", IMPLEMENTATION);
  for (const [tag, element] of dataset.elements)
    if (groupOf(tag) === META_GROUP) meta.elements.set(tag, { ...element, vr: dataset.vr(tag) });
  setUid("MediaStorageSOPClassUID", dataset.text("SOPClassUID") ?? dataset.text("MediaStorageSOPClassUID"));
  setUid("MediaStorageSOPInstanceUID", dataset.text("SOPInstanceUID"));
  setUid("TransferSyntaxUID", syntaxOf(dataset));
  const body = encodeElements(meta, meta.tags);
  const length = Buffer.alloc(4);
  length.writeUInt32LE(lengthOf(body));
  return [encodeHead(tagOf("FileMetaInformationGroupLength"), "UL", length.length, EXPLICIT), length, ...body];
}

/** The preamble is zeroed, as it may hold offsets that an edit breaks, or details of the patient. */
export async function writeDicom(path: string, dataset: DicomDataset): Promise<void> {
  if (dataset.has("DirectoryRecordSequence"))
    throw new UsageError(`Cannot write ${path}: a DICOMDIR is linked by byte offsets, which an edit would break.`);
  const tags = dataset.tags.filter((tag) => groupOf(tag) !== META_GROUP);
  const body = encodeElements(dataset, tags);
  const stored = syntaxOf(dataset) === SYNTAXES.deflated ? [padded(deflateRawSync(Buffer.concat(body)), "OB")] : body;
  await replaceFile(path, [Buffer.alloc(PREAMBLE), Buffer.from("DICM"), ...encodeMeta(dataset), ...stored]);
}

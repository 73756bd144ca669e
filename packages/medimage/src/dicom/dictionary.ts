import { createRequire } from "node:module";
import { unknownName } from "@frametree/base";
import type * as Standard from "@iwharris/dicom-data-dictionary";

// `import` would first scan all 1.2 MB of this CommonJS file for the names it exports, which takes longer than loading it.
const standard: typeof Standard = createRequire(import.meta.url)("@iwharris/dicom-data-dictionary");

/** An element's keyword (`"EchoTime"`) or number (`0x00180081`, `"(0018,0081)"`, `"00180081"`). */
export type DicomTagKey = string | number;

interface DictionaryEntry {
  readonly keyword: string | undefined;
  readonly vr: string;
}

export const groupOf = (tag: number): number => tag >>> 16;
export const isPrivate = (tag: number): boolean => groupOf(tag) % 2 === 1;

const hex = (half: number): string => half.toString(16).toUpperCase().padStart(4, "0");

/** `(0018,0081)`. */
export const spellTag = (tag: number): string => `(${hex(groupOf(tag))},${hex(tag & 0xffff)})`;

/** The tags of the file meta group and of a DICOMDIR, which the dictionary package lacks. */
const ADDED: readonly (readonly [tag: number, keyword: string, vr: string])[] = [
  [0x00020000, "FileMetaInformationGroupLength", "UL"],
  [0x00020001, "FileMetaInformationVersion", "OB"],
  [0x00020002, "MediaStorageSOPClassUID", "UI"],
  [0x00020003, "MediaStorageSOPInstanceUID", "UI"],
  [0x00020010, "TransferSyntaxUID", "UI"],
  [0x00020012, "ImplementationClassUID", "UI"],
  [0x00020013, "ImplementationVersionName", "SH"],
  [0x00020016, "SourceApplicationEntityTitle", "AE"],
  [0x00020017, "SendingApplicationEntityTitle", "AE"],
  [0x00020018, "ReceivingApplicationEntityTitle", "AE"],
  [0x00020100, "PrivateInformationCreatorUID", "UI"],
  [0x00020102, "PrivateInformation", "OB"],
  [0x00041130, "FileSetID", "CS"],
  [0x00041200, "OffsetOfTheFirstDirectoryRecordOfTheRootDirectoryEntity", "UL"],
  [0x00041202, "OffsetOfTheLastDirectoryRecordOfTheRootDirectoryEntity", "UL"],
  [0x00041212, "FileSetConsistencyFlag", "US"],
  [0x00041220, "DirectoryRecordSequence", "SQ"],
  [0x00041400, "OffsetOfTheNextDirectoryRecord", "UL"],
  [0x00041410, "RecordInUseFlag", "US"],
  [0x00041420, "OffsetOfReferencedLowerLevelDirectoryEntity", "UL"],
  [0x00041430, "DirectoryRecordType", "CS"],
  [0x00041500, "ReferencedFileID", "CS"],
  [0x00041510, "ReferencedSOPClassUIDInFile", "UI"],
  [0x00041511, "ReferencedSOPInstanceUIDInFile", "UI"],
  [0x00041512, "ReferencedTransferSyntaxUIDInFile", "UI"],
];

const entries = new Map<number, DictionaryEntry>(ADDED.map(([tag, keyword, vr]) => [tag, { keyword, vr }]));
const tags = new Map<string, number>(ADDED.map(([tag, keyword]) => [keyword, tag]));

function parseTag(text: string): number | undefined {
  const [, group, element] = /^(?:\(|0x)?([\da-f]{4}),? ?([\da-f]{4})\)?$/i.exec(text) ?? [];
  return group && element ? Number.parseInt(group + element, 16) : undefined;
}

function lookUp(tag: number): DictionaryEntry {
  const element = tag & 0xffff;
  if (element === 0) return { keyword: undefined, vr: "UL" }; // A group's length.
  if (isPrivate(tag)) return { keyword: undefined, vr: element >= 0x10 && element <= 0xff ? "LO" : "UN" };
  const text = spellTag(tag);
  const exact = standard.elements[text];
  if (exact) return exact;
  // Overlays and curves repeat over a range of groups, such as (60xx,3000). Only the first group gets the keyword.
  const repeated = standard.elements[`${text.slice(0, 3)}xx${text.slice(5)}`];
  const isFirstGroup = text.startsWith("00", 3);
  return { keyword: isFirstGroup ? repeated?.keyword : undefined, vr: repeated?.vr ?? "UN" };
}

/** A tag's keyword and value representation, which may be a choice such as `US or SS`. */
export function dictionaryEntry(tag: number): DictionaryEntry {
  const entry = entries.get(tag) ?? lookUp(tag);
  if (entry.keyword) entries.set(tag, entry);
  return entry;
}

/** The keyword, or for a tag that has none its number. */
export const tagName = (tag: number): string => dictionaryEntry(tag).keyword ?? spellTag(tag);

/** The tag that a keyword or a number in text stands for, if it is either. */
export function findTag(key: string): number | undefined {
  const known = tags.get(key);
  if (known !== undefined) return known;
  const number = Object.hasOwn(standard.tags, key) ? `${standard.tags[key]}`.replaceAll("x", "0") : key;
  const tag = parseTag(number);
  if (tag !== undefined) tags.set(key, tag);
  return tag;
}

export function tagOf(key: DicomTagKey): number {
  const tag = typeof key === "number" ? key : findTag(key);
  if (tag !== undefined) return tag;
  const keywords = [...Object.keys(standard.tags), ...ADDED.map(([, keyword]) => keyword)];
  throw unknownName("DICOM keyword", `${key}`, keywords);
}

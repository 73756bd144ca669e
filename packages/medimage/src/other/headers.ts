import { statSync } from "node:fs";
import { basename } from "node:path";
import { type FileSet, readBytes } from "@frametree/formats";
import { Content } from "../io/content.ts";
import { cutOff, Defect } from "../io/defect.ts";
import { voxelCount } from "../nifti/header.ts";
import { BRAINVISION, META_IMAGE, MRTRIX, NRRD, type References, readNamedRoles } from "./references.ts";

/** Enough for a gradient table of thousands of directions. */
const MAX_HEADER_BYTES = 1 << 20;

/** A header of `key: value` lines, with its keys in lower case. */
class TextHeader {
  /** Where the header ends in the file. */
  readonly length: number;
  readonly #fields = new Map<string, string>();

  /** The header runs up to the first match of `end`. If it `isDetached`, it may also run to the end of the file. */
  constructor(path: string, start: RegExp, separator: string, end: RegExp, isDetached: boolean) {
    const text = new Content(path).start(MAX_HEADER_BYTES).toString("latin1");
    if (!start.test(text)) throw new Defect("it does not start with this format's header");
    const last = end.exec(text);
    if (!last && !isDetached) throw new Defect("it is cut off, as its header has no end; copy it again");
    this.length = last ? last.index + last[0].length : text.length;
    for (const line of text.slice(0, this.length).split("\n")) {
      const at = line.indexOf(separator);
      if (at > 0) this.#fields.set(line.slice(0, at).trim().toLowerCase(), line.slice(at + separator.length).trim());
    }
  }

  get(key: string): string | undefined {
    return this.#fields.get(key);
  }

  /** The product of a field's numbers. */
  count(key: string, fallback?: number): number {
    const value = this.get(key);
    const count = value === undefined ? fallback : voxelCount(value.split(/[\s,]+/).map(Number));
    if (count === undefined || !Number.isInteger(count) || count < 1)
      throw new Defect(`its header has no valid "${key}"`);
    return count;
  }

  /** The bytes of one value, from the name of its type. An unknown type counts as one byte. */
  width(key: string): number {
    const type = this.get(key)?.toLowerCase() ?? "";
    const bits = Number(/8|16|32|64/.exec(type)?.[0]) * (type.startsWith("cfloat") ? 2 : 1);
    if (bits) return bits / 8;
    if (/double|long[ _]?long/.test(type)) return 8;
    if (/short/.test(type)) return 2;
    if (/float|int|long/.test(type)) return 4;
    return type === "bit" ? 1 / 8 : 1;
  }
}

/** The member that a detached header names as its data, if it names any. */
function findDataFile(set: FileSet, references: References): string | undefined {
  const [role] = readNamedRoles(set, references);
  return role && set.members[role];
}

async function expectData(set: FileSet, content: Content, length: number): Promise<void> {
  try {
    await content.expect(Math.ceil(length));
  } catch (error) {
    if (!(error instanceof Defect) || content.path === set.path) throw error;
    throw new Defect(`its data file ${basename(content.path)} cannot be read (${error.message})`);
  }
}

const MGH_HEADER = 284;
const MGH_WIDTHS: Readonly<Record<number, number>> = { 0: 1, 1: 4, 3: 4, 4: 2, 10: 2 };

export async function mgh({ path }: FileSet): Promise<void> {
  const content = new Content(path);
  const header = content.start(MGH_HEADER);
  // FreeSurfer 7 keeps an intent in the version's second byte.
  if (header.length < 4 || (header.readUInt32BE() & 0xffff00ff) !== 1)
    throw new Defect("it does not start with the version number 1");
  if (header.length < MGH_HEADER) throw cutOff(MGH_HEADER, header.length);
  const shape = [4, 8, 12, 16].map((at) => header.readInt32BE(at));
  const width = MGH_WIDTHS[header.readInt32BE(20)];
  if (!width || shape.some((length) => length < 1)) throw new Defect("its header has no valid shape and voxel type");
  await content.expect(MGH_HEADER + voxelCount(shape) * width);
}

export async function nrrd(set: FileSet): Promise<void> {
  const isDetached = set.extension === ".nhdr";
  const header = new TextHeader(set.path, /^NRRD000\d/, ": ", /\r?\n\r?\n/, isDetached);
  const data = findDataFile(set, NRRD);
  if (isDetached && !data) throw new Defect('its header has no "data file"');
  const encoding = header.get("encoding") ?? "";
  const isGzipped = encoding.startsWith("gz");
  const length = header.count("sizes") * header.width("type");
  const content = new Content(data ?? set.path, isGzipped, data ? 0 : header.length);
  const isLengthKnown = isGzipped || encoding === "raw";
  await expectData(set, content, isLengthKnown ? length : 1);
}

export async function metaImage(set: FileSet): Promise<void> {
  const header = new TextHeader(set.path, /^NDims[ \t]*=/m, "=", /^ElementDataFile[ \t]*=.*(\r?\n|$)/m, false);
  const data = findDataFile(set, META_IMAGE);
  const length = header.count("dimsize") * header.count("elementnumberofchannels", 1) * header.width("elementtype");
  const isCompressed = header.get("compresseddata")?.toLowerCase() === "true";
  const isText = header.get("binarydata")?.toLowerCase() === "false";
  let storedLength = isText ? 1 : length;
  if (isCompressed) storedLength = header.count("compresseddatasize", 1);
  await expectData(set, new Content(data ?? set.path, false, data ? 0 : header.length), storedLength);
}

const readMrtrixHeader = ({ path, extension }: FileSet): TextHeader =>
  new TextHeader(path, /^mrtrix image\s/, ":", /\nEND\s/, extension === ".mih");

export async function mrtrix(set: FileSet): Promise<void> {
  const header = readMrtrixHeader(set);
  const [name, offset = "0"] = header.get("file")?.split(/\s+/) ?? [];
  // The name "." means that the data follows the header in the same file.
  const inlineData = name === "." ? set.path : undefined;
  const data = set.extension === ".mih" ? findDataFile(set, MRTRIX) : inlineData;
  if (!data || !/^\d+$/.test(offset)) throw new Defect('its header has no valid "file"');
  await expectData(set, new Content(data), Number(offset) + header.count("dim") * header.width("datatype"));
}

export function mrtrixGradients(set: FileSet): void {
  if (!readMrtrixHeader(set).get("dw_scheme")) throw new Defect('its header has no gradients ("dw_scheme")');
}

export function gifti({ path }: FileSet): void {
  if (!new Content(path).start(4096).includes("<GIFTI")) throw new Defect("it does not open with a GIFTI element");
  if (!readBytes(path, Math.max(0, statSync(path).size - 4096), 4096).includes("</GIFTI>"))
    throw new Defect("it is cut off, as its GIFTI element is not closed; copy it again");
}

export function brainVision(set: FileSet): void {
  const start = new Content(set.path).start(100).toString();
  if (!/^\uFEFF?Brain ?Vision.* Header File/.test(start))
    throw new Defect("it does not start with this format's header");
  if (!readNamedRoles(set, BRAINVISION).includes(".eeg")) throw new Defect('its header has no "DataFile"');
}

export function afni({ path, paths, stem }: FileSet): void {
  if (!/^\s*type\s*=\s*\w+-attribute/.test(new Content(path).start(256).toString()))
    throw new Defect("it does not start with an attribute");
  if (paths.length < 2) throw new Defect(`${stem}.BRIK is not beside it`);
}

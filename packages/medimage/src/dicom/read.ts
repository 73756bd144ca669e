import { statSync } from "node:fs";
import { Defect } from "../io/defect.ts";
import type { DicomDataset } from "./dataset.ts";
import { type DicomTagKey, tagOf } from "./dictionary.ts";
import { UNDEFINED_LENGTH } from "./encoding.ts";
import { type ElementSelection, PIXEL_TAGS, parseIfDicom } from "./parse.ts";
import { writeDicom } from "./write.ts";

/** A whole file in memory, to edit and write again. */
export type LoadedDicom = DicomDataset & {
  /** Writes the file in the transfer syntax that it had, whole or not at all. */
  save(path: string): Promise<void>;
};

/** The result of checking a whole file. */
export interface CheckedFile {
  /** The elements asked for. */
  readonly dataset: DicomDataset;
  readonly hasPixels: boolean;
}

/** Other elements cannot be decoded without these. */
const DECODING = ["SpecificCharacterSet", "PixelRepresentation"].map(tagOf);
const DIMENSIONS = ["Rows", "Columns", "BitsAllocated", "SamplesPerPixel", "NumberOfFrames"];

export function notDicom(path: string): Defect {
  if (statSync(path).size === 0) return new Defect("it is empty");
  return new Defect('it has neither the mark "DICM" nor an element at its start');
}

function parse(path: string, selection: ElementSelection): DicomDataset {
  const dataset = parseIfDicom(path, selection);
  if (!dataset) throw notDicom(path);
  return dataset;
}

/** Everything before the pixels; or only `keys`, stopping after the last of them. */
export function selectElements(keys?: readonly DicomTagKey[]): ElementSelection {
  if (!keys) return { stopsAt: (tag) => PIXEL_TAGS.includes(tag) };
  const asked = keys.map(tagOf);
  const last = Math.max(...asked);
  return { stopsAt: (tag) => tag > last, keeps: (tag) => asked.includes(tag) || DECODING.includes(tag) };
}

export const readHeader = (path: string, keys?: readonly DicomTagKey[]): DicomDataset =>
  parse(path, selectElements(keys));

export function load(path: string): LoadedDicom {
  const dataset = parse(path, {});
  return Object.assign(dataset, { save: (destination: string) => writeDicom(destination, dataset) });
}

function checkPixelLength(dataset: DicomDataset, length: number): void {
  const bits = DIMENSIONS.reduce((product, key) => product * (dataset.number(key) ?? 1), 1);
  // In YBR_FULL_422, each pair of pixels shares its two colour samples.
  const share = dataset.text("PhotometricInterpretation") === "YBR_FULL_422" ? 2 / 3 : 1;
  const claimed = Math.floor((bits * share) / 8);
  if (length < claimed) throw new Defect(`its header claims ${claimed} bytes of pixels and it holds ${length}`);
}

/** Checks that a file is complete, without reading its pixels. Returns undefined if it is not DICOM. */
export function examine(path: string, keys: readonly DicomTagKey[] = []): CheckedFile | undefined {
  const tags = new Set([...keys, ...DECODING, ...DIMENSIONS, "PhotometricInterpretation"].map(tagOf));
  let pixelLength: number | undefined;
  const dataset = parseIfDicom(path, {
    keeps: (tag) => tags.has(tag),
    stopsAt: () => pixelLength !== undefined,
    onElement: (tag, length) => {
      if (PIXEL_TAGS.includes(tag)) pixelLength = length;
    },
  });
  if (!dataset) return undefined;
  if (pixelLength !== undefined && pixelLength !== UNDEFINED_LENGTH) checkPixelLength(dataset, pixelLength);
  // Each value is a view of the reader's window. Copying it frees the window, which matters for thousands of files.
  for (const [tag, { vr, content }] of dataset.elements) {
    if (!Array.isArray(content)) dataset.elements.set(tag, { vr, content: Buffer.from(content) });
  }
  return { dataset, hasPixels: pixelLength !== undefined };
}

export function checkFile(path: string): void {
  if (!examine(path)) throw notDicom(path);
}

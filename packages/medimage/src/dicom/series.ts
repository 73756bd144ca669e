import { existsSync, statSync } from "node:fs";
import { basename, relative } from "node:path";
import { setImmediate } from "node:timers/promises";
import { counted, listed, naturalOrder, warn } from "@frametree/base";
import { filesOf } from "@frametree/formats";
import { Defect } from "../defect.ts";
import type { DicomDataset } from "./dataset.ts";
import { parseIfDicom } from "./parse.ts";
import { type Examined, examine, load, notDicom, selecting } from "./read.ts";

/** A file that holds the same instance as another. */
export interface DicomRepeat {
  readonly path: string;
  readonly of: string;
}

/** The files of a folder that share a SeriesInstanceUID. */
export interface DicomSeriesInfo {
  readonly uid: string;
  readonly number: number | undefined;
  /** SeriesDescription, or else ProtocolName. */
  readonly description: string;
  /** One file for each instance, by InstanceNumber and then by name. */
  readonly files: string[];
  readonly repeats: DicomRepeat[];
}

/** Some anonymisers give every slice one UID, so that alone does not make a repeat. */
const IDENTITY = ["SOPInstanceUID", "InstanceNumber", "ImagePositionPatient"];
const KEYS = [...IDENTITY, "SOPClassUID", "SeriesInstanceUID", "SeriesNumber", "SeriesDescription", "ProtocolName"];
const DIRECTORY_CLASS = "1.2.840.10008.1.3.10";
const FILES_BETWEEN_PAUSES = 32;

/** Dot files and dot folders are never members. */
function candidatesIn(folder: string): string[] {
  const visible = filesOf({ "": folder }, true).filter(([role]) => !role.includes("/."));
  return visible.map(([, path]) => path).sort(naturalOrder);
}

const isIndex = (dataset: DicomDataset): boolean => dataset.text("MediaStorageSOPClassUID") === DIRECTORY_CLASS;

function defectIn(folder: string, path: string, { message }: Defect): Defect {
  return new Defect(`its file ${relative(folder, path)} cannot be read (${message})`);
}

/** Reads one of a folder's files, unless it is absent, not DICOM, or an index. */
function reading<T>(folder: string, path: string, read: () => T | undefined): T | undefined {
  try {
    return existsSync(path) && basename(path).toUpperCase() !== "DICOMDIR" ? read() : undefined;
  } catch (error) {
    throw error instanceof Defect ? defectIn(folder, path, error) : error;
  }
}

/** The header of the first DICOM file by name, so that the others need not be opened. */
export function firstHeader(folder: string): DicomDataset | undefined {
  for (const path of candidatesIn(folder)) {
    const header = reading(folder, path, () => parseIfDicom(path, selecting()));
    if (header && !isIndex(header)) return header;
  }
  return undefined;
}

/** A file that is named like a slice but is not DICOM is a failed copy. To pass over it would lose a slice. */
function checkStrays(folder: string, strays: readonly string[], instances: readonly Examined[]): void {
  const patternOf = (path: string): string => basename(path).replace(/\d+/g, "0");
  const patterns = new Set(instances.map(({ dataset }) => patternOf(dataset.path)));
  const lost = strays.find((path) => /\.(dcm|dicom|ima)$/i.test(path) || patterns.has(patternOf(path)));
  if (lost === undefined) return;
  const isAbsent = !statSync(lost, { throwIfNoEntry: false });
  throw defectIn(folder, lost, isAbsent ? new Defect("it is a link to content that is not here") : notDicom(lost));
}

/** A file that is cut off exactly between two elements looks whole, except beside the others. */
function checkPixels(folder: string, instances: readonly Examined[]): void {
  const classOf = ({ dataset }: Examined): string | undefined =>
    dataset.text("MediaStorageSOPClassUID") ?? dataset.text("SOPClassUID");
  const imageClasses = new Set(instances.filter(({ hasPixels }) => hasPixels).map(classOf));
  const bare = instances.find((instance) => !instance.hasPixels && imageClasses.has(classOf(instance)));
  if (bare) throw defectIn(folder, bare.dataset.path, new Defect("it is cut off before its pixels; copy it again"));
}

/** The same instance may come again compressed otherwise, but not with other pixels in the same syntax. */
function checkRepeat(folder: string, { path, of }: DicomRepeat): void {
  const [a, b] = [path, of].map((file) => reading(folder, file, () => load(file)));
  const [pixelsA, pixelsB] = [a?.bytes("PixelData"), b?.bytes("PixelData")];
  if (a?.text("TransferSyntaxUID") !== b?.text("TransferSyntaxUID") || !pixelsA || pixelsB?.equals(pixelsA)) return;
  const names = listed([of, path].map((file) => relative(folder, file)));
  throw new Defect(`${names} claim to be one instance but have different pixels; remove the wrong one`);
}

function seriesOf(folder: string, uid: string, instances: readonly DicomDataset[]): DicomSeriesInfo {
  const originals = new Map<string, DicomDataset>();
  const repeats: DicomRepeat[] = [];
  // Of `x.dcm` and `x(1).dcm`, the shorter name is the original.
  for (const instance of instances.toSorted((a, b) => a.path.length - b.path.length)) {
    const identity = instance.text("SOPInstanceUID")
      ? IDENTITY.map((key) => instance.text(key)).join(" ")
      : instance.path;
    const original = originals.get(identity);
    if (original) repeats.push({ path: instance.path, of: original.path });
    else originals.set(identity, instance);
  }
  for (const repeat of repeats) checkRepeat(folder, repeat);
  const files = [...originals.values()]
    .map((instance) => ({ path: instance.path, number: instance.number("InstanceNumber") ?? 0 }))
    .sort((a, b) => a.number - b.number || naturalOrder(a.path, b.path))
    .map(({ path }) => path);
  const [first] = instances;
  const description = first?.text("SeriesDescription") ?? first?.text("ProtocolName") ?? "";
  return { uid, number: first?.number("SeriesNumber"), description, files, repeats };
}

function warnOfRepeats(folder: string, repeats: readonly DicomRepeat[]): void {
  const pairs = repeats.map(({ path, of }) => `${relative(folder, path)} repeats ${relative(folder, of)}`);
  if (repeats.length > 0)
    warn(`${folder} has ${counted(repeats.length, "repeated instance")}, counted once: ${listed(pairs, 3)}.`);
}

/** Every series in a folder and the folders under it, by SeriesNumber. Each file is checked, but no pixels are read. */
export async function seriesIn(folder: string): Promise<DicomSeriesInfo[]> {
  const instances: Examined[] = [];
  const strays: string[] = [];
  for (const [index, path] of candidatesIn(folder).entries()) {
    if (index % FILES_BETWEEN_PAUSES === 0) await setImmediate();
    const examined = reading(folder, path, () => examine(path, KEYS));
    if (!examined) strays.push(path);
    else if (!isIndex(examined.dataset)) instances.push(examined);
  }
  checkStrays(folder, strays, instances);
  if (instances.length === 0) throw new Defect("it holds no DICOM file");
  checkPixels(folder, instances);

  const byUid = new Map<string, DicomDataset[]>();
  for (const { dataset } of instances) {
    const uid = dataset.text("SeriesInstanceUID") ?? "";
    if (!byUid.get(uid)?.push(dataset)) byUid.set(uid, [dataset]);
  }
  const series = Array.from(byUid, ([uid, members]) => seriesOf(folder, uid, members));
  warnOfRepeats(
    folder,
    series.flatMap(({ repeats }) => repeats),
  );
  return series.sort((a, b) => (a.number ?? 0) - (b.number ?? 0) || naturalOrder(a.uid, b.uid));
}

/** Series for a sentence, each with all that can be used to choose it. */
export function listedSeries(series: readonly DicomSeriesInfo[]): string {
  const describe = ({ number, description, uid, files }: DicomSeriesInfo): string =>
    `${number ?? "unnumbered"} ${JSON.stringify(description)} (${uid || "no UID"}, ${counted(files.length, "file")})`;
  return listed(series.map(describe));
}

export async function onlySeriesIn(folder: string): Promise<DicomSeriesInfo> {
  const series = await seriesIn(folder);
  if (series[0] && series.length === 1) return series[0];
  throw new Defect(
    `it holds ${series.length} series, ${listedSeries(series)}; split it, or take it as medimage/dicom-dir and choose one with the converter option "series"`,
  );
}

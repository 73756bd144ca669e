import { existsSync } from "node:fs";
import { basename, relative } from "node:path";
import { setImmediate } from "node:timers/promises";
import { counted, groupBy, listed, naturalOrder, warn } from "@frametree/base";
import { filesOf } from "@frametree/formats";
import { Defect } from "../io/defect.ts";
import type { DicomDataset } from "./dataset.ts";
import { parseIfDicom } from "./parse.ts";
import { type CheckedFile, examine, load, notDicom, selectElements } from "./read.ts";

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
function listCandidates(folder: string): string[] {
  const visible = filesOf({ "": folder }, true, { withDeadLinks: true }).filter(([role]) => !role.includes("/."));
  return visible.map(([, path]) => path).sort(naturalOrder);
}

const isIndex = (dataset: DicomDataset): boolean => dataset.text("MediaStorageSOPClassUID") === DIRECTORY_CLASS;

function defectIn(folder: string, path: string, { message }: Defect): Defect {
  return new Defect(`its file ${relative(folder, path)} cannot be read (${message})`);
}

/** Reads one of a folder's files, unless it is absent, not DICOM, or an index. */
function readMember<T>(folder: string, path: string, read: () => T | undefined): T | undefined {
  try {
    return existsSync(path) && basename(path).toUpperCase() !== "DICOMDIR" ? read() : undefined;
  } catch (error) {
    throw error instanceof Defect ? defectIn(folder, path, error) : error;
  }
}

/** The header of the first DICOM file by name, so that the others need not be opened. */
export function readFirstHeader(folder: string): DicomDataset | undefined {
  for (const path of listCandidates(folder)) {
    const header = readMember(folder, path, () => parseIfDicom(path, selectElements()));
    if (header && !isIndex(header)) return header;
  }
  return undefined;
}

/** A file that is named like a slice but is not DICOM is a failed copy. Skipping it would lose a slice. */
function checkStrays(folder: string, strays: readonly string[], instances: readonly CheckedFile[]): void {
  const patternOf = (path: string): string => basename(path).replace(/\d+/g, "0");
  const patterns = new Set(instances.map(({ dataset }) => patternOf(dataset.path)));
  const lost = strays.find((path) => /\.(dcm|dicom|ima)$/i.test(path) || patterns.has(patternOf(path)));
  if (lost === undefined) return;
  const isAbsent = !existsSync(lost);
  throw defectIn(folder, lost, isAbsent ? new Defect("it is a link to content that is not here") : notDicom(lost));
}

/** A file that is cut off exactly between two elements looks complete, until it is compared with the others. */
function checkPixels(folder: string, instances: readonly CheckedFile[]): void {
  const classOf = ({ dataset }: CheckedFile): string | undefined =>
    dataset.text("MediaStorageSOPClassUID") ?? dataset.text("SOPClassUID");
  const imageClasses = new Set(instances.filter(({ hasPixels }) => hasPixels).map(classOf));
  const bare = instances.find((instance) => !instance.hasPixels && imageClasses.has(classOf(instance)));
  if (bare) throw defectIn(folder, bare.dataset.path, new Defect("it is cut off before its pixels; copy it again"));
}

/** A duplicate may be compressed differently. If its transfer syntax is the same, its pixels must be too. */
function checkRepeat(folder: string, { path, of }: DicomRepeat): void {
  const [repeat, original] = [path, of].map((file) => readMember(folder, file, () => load(file)));
  if (repeat?.text("TransferSyntaxUID") !== original?.text("TransferSyntaxUID")) return;
  const pixels = repeat?.bytes("PixelData");
  if (!pixels || original?.bytes("PixelData")?.equals(pixels)) return;
  const names = listed([of, path].map((file) => relative(folder, file)));
  throw new Defect(`${names} claim to be one instance but have different pixels; remove the wrong one`);
}

/** A key that is the same for two files that hold one instance. */
function instanceKey(instance: DicomDataset): string {
  if (!instance.text("SOPInstanceUID")) return instance.path;
  return IDENTITY.map((key) => instance.text(key)).join(" ");
}

function buildSeries(folder: string, uid: string, instances: readonly DicomDataset[]): DicomSeriesInfo {
  const originals = new Map<string, DicomDataset>();
  const repeats: DicomRepeat[] = [];
  // Of `x.dcm` and `x(1).dcm`, the shorter name is the original.
  for (const instance of instances.toSorted((a, b) => a.path.length - b.path.length)) {
    const identity = instanceKey(instance);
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

function warnOfRepeats(folder: string, series: readonly DicomSeriesInfo[]): void {
  const repeats = series.flatMap((one) => one.repeats);
  const pairs = repeats.map(({ path, of }) => `${relative(folder, path)} repeats ${relative(folder, of)}`);
  if (repeats.length > 0)
    warn(`${folder} has ${counted(repeats.length, "repeated instance")}, counted once: ${listed(pairs, 3)}.`);
}

/** Every series in a folder and the folders under it, by SeriesNumber. Each file is checked, but no pixels are read. */
export async function findSeries(folder: string): Promise<DicomSeriesInfo[]> {
  const instances: CheckedFile[] = [];
  const strays: string[] = [];
  for (const [index, path] of listCandidates(folder).entries()) {
    if (index % FILES_BETWEEN_PAUSES === 0) await setImmediate();
    const examined = readMember(folder, path, () => examine(path, KEYS));
    if (!examined) strays.push(path);
    else if (!isIndex(examined.dataset)) instances.push(examined);
  }
  checkStrays(folder, strays, instances);
  if (instances.length === 0) throw new Defect("it holds no DICOM file");
  checkPixels(folder, instances);

  const datasets = instances.map(({ dataset }) => dataset);
  const byUid = groupBy(datasets, (dataset) => dataset.text("SeriesInstanceUID") ?? "");
  const series = Array.from(byUid, ([uid, members]) => buildSeries(folder, uid, members));
  warnOfRepeats(folder, series);
  return series.sort((a, b) => (a.number ?? 0) - (b.number ?? 0) || naturalOrder(a.uid, b.uid));
}

/** Lists series in a message, each with the number, description and UID by which it can be chosen. */
export function listedSeries(series: readonly DicomSeriesInfo[]): string {
  const describe = ({ number, description, uid, files }: DicomSeriesInfo): string =>
    `${number ?? "unnumbered"} ${JSON.stringify(description)} (${uid || "no UID"}, ${counted(files.length, "file")})`;
  return listed(series.map(describe));
}

export async function findOnlySeries(folder: string): Promise<DicomSeriesInfo> {
  const series = await findSeries(folder);
  if (series[0] && series.length === 1) return series[0];
  throw new Defect(
    `it holds ${series.length} series, ${listedSeries(series)}; split it, or take it as medimage/dicom-dir and choose one with the converter option "series"`,
  );
}

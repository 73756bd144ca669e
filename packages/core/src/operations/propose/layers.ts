import { join } from "node:path";
import { naturalOrder } from "@frametree/base";
import { identify } from "@frametree/formats";
import { isItemFolder, isReservedName, listFolder } from "../../store/local/folder-listing.ts";
import type { HierarchySpec } from "../../tree/hierarchy.ts";

/** The labels that lead to a folder. */
type FolderPath = readonly string[];

const MOST_LAYERS = 3;
const MOST_GROUPS = 6;

const VISIT =
  /^((ses(sion)?|visit|v|tp|time(point)?|wave|month|week|day|year|mr|fu)[-_ ]?\d+|ses-.+|baseline|screening|follow.?up.*|pre|post|(re)?test|(19|20)\d\d-?[01]\d-?[0-3]\d.*)$/i;
/** Folders that sort one row's data by kind. */
const KIND_OF_DATA =
  /^(anat|func|dwi|dti|fmap|perf|pet|ct|eeg|meg|t[12]w?|flair|f?mri|bold|rest|dicoms?|nifti|raw|scans|images?|masks?|labels?|surf|stats)$/i;
const NOT_DATA =
  /^(code|scripts?|src|docs?|derivatives|sourcedata|results?|outputs?|logs?|tmp|work|node_modules|__pycache__)$/i;

/** At most `count` of the items, spread evenly. */
export function sampleOf<T>(items: readonly T[], count: number): T[] {
  const step = Math.ceil(items.length / count);
  return items.filter((_, index) => index % step === 0);
}

const isMost = <T>(items: readonly T[], test: (item: T) => boolean): boolean =>
  items.filter(test).length * 2 > items.length;

/** Whether a folder is one item, as a DICOM series is. Only its first files are read. */
export async function isOneItem(folder: string): Promise<boolean> {
  if (isItemFolder(folder)) return true;
  const children = listFolder(folder).sort((a, b) => naturalOrder(a.name, b.name));
  if (children.some(({ isFolder }) => isFolder)) return false;
  for (const { name } of sampleOf(children, 3)) {
    const formats = await identify(join(folder, name)).then(
      (identified) => identified.formats,
      () => [], // a link to content that is not here tells nothing
    );
    if (formats.some((format) => format.name === "application/dicom")) return true;
  }
  return false;
}

const listChildren = (root: string, path: FolderPath) =>
  listFolder(join(root, ...path)).filter(({ name }) => !isReservedName(name));

const listSubfolders = (root: string, path: FolderPath): FolderPath[] =>
  listChildren(root, path)
    .filter(({ isFolder }) => isFolder)
    .map(({ name }) => [...path, name]);

const folderName = (path: FolderPath): string => path.at(-1) ?? "";

/** Whether sibling folders hold the same things, apart from numbers and their own labels, as rows do. */
function areAlike(root: string, siblings: readonly FolderPath[]): boolean {
  const [first, ...others] = sampleOf(siblings, 6).map((path) =>
    listChildren(root, path).map(({ name }) => name.replaceAll(folderName(path), "").replace(/(?<![a-z])\d+/gi, "")),
  );
  const isShared = (name: string): boolean => isMost(others, (names) => names.includes(name));
  const hasNumberedFolders = (path: FolderPath): boolean =>
    isMost(listSubfolders(root, path), (child) => /\d/.test(folderName(child)));
  if (first?.some(isShared)) return true;
  return siblings.length > 1 && isMost(sampleOf(siblings, 6), hasNumberedFolders);
}

/** Whether the sub-folders of a folder are rows, and not the data of one row. */
async function holdsRows(root: string, parent: FolderPath): Promise<boolean> {
  const folders = listSubfolders(root, parent);
  const areItems: boolean[] = [];
  for (const folder of sampleOf(folders, 3)) areItems.push(await isOneItem(join(root, ...folder)));
  if (isMost(areItems, Boolean)) return false;
  if (parent.length === 0) return true;
  const names = folders.map(folderName);
  if (isMost(names, (name) => VISIT.test(name) || name.includes(folderName(parent)))) return true;
  if (isMost(names, (name) => KIND_OF_DATA.test(name))) return false;
  return areAlike(root, folders);
}

async function mostHoldRows(root: string, parents: readonly FolderPath[]): Promise<boolean> {
  const answers: boolean[] = [];
  for (const parent of sampleOf(parents, 12)) answers.push(await holdsRows(root, parent));
  return isMost(answers, Boolean);
}

/** The folders at one depth. */
interface FolderLevel {
  readonly names: readonly string[];
  /** Whether no name occurs under two parents. */
  readonly isUnique: boolean;
  readonly isVisit: boolean;
}

function describeLevel(leaves: readonly FolderPath[], level: number): FolderLevel {
  const names = [...new Set(leaves.map((path) => path[level] ?? ""))];
  const folders = new Set(leaves.map((path) => path.slice(0, level + 1).join("/")));
  return { names, isUnique: names.length === folders.size, isVisit: isMost(names, (name) => VISIT.test(name)) };
}

/** A frequency for each level of folders. */
function guessFrequencies(leaves: readonly FolderPath[], depth: number): string[] {
  const [top, second, third] = Array.from({ length: depth }, (_, level) => describeLevel(leaves, level));
  if (!top || !second) return ["subject"];
  const personFrequency = second.isUnique ? "subject" : "member";
  // Labels that never repeat, such as dates, name sessions, whose visits are then counted.
  const visitFrequency = ({ isUnique }: FolderLevel): string =>
    isUnique && top.names.length > 1 ? "session" : "visit";

  if (third) {
    if (top.isVisit) return ["visit", "group", "member"];
    if (second.isVisit) return ["group", "visit", "member"];
    return ["group", personFrequency, visitFrequency(third)];
  }
  if (top.isVisit && !second.isVisit) return ["visit", "subject"];
  const isGroups = !top.isVisit && top.names.length <= MOST_GROUPS && top.names.every((name) => !/\d/.test(name));
  const repeatsParentName = isMost(leaves, ([outer = "", inner = ""]) => inner.includes(outer));
  if (isGroups && !second.isVisit && !repeatsParentName) return ["group", personFrequency];
  return ["subject", visitFrequency(second)];
}

/** Subjects such as CTL01 and PAT01 have their group in their name. */
function groupPattern(subjects: readonly string[]): Record<string, string> | undefined {
  const prefixes = subjects.map((subject) => /^([A-Za-z]+)[-_]?\d+$/.exec(subject)?.[1]);
  const groups = new Set(prefixes);
  const namesShowGroups =
    !groups.has(undefined) && groups.size > 1 && groups.size <= Math.min(MOST_GROUPS, subjects.length / 2);
  return namesShowGroups ? { group: "subject::([A-Za-z]+)[-_]?[0-9]+" } : undefined;
}

/** Guesses how a folder is laid out in the `MedImage` axes, unless it holds no folders that could be rows. */
export async function proposeLayers(root: string): Promise<HierarchySpec | undefined> {
  const top = listSubfolders(root, []);
  let leaves = top.filter((path) => !NOT_DATA.test(folderName(path)));
  if (leaves.length === 0 || !(await holdsRows(root, []))) return undefined;
  let others = top.filter((path) => NOT_DATA.test(folderName(path)));
  let depth = 1;
  while (depth < MOST_LAYERS && (await mostHoldRows(root, leaves))) {
    depth++;
    leaves = leaves.flatMap((path) => listSubfolders(root, path));
    others = others.flatMap((path) => listSubfolders(root, path));
  }
  const hierarchy = guessFrequencies(leaves, depth);
  const labelsAt = (paths: readonly FolderPath[], level: number): string[] =>
    [...new Set(paths.flatMap((path) => path[level] ?? []))].sort(naturalOrder);
  return {
    hierarchy,
    idPatterns: hierarchy.includes("group") ? undefined : groupPattern(labelsAt(leaves, hierarchy.indexOf("subject"))),
    exclude: others.length > 0 ? { [hierarchy[0] ?? ""]: labelsAt(others, 0) } : undefined,
  };
}

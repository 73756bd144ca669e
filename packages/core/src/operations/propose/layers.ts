import { join } from "node:path";
import { naturalOrder } from "@frametree/base";
import { identify } from "@frametree/formats";
import { isItemFolder, isReservedName, listFolder } from "../../store/local/folder-listing.ts";
import type { HierarchySpec } from "../../tree/hierarchy.ts";

/** The labels that lead to a folder. */
type Path = readonly string[];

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

const namesIn = (root: string, path: Path) =>
  listFolder(join(root, ...path)).filter(({ name }) => !isReservedName(name));

const foldersIn = (root: string, path: Path): Path[] =>
  namesIn(root, path).flatMap(({ name, isFolder }) => (isFolder ? [[...path, name]] : []));

const lastOf = (path: Path): string => path.at(-1) ?? "";

/** Whether sibling folders hold the same things, apart from numbers and their own labels, as rows do. */
function areAlike(root: string, siblings: readonly Path[]): boolean {
  const [first, ...others] = sampleOf(siblings, 6).map((path) =>
    namesIn(root, path).map(({ name }) => name.replaceAll(lastOf(path), "").replace(/(?<![a-z])\d+/gi, "")),
  );
  const isShared = (name: string): boolean => isMost(others, (names) => names.includes(name));
  const holdsRows = (path: Path): boolean => isMost(foldersIn(root, path), (child) => /\d/.test(lastOf(child)));
  return (first?.some(isShared) ?? false) || (siblings.length > 1 && isMost(sampleOf(siblings, 6), holdsRows));
}

/** Whether the sub-folders of these folders are rows in their turn, rather than the data of one. */
async function holdRows(root: string, parents: readonly Path[]): Promise<boolean> {
  const verdicts: boolean[] = [];
  for (const parent of sampleOf(parents, 12)) {
    const folders = foldersIn(root, parent);
    const items: boolean[] = [];
    for (const folder of sampleOf(folders, 3)) items.push(await isOneItem(join(root, ...folder)));
    const names = folders.map(lastOf);
    verdicts.push(
      !isMost(items, Boolean) &&
        (parent.length === 0 ||
          isMost(names, (name) => VISIT.test(name) || name.includes(lastOf(parent))) ||
          (!isMost(names, (name) => KIND_OF_DATA.test(name)) && areAlike(root, folders))),
    );
  }
  return isMost(verdicts, Boolean);
}

/** A frequency for each level. The one with the most names counts the people, unless those name visits. */
function frequenciesOf(leaves: readonly Path[], depth: number): string[] {
  const levels = Array.from({ length: depth }, (_, level) => {
    const names = [...new Set(leaves.map((path) => path[level] ?? ""))];
    const folders = new Set(leaves.map((path) => path.slice(0, level + 1).join("/"))).size;
    return { names, isUnique: names.length === folders, isVisit: isMost(names, (name) => VISIT.test(name)) };
  });
  const [top, second] = levels;
  if (!top || !second) return ["subject"];
  const isGroups = !top.isVisit && top.names.length <= MOST_GROUPS && top.names.every((name) => !/\d/.test(name));
  const people = (level: typeof top | undefined): string => (level?.isUnique ? "subject" : "member");
  // Labels that never repeat, such as dates, name sessions, whose visits are then counted.
  const visits = (level: typeof top | undefined): string =>
    level?.isUnique && top.names.length > 1 ? "session" : "visit";
  if (depth === 2) {
    if (top.isVisit && !second.isVisit) return ["visit", "subject"];
    const isNested = isMost(leaves, ([outer = "", inner = ""]) => inner.includes(outer));
    return isGroups && !second.isVisit && !isNested ? ["group", people(second)] : ["subject", visits(second)];
  }
  if (top.isVisit) return ["visit", "group", "member"];
  return second.isVisit ? ["group", "visit", "member"] : ["group", people(second), visits(levels[2])];
}

/** Subjects such as CTL01 and PAT01 have their group in their name. */
function groupPattern(subjects: readonly string[]): Record<string, string> | undefined {
  const prefixes = subjects.map((subject) => /^([A-Za-z]+)[-_]?\d+$/.exec(subject)?.[1]);
  const groups = new Set(prefixes);
  const isTelling =
    !groups.has(undefined) && groups.size > 1 && groups.size <= Math.min(MOST_GROUPS, subjects.length / 2);
  return isTelling ? { group: "subject::([A-Za-z]+)[-_]?[0-9]+" } : undefined;
}

/** Guesses how a folder is laid out in the `MedImage` axes, unless it holds no folders that could be rows. */
export async function proposeLayers(root: string): Promise<HierarchySpec | undefined> {
  const top = foldersIn(root, []);
  let leaves = top.filter((path) => !NOT_DATA.test(lastOf(path)));
  if (leaves.length === 0 || !(await holdRows(root, [[]]))) return undefined;
  let others = top.filter((path) => NOT_DATA.test(lastOf(path)));
  let depth = 1;
  for (; depth < MOST_LAYERS && (await holdRows(root, leaves)); depth++) {
    leaves = leaves.flatMap((path) => foldersIn(root, path));
    others = others.flatMap((path) => foldersIn(root, path));
  }
  const hierarchy = frequenciesOf(leaves, depth);
  const labelsAt = (paths: readonly Path[], level: number): string[] =>
    [...new Set(paths.flatMap((path) => path[level] ?? []))].sort(naturalOrder);
  return {
    hierarchy,
    idPatterns: hierarchy.includes("group") ? undefined : groupPattern(labelsAt(leaves, hierarchy.indexOf("subject"))),
    exclude: others.length > 0 ? { [hierarchy[0] ?? ""]: labelsAt(others, 0) } : undefined,
  };
}

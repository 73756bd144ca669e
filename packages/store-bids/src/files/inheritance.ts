import { listed, naturalOrder } from "@frametree/base";
import { hasEntities } from "../names/file-name.ts";
import type { Folder, ListedFile } from "./folder.ts";
import type { Warnings } from "./warnings.ts";

/** The files that any data file may inherit. Of these only JSON is merged; of the others the nearest is taken whole. */
export const SIDECARS = [".json", ".bval", ".bvec"];

/** Whether a file's name is general enough to apply to `data`. A malformed name applies only to the same stem. */
function appliesTo(data: ListedFile, file: ListedFile): boolean {
  if (file.isFolder || file === data) return false;
  if (file.isMalformed) return file.stem === data.stem;
  const isTheirs = (file.sub ?? data.sub) === data.sub && (file.ses ?? data.ses) === data.ses;
  return isTheirs && hasEntities(data.entities, file.entities);
}

/** How many entities a file's name has. A file with the stem of `data` is the most specific of all. */
function specificity(data: ListedFile, { stem, sub, ses, entities }: ListedFile): number {
  if (stem === data.stem) return Number.MAX_SAFE_INTEGER;
  return Object.keys(entities).length + (sub ? 1 : 0) + (ses ? 1 : 0);
}

function sortOverlapping(data: ListedFile, files: ListedFile[], warnings: Warnings): ListedFile[] {
  files.sort((a, b) => specificity(data, a) - specificity(data, b) || naturalOrder(a.name, b.name));
  warnings.add(
    "sidecars that overlap",
    `${listed(files.map(({ uri }) => uri))} apply to the same data from one folder, which BIDS forbids; where they differ, ${files.at(-1)?.name} is followed.`,
  );
  return files;
}

/** The files with this suffix and extension that apply to `data`, from the most general to the most specific. */
export function applicableFiles(data: ListedFile, suffix: string, extension: string, warnings: Warnings): ListedFile[] {
  let found: ListedFile[] = [];
  for (let folder: Folder | undefined = data.folder; folder; folder = folder.parent) {
    let here: ListedFile[] | undefined;
    for (const file of folder.candidates(suffix)) {
      if (file.suffix !== suffix || file.extension !== extension || !appliesTo(data, file)) continue;
      if (here) here.push(file);
      else here = [file];
    }
    if (!here) continue;
    if (here.length > 1) here = sortOverlapping(data, here, warnings);
    found = found.length > 0 ? here.concat(found) : here;
  }
  return found;
}

/** The sidecars with one of the extensions of `SIDECARS` that `data` takes, the nearest last. */
export function sidecarsOf(data: ListedFile, extension: string, warnings: Warnings): ListedFile[] {
  if (SIDECARS.includes(data.extension)) return [];
  const found = applicableFiles(data, data.suffix, extension, warnings);
  return extension === ".json" ? found : found.slice(-1);
}

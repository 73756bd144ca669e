import { listed, naturalOrder } from "@frametree/base";
import type { Folder, Listed } from "./folder.ts";
import { hasEntities } from "./names.ts";
import type { Warnings } from "./warnings.ts";

/** The files that any data file may inherit. Of these only JSON is merged; of the others the nearest is taken whole. */
export const SIDECARS = [".json", ".bval", ".bvec"];

/** Whether a file's name is general enough to apply to `data`. An odd name says too little to apply to another. */
function appliesTo(data: Listed, file: Listed): boolean {
  if (file.isFolder || file === data) return false;
  if (file.isOdd) return file.stem === data.stem;
  const isTheirs = (file.sub ?? data.sub) === data.sub && (file.ses ?? data.ses) === data.ses;
  return isTheirs && hasEntities(data.entities, file.entities);
}

const specificity = (data: Listed, { stem, sub, ses, entities }: Listed): number =>
  stem === data.stem ? Number.MAX_SAFE_INTEGER : Object.keys(entities).length + (sub ? 1 : 0) + (ses ? 1 : 0);

function byGenerality(data: Listed, files: Listed[], warnings: Warnings): Listed[] {
  files.sort((a, b) => specificity(data, a) - specificity(data, b) || naturalOrder(a.name, b.name));
  warnings.add(
    "sidecars that overlap",
    `${listed(files.map(({ uri }) => uri))} apply to the same data from one folder, which BIDS forbids; where they differ, ${files.at(-1)?.name} is followed.`,
  );
  return files;
}

/** The files with this suffix and extension that apply to `data`, from the most general to the most specific. */
export function applicable(data: Listed, suffix: string, extension: string, warnings: Warnings): Listed[] {
  let found: Listed[] = [];
  for (let folder: Folder | undefined = data.folder; folder; folder = folder.parent) {
    let here: Listed[] | undefined;
    for (const file of folder.candidates(suffix)) {
      if (file.suffix === suffix && file.extension === extension && appliesTo(data, file))
        here = here ? [...here, file] : [file];
    }
    if (here && here.length > 1) here = byGenerality(data, here, warnings);
    if (here) found = found.length > 0 ? here.concat(found) : here;
  }
  return found;
}

/** The sidecars with one of the extensions of `SIDECARS` that `data` takes, the nearest last. */
export function sidecarsOf(data: Listed, extension: string, warnings: Warnings): Listed[] {
  if (SIDECARS.includes(data.extension)) return [];
  const found = applicable(data, data.suffix, extension, warnings);
  return extension === ".json" ? found : found.slice(-1);
}

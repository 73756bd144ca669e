import { type Entry, gatherBeside, type StoredFileSet, type TreeRow } from "@frametree/core";
import type { Format } from "@frametree/formats";
import type { ListedFile } from "../files/folder.ts";
import { SIDECARS, sidecarsOf } from "../files/inheritance.ts";
import type { Warnings } from "../files/warnings.ts";
import type { BidsEntry } from "./entries.ts";

const OTHER_NIFTI_EXTENSION = new Map([
  [".nii", ".nii.gz"],
  [".nii.gz", ".nii"],
]);

/** A message if an image is stored both compressed and uncompressed. */
export function findConflict(image: ListedFile): string | undefined {
  const { folder, suffix, extension } = image;
  const other = OTHER_NIFTI_EXTENSION.get(extension);
  if (!other) return undefined;
  const hasTwin = folder.candidates(suffix).some((file) => file.extension === other && file.stem === image.stem);
  if (!hasTwin) return undefined;
  return `${folder.uri}${image.stem}.nii and ${image.stem}.nii.gz conflict, as BIDS allows only one; remove the other`;
}

/** The file set of `entry`, with each sidecar that its format names taken by inheritance. */
export function gatherInherited(
  row: TreeRow,
  entry: BidsEntry,
  siblings: readonly Entry[],
  format: Format,
  warnings: Warnings,
): StoredFileSet | undefined {
  const beside = gatherBeside(row, entry, siblings, format);
  if (!beside) return undefined;
  const { sidecars, optionalSidecars } = beside.format;
  const members = { ...beside.members };
  let inherited: string[] = [];
  for (const role of [...sidecars, ...optionalSidecars]) {
    const uris = SIDECARS.includes(role) ? sidecarsOf(entry.file, role, warnings).map(({ uri }) => uri) : [];
    const nearest = uris.pop();
    if (nearest !== undefined) members[role] = nearest;
    if (role === ".json") inherited = uris;
  }
  const lacking = beside.lacking?.filter((role) => !Object.hasOwn(members, role));
  return { ...beside, members, lacking, inherited, conflict: findConflict(entry.file) };
}

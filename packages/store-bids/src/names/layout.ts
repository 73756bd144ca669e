import { UsageError } from "@frametree/base";
import { rowFolderName, type TreeRow } from "@frametree/core";

/** Holds what has no place in BIDS, such as the data of groups. */
export const OWN_FOLDER = "__frametree__";

/** A subject, a session, or with neither label the whole dataset. */
export interface BidsPlace {
  readonly sub?: string | undefined;
  readonly ses?: string | undefined;
}

/** How the layers of a hierarchy map to BIDS folders. A group has no folder, and comes from participants.tsv. */
export interface BidsLayout {
  /** The depth of the subjects' layer. */
  readonly depth: 0 | 1;
  readonly hasSessions: boolean;
}

const layouts = new WeakMap<readonly string[], BidsLayout>();

export function layoutOf(layers: readonly string[]): BidsLayout {
  const known = layouts.get(layers);
  if (known) return known;
  if (!/^(group,subject|subject|member|sample)(,visit|,session)?$/.test(layers.join())) {
    throw new UsageError(
      `The hierarchy of a BIDS dataset cannot be ${layers.join("/")}; use subject/visit, which also fits one with no sessions.`,
    );
  }
  const depth = layers[0] === "group" ? 1 : 0;
  const layout: BidsLayout = { depth, hasSessions: layers.length > depth + 1 };
  layouts.set(layers, layout);
  return layout;
}

/** The place of a row that has a folder of its own. */
export function bidsPlaceOf(row: TreeRow): BidsPlace | undefined {
  const { place, kind } = row;
  const depth = kind.hierarchy.layerNames[0] === "group" ? 1 : 0;
  if (!place || (depth > 0 && place.length === depth)) return undefined;
  return { sub: place[depth] ?? undefined, ses: place[depth + 1] ?? undefined };
}

/** The folder of a place, which is empty or ends in `/`. */
export function folderOf({ sub, ses }: BidsPlace): string {
  if (!sub) return "";
  return ses ? `sub-${sub}/ses-${ses}/` : `sub-${sub}/`;
}

/** A row's folder inside `OWN_FOLDER`. */
export const ownFolderOf = (row: TreeRow): string => `${OWN_FOLDER}/${rowFolderName(row)}/`;

/** A row's folder within a dataset. */
export function rowFolderOf(row: TreeRow): string {
  const place = bidsPlaceOf(row);
  return place ? folderOf(place) : ownFolderOf(row);
}

export const GENERATOR = "frametree-ts";
export const DESCRIPTION = "dataset_description.json";
export const DEFINITION = "frameset.json";

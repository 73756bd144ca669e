import { naturalOrder } from "@frametree/base";
import { type Entry, type ListedEntry, type Owner, ownedPath } from "@frametree/core";
import { extensionOf, File, type Metadata } from "@frametree/formats";
import { groupBy } from "./batch.ts";
import { DEFINITIONS, isLabel, labelOf, PROVENANCE, pathOf } from "./labels.ts";
import { scanLabelFor } from "./resource-kinds.ts";
import { isDerived, type ResourceName } from "./resources.ts";
import type { Scan } from "./scans.ts";

export type Origin = "primary" | "derived";

/** The parts of an entry's URI, which is that of its item and then `[scans/ID/]resources/LABEL`. */
export function parseUri(uri: string): { scan?: string; label: string } {
  const [, scan, label = ""] =
    /^(?:subjects\/[^/]*\/(?:experiments\/[^/]*\/(?:scans\/([^/]*)\/)?)?)?resources\/(.*)$/s.exec(uri) ?? [];
  return { scan, label };
}

/** A scan's entry path or alias without its resource's label. */
export function scanNameIn(path: string, { uri }: Pick<Entry, "uri">): string {
  return path.slice(0, -parseUri(uri).label.length - 1);
}

/** The ID of the scan that is made for an entry path. Two words have meanings of their own in a URL. */
export function scanIdFor(path: string): string {
  return (isLabel(path) ? path : labelOf(path, null)).replace(/^(ALL|NULL)$/i, "$1_");
}

/** One entry for each resource of each scan. The ID is a key only where the type does not tell scans apart. */
export function scanEntries(base: string, scans: readonly Scan[]): Entry[] {
  const alike = groupBy(scans, (scan) => scan.type || scan.description || scan.id);
  return [...alike].flatMap(([name, same]) =>
    same.flatMap(({ id, description, quality, resources }) =>
      resources.map(
        (label): Entry => ({
          kind: "folder",
          path: `${name}/${label}`,
          alias: description && description !== name ? `${description}/${label}` : undefined,
          owner: null,
          uri: `${base}scans/${id}/resources/${label}`,
          keys: same.length > 1 ? { scan: id } : undefined,
          quality,
          order: id,
        }),
      ),
    ),
  );
}

/**
 * Python FrameTree takes any resource or field with no frameset's name for a derivative of the unnamed one. Those that
 * may be a user's own are primary data too, so that a source finds them by the path that it would have in a folder.
 */
function ownerAs(origin: Origin, owner: string, mayBePrimary: boolean): Owner | undefined {
  if (origin === "derived") return owner;
  return owner === "" && mayBePrimary ? null : undefined;
}

export function resourceEntries(base: string, resources: readonly ResourceName[], origin: Origin): Entry[] {
  return resources.flatMap((resource) => {
    const { label } = resource;
    const named = pathOf(label);
    const owner = ownerAs(origin, named.owner, !isDerived(resource));
    if (owner === undefined || [PROVENANCE, DEFINITIONS].includes(label)) return [];
    return { kind: "folder", path: named.path, owner, uri: `${base}resources/${label}` };
  });
}

/** Names that differ only in case are one field. */
export const fieldUri = (base: string, name: string): string => `${base}fields/${name.toLowerCase()}`;

export function fieldEntries(base: string, names: Iterable<string>, origin: Origin): Entry[] {
  return [...names].flatMap((name) => {
    const named = pathOf(name);
    const owner = ownerAs(origin, named.owner, true);
    return owner === undefined ? [] : { kind: "field", path: named.path, owner, uri: fieldUri(base, name) };
  });
}

/** Tests entries against a plain path: a scan's type or description, with or without a label, or a name. */
export function plainPathTest(path: string): (entry: Entry) => boolean {
  const extension = extensionOf(path);
  const stem = path.slice(0, path.length - extension.length);
  const withLabel = `${stem}/${scanLabelFor(File, extension)}`;
  const label = labelOf(path, null).toLowerCase();
  return (entry) => {
    if (entry.kind === "field") return labelOf(entry.path, null).toLowerCase() === label;
    if (entry.order === undefined) return entry.path === path || entry.path === stem;
    return [entry.path, entry.alias].some(
      (name) => name && (name === path || scanNameIn(name, entry) === path || name === withLabel),
    );
  };
}

/** Entries for `ls`, each under its first name only. With `scans`, a scan's entries have its properties. */
export function describeOnce(entries: readonly Entry[], scans: readonly Scan[] | undefined): ListedEntry[] {
  const once = [...groupBy(entries, ({ uri }) => uri).values()].flatMap((same) => same.slice(0, 1));
  once.sort((a, b) => naturalOrder(a.path, b.path) || naturalOrder(a.uri, b.uri));
  return once.map(({ kind, path, owner, uri, order }) => {
    const { id, type = "", description = "", quality = null } = scans?.find((scan) => scan.id === order) ?? {};
    const metadata: Metadata = id === undefined ? {} : { id, type, description, quality };
    return { path: ownedPath(path, owner), files: kind === "field" ? [] : [uri], ...(scans && { metadata }) };
  });
}

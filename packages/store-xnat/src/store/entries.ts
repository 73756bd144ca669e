import { groupBy, naturalOrder } from "@frametree/base";
import { type Entry, type ListedEntry, type Owner, ownedPath } from "@frametree/core";
import { extensionOf, File } from "@frametree/formats";
import { scanLabelFor } from "../encoding/format-labels.ts";
import { DEFINITIONS, decodeLabel, encodeLabel, isLabel, PROVENANCE } from "../encoding/labels.ts";
import { fieldUri, parseUri } from "../encoding/uris.ts";
import type { XnatScan } from "../project/scans.ts";
import { isDerived, type ResourceName } from "../resources/resource-lists.ts";

export type EntryOrigin = "primary" | "derived";

/** A scan's entry path or alias without its resource's label. */
export function scanNameIn(path: string, { uri }: Pick<Entry, "uri">): string {
  return path.slice(0, -parseUri(uri).label.length - 1);
}

/** The ID of the scan that is created for an entry path. `ALL` and `NULL` have special meanings in a URL. */
export function scanIdFor(path: string): string {
  const id = isLabel(path) ? path : encodeLabel(path, null);
  return id.replace(/^(ALL|NULL)$/i, "$1_");
}

/** One entry for each resource of each scan. The ID is a key only where the type does not tell scans apart. */
export function scanEntries(base: string, scans: readonly XnatScan[]): Entry[] {
  const entries: Entry[] = [];
  const byName = groupBy(scans, (scan) => scan.type || scan.description || scan.id);
  for (const [name, namesakes] of byName) {
    for (const { id, description, quality, resources } of namesakes) {
      const hasAlias = description !== "" && description !== name;
      for (const label of resources) {
        entries.push({
          kind: "folder",
          path: `${name}/${label}`,
          alias: hasAlias ? `${description}/${label}` : undefined,
          owner: null,
          uri: `${base}scans/${id}/resources/${label}`,
          keys: namesakes.length > 1 ? { scan: id } : undefined,
          quality,
          order: id,
        });
      }
    }
  }
  return entries;
}

/**
 * The owner that an entry has in a listing of this origin, or undefined if it is not in that listing.
 *
 * Python FrameTree treats any resource or field without a frameset's name as a derivative of the unnamed frameset. One
 * that a user may have uploaded is listed as primary data too, so that a source finds it by its plain path.
 */
function ownerAs(origin: EntryOrigin, owner: string, mayBePrimary: boolean): Owner | undefined {
  if (origin === "derived") return owner;
  return owner === "" && mayBePrimary ? null : undefined;
}

export function resourceEntries(base: string, resources: readonly ResourceName[], origin: EntryOrigin): Entry[] {
  const entries: Entry[] = [];
  for (const resource of resources) {
    const { label } = resource;
    if (label === PROVENANCE || label === DEFINITIONS) continue;
    const decoded = decodeLabel(label);
    const owner = ownerAs(origin, decoded.owner, !isDerived(resource));
    if (owner === undefined) continue;
    entries.push({ kind: "folder", path: decoded.path, owner, uri: `${base}resources/${label}` });
  }
  return entries;
}

export function fieldEntries(base: string, names: Iterable<string>, origin: EntryOrigin): Entry[] {
  const entries: Entry[] = [];
  for (const name of names) {
    const decoded = decodeLabel(name);
    const owner = ownerAs(origin, decoded.owner, true);
    if (owner !== undefined) entries.push({ kind: "field", path: decoded.path, owner, uri: fieldUri(base, name) });
  }
  return entries;
}

/** Tests entries against a plain path: a scan's type or description, with or without a label, or a name. */
export function plainPathTest(path: string): (entry: Entry) => boolean {
  const extension = extensionOf(path);
  const stem = path.slice(0, path.length - extension.length);
  const withLabel = `${stem}/${scanLabelFor(File, extension)}`;
  const label = encodeLabel(path, null).toLowerCase();
  return (entry) => {
    if (entry.kind === "field") return encodeLabel(entry.path, null).toLowerCase() === label;
    const isScan = entry.order !== undefined;
    if (!isScan) return entry.path === path || entry.path === stem;
    return [entry.path, entry.alias].some(
      (name) => name && (name === path || scanNameIn(name, entry) === path || name === withLabel),
    );
  };
}

/** Entries for `ls`, each under its first name only. With `scans`, a scan's entries have its properties. */
export function describeOnce(entries: readonly Entry[], scans: readonly XnatScan[] | undefined): ListedEntry[] {
  const once = [...groupBy(entries, ({ uri }) => uri).values()].flatMap((same) => same.slice(0, 1));
  once.sort((a, b) => naturalOrder(a.path, b.path) || naturalOrder(a.uri, b.uri));
  return once.map(({ kind, path, owner, uri, order }): ListedEntry => {
    const listed = { path: ownedPath(path, owner), files: kind === "field" ? [] : [uri] };
    if (!scans) return listed;
    const scan = scans.find(({ id }) => id === order);
    if (!scan) return { ...listed, metadata: {} };
    const { id, type, description, quality = null } = scan;
    return { ...listed, metadata: { id, type, description, quality } };
  });
}

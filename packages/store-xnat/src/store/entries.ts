import { groupBy, naturalOrder } from "@frametree/base";
import { type Entry, type ListedEntry, ownedPath } from "@frametree/core";
import { extensionOf, File } from "@frametree/formats";
import { scanLabelFor } from "../encoding/format-labels.ts";
import { DEFINITIONS, decodeLabel, encodeLabel, isLabel, PROVENANCE } from "../encoding/labels.ts";
import { fieldUri, parseUri } from "../encoding/uris.ts";
import type { XnatScan } from "../project/scans.ts";
import { labelOfBorrower, splitBorrower } from "../project/sharing.ts";
import type { ResourceName } from "../resources/resource-lists.ts";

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

/** Whose labels are being read, and for which listing. */
export interface LabelContext {
  /** The URI of the row's item. */
  readonly base: string;
  readonly origin: EntryOrigin;
  /** The project, if it only borrows the row. */
  readonly borrower: string | undefined;
}

/**
 * The path and owner that a label has in a listing, or undefined if it is not in that listing.
 *
 * Python FrameTree treats any resource or field without a frameset's name as a derivative of the unnamed frameset. One
 * that a user may have uploaded is listed as primary data too, so that a source finds it by its plain path.
 *
 * A project that borrows the row may read the lender's derivatives, unless it has its own of the same name. Those of
 * other borrowers are never listed.
 */
function readLabel(
  label: string,
  labels: readonly string[],
  { origin, borrower }: LabelContext,
): Pick<Entry, "path" | "owner" | "isReadOnly"> | undefined {
  const { plain, borrower: labelledFor } = splitBorrower(label);
  if (plain === PROVENANCE || plain === DEFINITIONS) return undefined;
  const { path, owner } = decodeLabel(plain);
  if (origin === "primary") return owner === "" && labelledFor === undefined ? { path, owner: null } : undefined;
  // The names of fields are in lower case.
  if (labelledFor?.toLowerCase() === borrower?.toLowerCase()) return { path, owner };
  if (labelledFor !== undefined) return undefined;
  const ownLabel = labelOfBorrower(label, borrower).toLowerCase();
  return labels.some((other) => other.toLowerCase() === ownLabel) ? undefined : { path, owner, isReadOnly: true };
}

export function resourceEntries(resources: readonly ResourceName[], context: LabelContext): Entry[] {
  const labels = resources.map(({ label }) => label);
  return labels.flatMap((label): Entry[] => {
    const named = readLabel(label, labels, context);
    return named ? [{ kind: "folder", ...named, uri: `${context.base}resources/${label}` }] : [];
  });
}

export function fieldEntries(names: readonly string[], context: LabelContext): Entry[] {
  return names.flatMap((name): Entry[] => {
    const named = readLabel(name, names, context);
    return named ? [{ kind: "field", ...named, uri: fieldUri(context.base, name) }] : [];
  });
}

/** Tests entries against a plain path: a scan's type or description, with or without a label, or a name. */
export function plainPathTest(path: string): (entry: Entry) => boolean {
  const extension = extensionOf(path);
  const stem = path.slice(0, path.length - extension.length);
  const withLabel = `${stem}/${scanLabelFor(File, extension)}`;
  const label = encodeLabel(path, null).toLowerCase();
  return (entry) => {
    if (entry.kind === "field") {
      return [entry.path, entry.alias].some((name) => name && encodeLabel(name, null).toLowerCase() === label);
    }
    if (parseUri(entry.uri).assessor !== undefined) return entry.path === path;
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

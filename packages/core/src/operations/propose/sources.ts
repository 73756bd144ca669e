import { join } from "node:path";
import { naturalOrder } from "@frametree/base";
import { Directory, extensionOf, File, type Format, identify, registeredFormats } from "@frametree/formats";
import type { SourceSpec } from "../../definition/schema.ts";
import { exactSelector, regexSelector } from "../../definition/selector.ts";
import { findMatches } from "../../plan/match.ts";
import type { Entry, Store } from "../../store/store.ts";
import type { TreeRow } from "../../tree/row.ts";
import { isOneItem } from "./layers.ts";

/** A source that might be wanted, and in how many of the rows looked at it has a match, or several. */
export interface Candidate {
  readonly name: string;
  readonly spec: SourceSpec;
  readonly found: number;
  readonly repeated: number;
}

interface Sighting {
  readonly row: TreeRow;
  readonly entry: Entry;
  readonly siblings: readonly Entry[];
  /** The entry's path without its extension. */
  readonly stem: string;
}

const MOST_DEPTH = 4;
/** A folder with more entries than this is taken whole. */
const MOST_ENTRIES = 100;
/** An entry that a smaller share of the rows have is taken for a stray. */
const LEAST_SHARE = 0.2;

const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

/** The items of a row, without the side-cars that belong to them. */
async function sight(store: Store, root: string, row: TreeRow, siblings: readonly Entry[]): Promise<Sighting[]> {
  const paired = registeredFormats().filter(({ sidecars }) => sidecars.length > 0);
  const sidecars = new Set(
    siblings.flatMap((entry) =>
      paired.flatMap((format) => Object.values(store.gather(row, entry, siblings, format)?.members ?? {}).slice(1)),
    ),
  );
  const seen: Sighting[] = [];
  for (const entry of siblings.filter(({ uri }) => !sidecars.has(uri))) {
    const { path, kind, uri } = entry;
    const children = path.split("/").length < MOST_DEPTH ? entry.children?.() : undefined;
    if (children && children.length <= MOST_ENTRIES && !(await isOneItem(join(root, uri)))) {
      seen.push(...(await sight(store, root, row, children)));
    } else {
      const stem = kind === "file" ? path.slice(0, path.length - extensionOf(path).length) : path;
      seen.push({ row, entry, siblings, stem });
    }
  }
  return seen;
}

/** A stem's lasting parts at even places, and between them those that vary: the row's labels, and counters. */
function partsOf({ row, stem }: Sighting): string[] {
  const labels = (row.place ?? []).flatMap((label) => label ?? []).sort((a, b) => b.length - a.length);
  const varying = [...labels.map(escaped), "\\d+"].join("|");
  return stem.split(new RegExp(`(?<![A-Za-z0-9]|\\d\\.)(${varying})(?![A-Za-z0-9]|\\.\\d)`));
}

const lasting = (parts: readonly string[]): string[] => parts.filter((_, index) => index % 2 === 0);

function regexOf(sightings: readonly Sighting[]): string {
  const all = sightings.map(partsOf);
  const spell = (part: string, index: number): string => {
    if (all.every((parts) => parts[index] === part)) return escaped(part);
    return all.every((parts) => /^\d+$/.test(parts[index] ?? "")) ? "[0-9]+" : "[^/]+";
  };
  return `${(all[0] ?? []).map(spell).join("")}$`;
}

/** The narrowest format that the first one has and that all fit by name. A damaged file goes by its name alone. */
async function formatOf(store: Store, root: string, sightings: readonly [Sighting, ...Sighting[]]): Promise<Format> {
  const [{ entry }] = sightings;
  const { formats, nearMisses } = await identify(join(root, entry.uri)).catch(() => ({ formats: [], nearMisses: [] }));
  const byName = registeredFormats().filter(({ extensions }) => extensions.includes(extensionOf(entry.path)));
  const fitsAll = (format: Format): boolean =>
    sightings.every(({ row, entry, siblings }) => store.gather(row, entry, siblings, format)?.lacking?.length === 0);
  const isDamaged = nearMisses.length > 0 || formats.length === 0;
  // A format that only adds a check to its parent, such as NIfTI-1, is narrower than a study needs.
  const isPlain = ({ parent, declaration, folder }: Format): boolean =>
    folder || !parent || parent === File || Boolean(declaration.extensions ?? declaration.sidecars);
  const format = [...(isDamaged ? byName : []), ...formats].filter(isPlain).find(fitsAll);
  return format ?? (entry.kind === "folder" ? Directory : File);
}

function nameOf(sighting: Sighting): string {
  const words = lasting(partsOf(sighting)).join("_").split("/");
  const names = words.map((word) =>
    word
      .normalize("NFKD")
      .replace(/\p{M}|(?<![A-Za-z])(sub|ses|run)-/gu, "")
      .replace(/[^A-Za-z0-9]+/g, "_")
      .replace(/^[\d_]+|_$/g, "")
      .slice(0, 60),
  );
  return names.findLast(Boolean) ?? "data";
}

/** The items that recur in some rows, as sources, most common first. Their names may clash. */
export async function proposeSources(store: Store, root: string, rows: readonly TreeRow[]): Promise<Candidate[]> {
  const listings = new Map<TreeRow, readonly Entry[]>();
  const kinds = new Map<string, [Sighting, ...Sighting[]]>();
  for (const row of rows) {
    const entries = await store.populateRow(row, "primary", "fileset");
    listings.set(row, entries);
    for (const sighting of await sight(store, root, row, entries)) {
      const { entry, stem } = sighting;
      const kind = JSON.stringify([entry.kind, lasting(partsOf(sighting)), entry.path.slice(stem.length)]);
      if (!kinds.get(kind)?.push(sighting)) kinds.set(kind, [sighting]);
    }
  }
  const candidates: Candidate[] = [];
  for (const sightings of kinds.values()) {
    if (new Set(sightings.map(({ row }) => row)).size < rows.length * LEAST_SHARE) continue;
    const [first] = sightings;
    const format = await formatOf(store, root, sightings);
    const isFixed = sightings.every(({ stem }) => stem === first.stem && !stem.includes("@"));
    // A format that goes by no extension would take every file of the stem.
    const extension = format.extensions.length === 0 ? first.entry.path.slice(first.stem.length) : "";
    const path = first.stem + extension;
    const regex = regexOf(sightings).replace(/\$$/, () => `${escaped(extension)}$`);
    const selector = isFixed ? exactSelector(path, null) : regexSelector(regex);
    const counts = Array.from(listings, ([row, entries]) => findMatches(store, row, entries, selector, format).length);
    const found = counts.filter((count) => count > 0).length;
    const repeated = counts.filter((count) => count > 1).length;
    const many = repeated * 2 > found || undefined;
    const spec = { datatype: format.name, ...(isFixed ? { path } : { regex }), many };
    if (found > 0) candidates.push({ name: nameOf(first), spec, found, repeated });
  }
  return candidates.sort((a, b) => b.found - a.found || naturalOrder(a.name, b.name));
}

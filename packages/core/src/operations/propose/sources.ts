import { join } from "node:path";
import { groupBy, naturalOrder } from "@frametree/base";
import { Directory, extensionOf, File, type Format, identify, registeredFormats } from "@frametree/formats";
import type { SourceSpec } from "../../definition/schema.ts";
import { exactSelector, regexSelector } from "../../definition/selector.ts";
import { findMatches } from "../../plan/match.ts";
import type { Entry } from "../../store/contract/items.ts";
import type { Store } from "../../store/contract/roles.ts";
import type { TreeRow } from "../../tree/row.ts";
import { isOneItem } from "./layers.ts";

/** A source that might be wanted, and in how many of the rows looked at it has a match, or several. */
export interface ProposedSource {
  readonly name: string;
  readonly spec: SourceSpec;
  readonly found: number;
  readonly repeated: number;
}

/** A file or folder in a row that could be an item of a source. */
interface SampledEntry {
  readonly row: TreeRow;
  readonly entry: Entry;
  readonly siblings: readonly Entry[];
  /** The entry's path without its extension. */
  readonly stem: string;
}

const MOST_DEPTH = 4;
/** A folder with more entries than this is treated as one item. */
const MOST_ENTRIES = 100;
/** An entry is not proposed unless at least this share of the rows have it. */
const LEAST_SHARE = 0.2;

const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

/** The items of a row, without the sidecars that belong to them. */
async function listItems(
  store: Store,
  root: string,
  row: TreeRow,
  siblings: readonly Entry[],
): Promise<SampledEntry[]> {
  const paired = registeredFormats().filter(({ sidecars }) => sidecars.length > 0);
  const sidecars = new Set(
    siblings.flatMap((entry) =>
      paired.flatMap((format) => Object.values(store.gather(row, entry, siblings, format)?.members ?? {}).slice(1)),
    ),
  );
  const items: SampledEntry[] = [];
  for (const entry of siblings.filter(({ uri }) => !sidecars.has(uri))) {
    const { path, kind, uri } = entry;
    const children = path.split("/").length < MOST_DEPTH ? entry.children?.() : undefined;
    if (children && children.length <= MOST_ENTRIES && !(await isOneItem(join(root, uri)))) {
      items.push(...(await listItems(store, root, row, children)));
    } else {
      const stem = kind === "file" ? path.slice(0, path.length - extensionOf(path).length) : path;
      items.push({ row, entry, siblings, stem });
    }
  }
  return items;
}

/** Splits a stem into fixed parts, at even indexes, and parts that vary between rows: the row's labels, and counters. */
function splitStem({ row, stem }: SampledEntry): string[] {
  const labels = (row.place ?? []).flatMap((label) => label ?? []).sort((a, b) => b.length - a.length);
  const varying = [...labels.map(escaped), "\\d+"].join("|");
  return stem.split(new RegExp(`(?<![A-Za-z0-9]|\\d\\.)(${varying})(?![A-Za-z0-9]|\\.\\d)`));
}

const fixedParts = (parts: readonly string[]): string[] => parts.filter((_, index) => index % 2 === 0);

/** A regex that matches the stem of each of these entries. */
function regexFor(items: readonly SampledEntry[]): string {
  const all = items.map(splitStem);
  const partPattern = (part: string, index: number): string => {
    if (all.every((parts) => parts[index] === part)) return escaped(part);
    return all.every((parts) => /^\d+$/.test(parts[index] ?? "")) ? "[0-9]+" : "[^/]+";
  };
  return (all[0] ?? []).map(partPattern).join("");
}

/** The narrowest format that the first one has and that all fit by name. A damaged file is judged by its name alone. */
async function guessFormat(
  store: Store,
  root: string,
  items: readonly [SampledEntry, ...SampledEntry[]],
): Promise<Format> {
  const [{ entry }] = items;
  const { formats, nearMisses } = await identify(join(root, entry.uri)).catch(() => ({ formats: [], nearMisses: [] }));
  const byName = registeredFormats().filter(({ extensions }) => extensions.includes(extensionOf(entry.path)));
  const fitsAll = (format: Format): boolean =>
    items.every(({ row, entry, siblings }) => store.gather(row, entry, siblings, format)?.lacking?.length === 0);
  const isDamaged = nearMisses.length > 0 || formats.length === 0;
  // A format that only adds a check to its parent, such as NIfTI-1, is narrower than a study needs.
  const isPlain = ({ parent, declaration, folder }: Format): boolean =>
    folder || !parent || parent === File || Boolean(declaration.extensions ?? declaration.sidecars);
  const candidates = isDamaged ? [...byName, ...formats] : formats;
  const format = candidates.filter(isPlain).find(fitsAll);
  if (format) return format;
  return entry.kind === "folder" ? Directory : File;
}

function columnNameFor(item: SampledEntry): string {
  const words = fixedParts(splitStem(item)).join("_").split("/");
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

/** The source that matches some entries of one kind. `listings` has all the entries of each row that was looked at. */
async function proposeSource(
  store: Store,
  root: string,
  items: readonly [SampledEntry, ...SampledEntry[]],
  listings: ReadonlyMap<TreeRow, readonly Entry[]>,
): Promise<ProposedSource> {
  const [first] = items;
  const format = await guessFormat(store, root, items);
  const hasOnePath = items.every(({ stem }) => stem === first.stem && !stem.includes("@"));
  // A format with no extension of its own would match every file with this stem.
  const extension = format.extensions.length === 0 ? first.entry.path.slice(first.stem.length) : "";
  const path = first.stem + extension;
  const regex = `${regexFor(items)}${escaped(extension)}$`;
  const selector = hasOnePath ? exactSelector(path, null) : regexSelector(regex);

  const counts = Array.from(listings, ([row, entries]) => findMatches(store, row, entries, selector, format).length);
  const found = counts.filter((count) => count > 0).length;
  const repeated = counts.filter((count) => count > 1).length;
  const many = repeated * 2 > found || undefined;
  const pattern = hasOnePath ? { path } : { regex };
  return { name: columnNameFor(first), spec: { datatype: format.name, ...pattern, many }, found, repeated };
}

/** Entries are of one kind if their paths differ only in labels and counters. */
function kindKey(item: SampledEntry): string {
  const { entry, stem } = item;
  return JSON.stringify([entry.kind, fixedParts(splitStem(item)), entry.path.slice(stem.length)]);
}

/** The items that recur in some rows, as sources, most common first. Their names may clash. */
export async function proposeSources(store: Store, root: string, rows: readonly TreeRow[]): Promise<ProposedSource[]> {
  const listings = new Map<TreeRow, readonly Entry[]>();
  const itemsByRow: SampledEntry[][] = [];
  for (const row of rows) {
    const entries = await store.populateRow(row, "primary", "fileset");
    listings.set(row, entries);
    itemsByRow.push(await listItems(store, root, row, entries));
  }
  const sources: ProposedSource[] = [];
  for (const items of groupBy(itemsByRow.flat(), kindKey).values()) {
    const [first, ...others] = items;
    const rowCount = new Set(items.map(({ row }) => row)).size;
    if (!first || rowCount < rows.length * LEAST_SHARE) continue;
    const source = await proposeSource(store, root, [first, ...others], listings);
    if (source.found > 0) sources.push(source);
  }
  return sources.sort((a, b) => b.found - a.found || naturalOrder(a.name, b.name));
}

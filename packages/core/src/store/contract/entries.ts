import { naturalOrder, StoreError } from "@frametree/base";
import { extensionOf, type Format } from "@frametree/formats";
import type { TreeRow } from "../../tree/row.ts";
import type { Entry, ListedEntry, Owner, Stored, StoredFileSet } from "./items.ts";
import type { RowLister } from "./roles.ts";

/** An entry's path as users write it: `x` for primary data, `x@` and `x@NAME` for derivatives. */
export function ownedPath(path: string, owner: Owner): string {
  return owner === null ? path : `${path}@${owner}`;
}

/** A listing of at least this many entries is searched through an index. */
const INDEX_FROM = 32;
const indexes = new WeakMap<readonly Entry[], Set<string>>();

function hasUri(entries: readonly Entry[], uri: string): boolean {
  if (entries.length < INDEX_FROM) return entries.some((entry) => entry.uri === uri);
  const index = indexes.get(entries) ?? new Set(entries.map((entry) => entry.uri));
  indexes.set(entries, index);
  return index.has(uri);
}

/** Gathers a file set whose members are in one folder, named stem + role. */
export function gatherBeside(
  row: TreeRow,
  entry: Entry,
  siblings: readonly Entry[],
  format: Format,
): StoredFileSet | undefined {
  const { uri, owner, keys } = entry;
  const folder = uri.slice(0, uri.lastIndexOf("/") + 1);
  const name = uri.slice(folder.length);
  const match = format.matchName(name, entry.kind === "folder", (other) => hasUri(siblings, folder + other));
  if (!match) return undefined;
  const path = entry.path.slice(0, entry.path.length - (name.length - match.stem.length));
  const members = membersAt(folder + match.stem, match.roles);
  return { kind: "fileset", row, owner, path, uri, keys, format: match.format, members, lacking: match.lacking };
}

export function membersAt(stem: string, roles: readonly string[]): Record<string, string> {
  const members: Record<string, string> = {};
  for (const role of roles) members[role] = stem + role;
  return members;
}

const SIDECARS = [".json", ".bval", ".bvec"];

const isSidecar = (entry: Entry): boolean => entry.kind === "file" && SIDECARS.includes(extensionOf(entry.uri));
const mayHaveSidecars = (entry: Entry): boolean => entry.kind !== "field" && !entry.children && !isSidecar(entry);
const uriStem = ({ uri }: Entry): string => uri.slice(0, uri.length - extensionOf(uri).length);

/** The URIs of an entry and of its sidecars. */
function filesOfEntry(entry: Entry, siblings: readonly Entry[]): string[] {
  if (entry.kind === "field") return [];
  if (!mayHaveSidecars(entry)) return [entry.uri];
  const sidecars = SIDECARS.map((role) => uriStem(entry) + role);
  return [entry.uri, ...sidecars.filter((uri) => hasUri(siblings, uri))];
}

/** Entries and all that is under them, in natural order, with the usual sidecars joined to their main files. */
export function describeEntries(entries: readonly Entry[]): ListedEntry[] {
  const mainStems = new Set(entries.filter(mayHaveSidecars).map(uriStem));
  const isJoined = (entry: Entry): boolean => isSidecar(entry) && mainStems.has(uriStem(entry));
  return entries
    .filter((entry) => !isJoined(entry))
    .sort((a, b) => naturalOrder(a.path, b.path))
    .flatMap((entry) => [
      { path: ownedPath(entry.path, entry.owner), files: filesOfEntry(entry, entries) },
      ...describeEntries(entry.children?.() ?? []),
    ]);
}

/** Describes the files and fields of a row's primary data, or of its derivatives. */
export async function describeRowEntries(
  store: RowLister,
  row: TreeRow,
  origin: "primary" | "derived",
): Promise<ListedEntry[]> {
  const files = await store.populateRow(row, origin, "fileset");
  const fields = await store.populateRow(row, origin, "field");
  return describeEntries([...files, ...fields]);
}

/** Primary data are deleted only when the caller asks for that. */
export function checkRemovable(item: Stored, mayBePrimary: boolean): void {
  if (item.owner === null && !mayBePrimary)
    throw new StoreError(`${item.uri} is primary data, which is never deleted.`);
}

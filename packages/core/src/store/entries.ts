import { naturalOrder } from "@frametree/base";
import { extensionOf, type Format } from "@frametree/formats";
import type { TreeRow } from "../tree/row.ts";
import type { Entry, ListedEntry, Owner, StoredFileSet } from "./store.ts";

/** An entry's path as users write it: `x` for primary data, `x@` and `x@NAME` for derivatives. */
export function ownedPath(path: string, owner: Owner): string {
  return owner === null ? path : `${path}@${owner}`;
}

const indexes = new WeakMap<readonly Entry[], Set<string>>();

function hasUri(entries: readonly Entry[], uri: string): boolean {
  if (entries.length < 32) return entries.some((entry) => entry.uri === uri);
  const index = indexes.get(entries) ?? new Set(entries.map((entry) => entry.uri));
  indexes.set(entries, index);
  return index.has(uri);
}

/** Gathers a file set whose members lie side by side, named stem + role. */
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

/** Entries and all that is under them, in natural order, with the usual side-cars joined to their main files. */
export function describeEntries(entries: readonly Entry[]): ListedEntry[] {
  const stemOf = ({ uri }: Entry): string => uri.slice(0, uri.length - extensionOf(uri).length);
  const isSidecar = (entry: Entry): boolean => entry.kind === "file" && SIDECARS.includes(extensionOf(entry.uri));
  const stems = new Set(
    entries.filter((entry) => entry.kind !== "field" && !entry.children && !isSidecar(entry)).map(stemOf),
  );
  return entries
    .filter((entry) => !(isSidecar(entry) && stems.has(stemOf(entry))))
    .sort((a, b) => naturalOrder(a.path, b.path))
    .flatMap((entry) => {
      const beside = isSidecar(entry) || entry.children ? [] : SIDECARS.map((role) => stemOf(entry) + role);
      const files = entry.kind === "field" ? [] : [entry.uri, ...beside.filter((uri) => hasUri(entries, uri))];
      return [{ path: ownedPath(entry.path, entry.owner), files }, ...describeEntries(entry.children?.() ?? [])];
    });
}

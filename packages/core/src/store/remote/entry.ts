import { FormatError, listed, StoreError } from "@frametree/base";
import type { FileSetMembers, Format } from "@frametree/formats";
import type { TreeRow } from "../../tree/row.ts";
import type { StoredFileSet } from "../store.ts";

/** A set of files that a server keeps under one name, such as an XNAT resource. With no row, it is the dataset's. */
export interface RemoteEntry {
  readonly row?: TreeRow;
  readonly uri: string;
}

/** A file as the server lists it. */
export interface RemoteFile {
  /** Within its entry, with `/` between folders. */
  readonly path: string;
  readonly size: number;
  /** `md5:` and hex digits, if the server has it. */
  readonly checksum?: string;
}

/** The files of an entry. */
export interface RemoteListing {
  /** Changes when the entry is deleted and made again. */
  readonly id: string;
  readonly files: readonly RemoteFile[];
}

/** A file of this machine, with the name that it is to have in an entry. */
export interface LocalFile extends Required<RemoteFile> {
  readonly source: string;
}

/** Counts bytes as they move. */
export type OnBytes = (count: number) => void;

/** Where `downloadFiles` puts the files. */
export interface DownloadOptions {
  /** Each file goes to its path under this one, whose sub-folders exist. */
  readonly folder: string;
  /** Whether the entry has no other files, so that it may be fetched as one archive. */
  readonly isAll: boolean;
  readonly onBytes: OnBytes;
}

/** How a remote store uses the network and the disk. */
export interface RemoteStoreOptions {
  /** The cache is the folder `remote` in this one. The default is `cache` in the user's frametree home. */
  readonly cache?: string;
  /** The size above which the least recently used files are dropped. The default is `50G`. */
  readonly cacheLimit?: string;
  /** How many requests may be under way at once. */
  readonly connections?: number;
  /** How many times to try again after a passing fault. */
  readonly retries?: number;
  /** The seconds before the first retry. Each later one waits twice as long, up to a minute. */
  readonly retryDelay?: number;
}

/** Refuses a listing with a name that could lead out of the folder that it is downloaded to. */
export function checkedListing(entry: RemoteEntry, listing: RemoteListing | undefined): RemoteListing | undefined {
  const bad = listing?.files.find(({ path }) => path.split("/").some((part) => /^\.{0,2}$|\0/.test(part)));
  if (!bad) return listing;
  throw new StoreError(
    `The server lists a file "${bad.path}" in ${entry.uri}, which is no safe name; rename it there.`,
  );
}

/** The files of an entry that make one item. */
export interface Selection {
  readonly format: Format;
  /** Paths within the entry. A folder's is empty if the entry itself is the folder. */
  readonly members: FileSetMembers;
  readonly files: readonly (RemoteFile & { readonly role: string })[];
  /** Why these files are not an item of the format, if they are not. */
  readonly problem?: FormatError;
}

/** The last part of an item's path, which its files are named after. */
export const nameOf = ({ path }: Pick<StoredFileSet, "path">): string => path.slice(path.lastIndexOf("/") + 1);

/** An entry is a folder itself, unless all that it holds is a folder of the item's name, as Python FrameTree has it. */
export function isWrapped(name: string, paths: readonly string[]): boolean {
  return paths.length > 0 && paths.every((path) => path.startsWith(`${name}/`));
}

function asFolder(item: StoredFileSet, format: Format, files: readonly RemoteFile[]): Selection {
  const role = Object.keys(item.members)[0] || format.extension;
  const name = nameOf(item) + role;
  const beside = new Map(
    [...format.sidecars, ...format.optionalSidecars].map((other) => [nameOf(item) + other, other]),
  );
  const inside = files.flatMap(({ path }) => (beside.has(path) ? [] : path));
  const top = isWrapped(name, inside) ? name : "";
  const members: Record<string, string> = { [role]: top };
  const roled = files.map((file) => {
    const sidecar = top === "" ? undefined : beside.get(file.path);
    if (sidecar !== undefined) members[sidecar] = file.path;
    return { ...file, role: sidecar ?? `/${file.path.slice(top === "" ? 0 : top.length + 1)}` };
  });
  return { format, members, files: roled };
}

function asFiles(format: Format, stem: string, roles: readonly string[], files: readonly RemoteFile[]): Selection {
  const found = roles.flatMap((role) => files.filter(({ path }) => path === stem + role).map((f) => ({ ...f, role })));
  return { format, members: Object.fromEntries(found.map(({ role, path }) => [role, path])), files: found };
}

/** Picks an item's files. One that was matched by its entry's name alone has that entry as its only member. */
export function selectFiles(item: StoredFileSet, files: readonly RemoteFile[]): Selection {
  const { format, uri } = item;
  if (!Object.values(item.members).includes(uri)) {
    return format.folder
      ? asFolder(item, format, files)
      : asFiles(format, nameOf(item), Object.keys(item.members), files);
  }
  const paths = new Set(files.map(({ path }) => path));
  const matches = [...paths].flatMap((path) => format.matchName(path, false, (other) => paths.has(other)) ?? []);
  const namesakes = matches.filter(({ stem }) => stem === nameOf(item));
  const [match, ...others] = namesakes.length > 0 ? namesakes : matches;
  if (match && others.length === 0) {
    const found = asFiles(match.format, match.stem, match.roles, files);
    const lack = `${uri} has no ${listed(match.lacking)} file, which ${format.name} needs.`;
    return match.lacking.length === 0 ? found : { ...found, problem: new FormatError(lack) };
  }
  const folder = format.alternatives.find((member) => member.folder);
  if (folder && files.length > 0) return asFolder(item, folder, files);
  const problem = new FormatError(
    match
      ? `${uri} holds several files that are ${format.name} (${listed([...paths], 5)}); read it as generic/directory, or use a narrower datatype.`
      : `${uri} holds no ${format.name}, but ${listed([...paths], 5) || "is empty"}; check the column's path and datatype.`,
  );
  return { ...asFolder(item, format, files), problem };
}

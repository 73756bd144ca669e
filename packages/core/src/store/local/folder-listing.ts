import { type Dirent, readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { FormatError, hasCode, LIMITS, StoreError, tooDeep, withoutStack } from "@frametree/base";
import type { TreeRow } from "../../tree/row.ts";
import type { Entry, Owner } from "../contract/items.ts";

export const PROVENANCE_FOLDER = "__provenance__";

/** Whether a name is our own or Python FrameTree's book-keeping, and so never data. */
export function isReservedName(name: string): boolean {
  return (
    name.endsWith(".provenance") || /^__(frametree|provenance|fields|fields_provenance)__(\.json(\.lock)?)?$/.test(name)
  );
}

export interface FolderChild {
  readonly name: string;
  readonly isFolder: boolean;
  readonly isLink: boolean;
}

function statTarget(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined; // a link to nothing is listed as a file whose content is absent
  }
}

/**
 * What a folder holds, with links followed. Dot files are left out, and so are pipes and devices,
 * which a reader would wait on for ever. An absent folder is empty.
 */
export function listFolder(folder: string): FolderChild[] {
  let entries: Dirent[];
  try {
    entries = withoutStack(() => readdirSync(folder, { withFileTypes: true }));
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR", "ELOOP")) return [];
    if (hasCode(error, "ENAMETOOLONG")) throw tooDeep(folder);
    if (!hasCode(error, "EACCES", "EPERM")) throw error;
    throw new StoreError(`${folder} cannot be listed, as permission is denied; ask for access, or exclude it.`, {
      cause: error,
    });
  }
  const children: FolderChild[] = [];
  for (const entry of entries) {
    if (entry.name.startsWith(".")) continue;
    const isLink = entry.isSymbolicLink();
    const target = isLink ? statTarget(`${folder}/${entry.name}`) : entry;
    const isFolder = target?.isDirectory() ?? false;
    if (!target || isFolder || target.isFile()) children.push({ name: entry.name, isFolder, isLink });
  }
  return children;
}

/** The folders that one listing has reached through links. */
interface FollowedLinks {
  readonly realPaths: Map<string, string>;
  /** How often each folder has been reached, as links to links can multiply the ways without forming a loop. */
  readonly ways: Map<string, number>;
}

/** Whether to list a linked folder: not if it is, or holds, one of the folders through which it was reached. */
function mayEnter(link: string, { realPaths, ways }: FollowedLinks): boolean {
  const resolveOnce = (path: string): string => {
    const known = realPaths.get(path) ?? realpathSync.native(path);
    realPaths.set(path, known);
    return known;
  };
  const real = resolveOnce(link);
  const target = `${real}/`.replace("//", "/");
  for (let end = link.lastIndexOf("/"); end > 0; end = link.lastIndexOf("/", end - 1)) {
    if (`${resolveOnce(link.slice(0, end))}/`.startsWith(target)) return false;
  }
  const count = (ways.get(real) ?? 0) + 1;
  ways.set(real, count);
  if (count <= LIMITS.waysToFolder) return true;
  throw new FormatError(`Links lead to ${real} in more than ${LIMITS.waysToFolder} ways; remove those that go round.`);
}

/** Whether a folder's name marks it as one item, with perhaps thousands of files that a listing should not enter. */
export const isItemFolder = (name: string): boolean => /\.(zarr|ds|mefd)$/.test(name);

/** The entries of `folder`, a URI under `root` that is empty or ends in `/`. Sub-folders are read only when asked. */
export function folderEntries(root: string, folder: string, owner: Owner, prefix = ""): Entry[] {
  return listOneLevel(root, folder, owner, prefix, { realPaths: new Map(), ways: new Map() });
}

/** Unlike `entriesUnder`, which walks all of a file set's folder at once, this is lazy and skips our own files. */
function listOneLevel(root: string, folder: string, owner: Owner, prefix: string, links: FollowedLinks): Entry[] {
  const entries: Entry[] = [];
  for (const { name, isFolder, isLink } of listFolder(`${root}/${folder}`)) {
    if (isReservedName(name)) continue;
    const path = prefix + name;
    const uri = folder + name;
    if (!isFolder || isItemFolder(name)) {
      entries.push({ kind: isFolder ? "folder" : "file", path, owner, uri });
      continue;
    }
    let listed: Entry[] | undefined;
    const children = (): Entry[] => {
      if (listed) return listed;
      if (path.split("/").length > LIMITS.folderDepth) throw tooDeep(`${root}/${uri}`);
      const isLoop = isLink && !mayEnter(`${root}/${uri}`, links);
      listed = isLoop ? [] : listOneLevel(root, `${uri}/`, owner, `${path}/`, links);
      return listed;
    };
    entries.push({ kind: "folder", path, owner, uri, children });
  }
  return entries;
}

/** `FREQUENCY/ID`, for a row that has no folder of its own. The parts of an ID are joined by dots. */
export function rowFolderName(row: TreeRow): string {
  // IDs taken from metadata may hold anything.
  const id = row
    .idParts()
    .join(".")
    .replace(/^\.|\//g, (character) => (character === "." ? "%2E" : "%2F"));
  return id === "" ? row.frequency : `${row.frequency}/${id}`;
}

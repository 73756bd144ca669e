// Which files of a server's entry make an item, and how an item's files are named in its entry.

import { statSync } from "node:fs";
import { FormatError, listed } from "@frametree/base";
import {
  type Checksums,
  checksumOfFile,
  type FileSet,
  type FileSetMembers,
  type Format,
  filesOf,
} from "@frametree/formats";
import type { StoredFileSet } from "../contract/items.ts";
import { type LocalFile, type RemoteFile, remotePaths } from "./server.ts";

/** A file of an entry, with its role in an item. */
export interface RemoteMember extends RemoteFile {
  readonly role: string;
}

/** The files of an entry that make one item. */
export interface FileSelection<File extends RemoteMember = RemoteMember> {
  readonly format: Format;
  /** Paths within the entry. A folder's is empty if the entry itself is the folder. */
  readonly members: FileSetMembers;
  readonly files: readonly File[];
  /** Why these files are not an item of the format, if they are not. */
  readonly problem?: FormatError;
}

/** The last part of an item's path, which its files are named after. */
export const itemBasename = ({ path }: Pick<StoredFileSet, "path">): string => path.slice(path.lastIndexOf("/") + 1);

/** Whether all paths are inside one folder of this name, as Python FrameTree stores a folder. */
function isWrapped(name: string, paths: readonly string[]): boolean {
  return paths.length > 0 && paths.every((path) => path.startsWith(`${name}/`));
}

/** The entry itself is the folder, unless it holds only a folder of the item's name and that folder's sidecars. */
function selectFolder(item: StoredFileSet, format: Format, files: readonly RemoteFile[]): FileSelection {
  const stem = itemBasename(item);
  const mainRole = Object.keys(item.members)[0] || format.extension;
  const name = stem + mainRole;
  const sidecarRoles = new Map([...format.sidecars, ...format.optionalSidecars].map((role) => [stem + role, role]));
  const content = remotePaths(files).filter((path) => !sidecarRoles.has(path));
  if (!isWrapped(name, content)) {
    return { format, members: { [mainRole]: "" }, files: files.map((file) => ({ ...file, role: `/${file.path}` })) };
  }
  const members: Record<string, string> = { [mainRole]: name };
  const withRoles = files.map((file) => {
    const sidecarRole = sidecarRoles.get(file.path);
    if (sidecarRole !== undefined) members[sidecarRole] = file.path;
    return { ...file, role: sidecarRole ?? file.path.slice(name.length) };
  });
  return { format, members, files: withRoles };
}

function selectNamed(
  format: Format,
  stem: string,
  roles: readonly string[],
  files: readonly RemoteFile[],
): FileSelection {
  const found = roles.flatMap((role) =>
    files.filter(({ path }) => path === stem + role).map((file) => ({ ...file, role })),
  );
  return { format, members: Object.fromEntries(found.map(({ role, path }) => [role, path])), files: found };
}

/** Finds the one item of the format among files that may have any names. */
function selectByFormat(item: StoredFileSet, files: readonly RemoteFile[]): FileSelection {
  const { format, uri } = item;
  const paths = new Set(remotePaths(files));
  const matches = [...paths].flatMap((path) => format.matchName(path, false, (other) => paths.has(other)) ?? []);
  // A URI may name one file, beside which there are others of its stem.
  const namedByUri = matches.filter(({ stem, roles }) => uri.endsWith(`/${stem}${roles[0]}`));
  const namedAsItem = namedByUri.length > 0 ? namedByUri : matches.filter(({ stem }) => stem === itemBasename(item));
  const [match, ...others] = namedAsItem.length > 0 ? namedAsItem : matches;
  if (match && others.length === 0) {
    const found = selectNamed(match.format, match.stem, match.roles, files);
    if (match.lacking.length === 0) return found;
    const problem = new FormatError(`${uri} has no ${listed(match.lacking)} file, which ${format.name} needs.`);
    return { ...found, problem };
  }
  const folder = format.alternatives.find((member) => member.folder);
  if (folder && files.length > 0) return selectFolder(item, folder, files);
  const problem = new FormatError(
    match
      ? `${uri} holds several files that are ${format.name} (${listed([...paths], 5)}); read it as generic/directory, or use a narrower datatype.`
      : `${uri} holds no ${format.name}, but ${listed([...paths], 5) || "is empty"}; check the column's path and datatype.`,
  );
  return { ...selectFolder(item, format, files), problem };
}

/** Picks an item's files. An item that was matched by its entry's name alone has that entry as its only member. */
export function selectFiles(item: StoredFileSet, files: readonly RemoteFile[]): FileSelection {
  const { format, members } = item;
  if (Object.values(members).includes(item.uri)) return selectByFormat(item, files);
  if (format.folder) return selectFolder(item, format, files);
  return selectNamed(format, itemBasename(item), Object.keys(members), files);
}

/** Lists a file set's files under the names that `selectFiles` finds them by. */
export async function listFilesToSend(
  item: StoredFileSet,
  fileset: FileSet,
  checksums: Checksums,
): Promise<LocalFile[]> {
  const roles = Object.keys(item.members);
  const members = Object.fromEntries(fileset.paths.map((path, index) => [roles[index] ?? "", path]));
  const found = filesOf(members, item.format.folder, { warns: true });
  const name = itemBasename(item) + roles[0];
  const content = found.map(([role]) => role.slice(1));
  // A folder is wrapped if it has sidecars, or if its content would be mistaken for a wrapped folder.
  const wrapper = roles.length > 1 || isWrapped(name, content) ? `${name}/` : "";
  const files: LocalFile[] = [];
  for (const [role, source] of found) {
    const path = role.startsWith("/") ? wrapper + role.slice(1) : itemBasename(item) + role;
    const checksum = checksums[role] ?? (await checksumOfFile(source));
    files.push({ path, source, size: statSync(source).size, checksum });
  }
  return files;
}

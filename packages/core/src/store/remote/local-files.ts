import { constants, lstatSync, mkdirSync, renameSync, statSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { dirname } from "node:path";
import { hasCode } from "@frametree/base";
import { type Checksums, checksumOfFile, type FileSet, filesOf } from "@frametree/formats";
import type { StoredFileSet } from "../store.ts";
import { isWrapped, type LocalFile, nameOf } from "./entry.ts";

/** A file set's files under the names that `selectFiles` finds them by. */
export async function filesToSend(item: StoredFileSet, fileset: FileSet, checksums: Checksums): Promise<LocalFile[]> {
  const roles = Object.keys(item.members);
  const found = filesOf(
    Object.fromEntries(fileset.paths.map((path, index) => [roles[index] ?? "", path])),
    item.format.folder,
  );
  const name = nameOf(item) + roles[0];
  const inside = found.map(([role]) => role.slice(1));
  const top = roles.length > 1 || isWrapped(name, inside) ? `${name}/` : "";
  const files: LocalFile[] = [];
  for (const [role, source] of found) {
    const path = role.startsWith("/") ? top + role.slice(1) : nameOf(item) + role;
    const checksum = checksums[role] ?? (await checksumOfFile(source));
    files.push({ path, source, size: statSync(source).size, checksum });
  }
  return files;
}

/** Copies a file, or moves it if that is allowed and quicker. A link is never moved, as its target may go. */
export async function bring(source: string, target: string, mayMove: boolean): Promise<void> {
  mkdirSync(dirname(target), { recursive: true });
  try {
    if (mayMove && lstatSync(source).isFile()) return renameSync(source, target);
  } catch (error) {
    if (!hasCode(error, "EXDEV")) throw error;
  }
  await copyFile(source, target, constants.COPYFILE_FICLONE);
}

import { createHash } from "node:crypto";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { canonicalJson, checksumFromHex, checksumOfText } from "@frametree/base";
import { type FieldValue, fieldToJson } from "../fields/fields.ts";
import type { FileSetMembers } from "./fileset.ts";
import type { ListingOptions } from "./folders.ts";
import { listFolderEntries } from "./folders.ts";

/** The checksum of each file of a set, by role. A file in a folder has the role `/` + its path in the folder. */
export type Checksums = Readonly<Record<string, string>>;

const chunk = Buffer.allocUnsafe(1 << 20);

/** A file's checksum as records hold it: `md5:` and 32 hexadecimal digits. */
export async function checksumOfFile(path: string, options?: { signal?: AbortSignal | undefined }): Promise<string> {
  // Synchronous reads are several times faster for small files. Large ones yield between chunks.
  const hash = createHash("md5");
  const file = openSync(path, "r");
  try {
    const isLarge = fstatSync(file).size > chunk.length;
    while (true) {
      const length = readSync(file, chunk);
      if (length === 0) break;
      hash.update(chunk.subarray(0, length));
      if (isLarge) await setImmediate();
      options?.signal?.throwIfAborted();
    }
  } finally {
    closeSync(file);
  }
  return checksumFromHex(hash.digest("hex"));
}

function listFilesUnder(folder: string, options?: ListingOptions): [string, string][] {
  const files = listFolderEntries(folder, options).filter(({ isFolder }) => !isFolder);
  return files.map(({ role, path }) => [role, path]);
}

/** Every file of a set as `[role, path]`. A main member that is a folder is replaced by the files in it. */
export function filesOf(
  members: FileSetMembers,
  isFolder: boolean,
  options?: ListingOptions,
): [role: string, path: string][] {
  return Object.entries(members).flatMap(([role, path], index): [string, string][] =>
    isFolder && index === 0 ? listFilesUnder(path, options) : [[role, path]],
  );
}

export async function checksumsOf(members: FileSetMembers, isFolder: boolean): Promise<Checksums> {
  const checksums: Record<string, string> = {};
  for (const [role, path] of filesOf(members, isFolder)) checksums[role] = await checksumOfFile(path);
  return checksums;
}

/** A file set's digest. It depends on each file's content and role, but not on the stem or the location. */
export function digestOfFiles(checksums: Checksums): string {
  return checksumOfText(canonicalJson(checksums));
}

export function digestOfField(value: FieldValue): string {
  return checksumOfText(JSON.stringify(fieldToJson(value)));
}

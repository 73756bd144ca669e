import { readFileSync, readlinkSync, type Stats } from "node:fs";
import { checksumFromHex } from "@frametree/base";

const POINTER = /^(\/annex\/objects\/|version https:\/\/git-lfs)/;
const LONGEST_POINTER = 512;

/** A key is `BACKEND-FIELDS--NAME`, and the backend `MD5E` adds the file's extension to the hash. */
const MD5_KEY = /annex\/objects\/(?:[^\n]*\/)?MD5E?(?:-[a-zA-Z]\d+)*--([0-9a-f]{32})(?:\.[^/\n]*)?\s*$/;

/** The text of the file, if it is a pointer that git-annex or Git LFS keeps in place of the content. */
export function readPointer(path: string, stats: Stats): string | undefined {
  if (!stats.isFile() || stats.size > LONGEST_POINTER) return undefined;
  const text = readFileSync(path, "latin1");
  return POINTER.test(text) ? text : undefined;
}

/** The checksum that git-annex names in a pointer or in a link's target, if it is an MD5. */
export function checksumInKey(pointer: string): string | undefined {
  const md5 = MD5_KEY.exec(pointer)?.[1];
  return md5 && checksumFromHex(md5);
}

export const readChecksumInLink = (path: string): string | undefined => checksumInKey(readlinkSync(path));

/** The reason of a cell whose content is annexed, with its remedy. */
export function notFetched(cause: string): string {
  return `content not fetched: ${cause}; fetch it, with git annex get or datalad get in a clone`;
}

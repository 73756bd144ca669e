import { createHash } from "node:crypto";

const PREFIX = "md5:";

/** A checksum as records hold it, from the 32 hexadecimal digits of an MD5. */
export const checksumFromHex = (hex: string): string => PREFIX + hex;

/** A checksum's digits alone, or the first `length` of them. */
export const hexOfChecksum = (checksum: string, length = 32): string =>
  checksum.slice(PREFIX.length, PREFIX.length + length);

/** The MD5 of some text in hexadecimal digits, or the first `length` of them. It serves as a file name. */
export function hashText(text: string, length = 32): string {
  return createHash("md5").update(text).digest("hex").slice(0, length);
}

export function checksumOfText(text: string): string {
  return checksumFromHex(hashText(text));
}

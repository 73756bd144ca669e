import { closeSync, openSync, readSync } from "node:fs";
import { listed } from "@frametree/base";

/** Bytes that every file of a format has, in hexadecimal or as ASCII text, `offset` bytes from its start. */
export type MagicNumber = ({ readonly hex: string } | { readonly text: string }) & {
  readonly offset?: number | undefined;
};

/** Up to `length` bytes of a file from `offset`; fewer where the file ends. */
export function readBytes(path: string, offset: number, length: number): Buffer {
  const file = openSync(path, "r");
  try {
    const bytes = Buffer.alloc(length);
    return bytes.subarray(0, readSync(file, bytes, 0, length, offset));
  } finally {
    closeSync(file);
  }
}

function hasMagic(path: string, magic: MagicNumber): boolean {
  const wanted = "hex" in magic ? Buffer.from(magic.hex, "hex") : Buffer.from(magic.text, "latin1");
  return readBytes(path, magic.offset ?? 0, wanted.length).equals(wanted);
}

function describeMagic(magic: MagicNumber): string {
  const bytes = "hex" in magic ? magic.hex : JSON.stringify(magic.text);
  return magic.offset ? `${bytes} at byte ${magic.offset}` : bytes;
}

/** What is wrong with a file that has none of these magic numbers, as words to follow its name. */
export function magicProblem(path: string, choices: readonly MagicNumber[]): string | undefined {
  if (choices.length === 0 || choices.some((magic) => hasMagic(path, magic))) return undefined;
  if (readBytes(path, 0, 1).length === 0) return "is empty";
  return `lacks the magic number ${listed(choices.map(describeMagic), 3, "or")}`;
}

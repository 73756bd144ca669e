import { statSync } from "node:fs";
import { LIMITS } from "@frametree/base";
import type { FileSet } from "../filesets/fileset.ts";
import { readBytes } from "../filesets/magic.ts";
import { lineAt, looksLikeText } from "../text/encoding.ts";
import { parseJson } from "../text/json-text.ts";
import { readDecoded } from "../text/read.ts";
import { SyntaxFault, TooManyParts } from "../text/syntax.ts";

// The checks of the built-in formats. Each says what is wrong with a file, if anything.

type Problem = string | undefined;

const CUT_OFF = "it is cut off";

export function emptyFileProblem({ path }: FileSet): Problem {
  return statSync(path).size === 0 ? "it is empty" : undefined;
}

export function textProblem({ path }: FileSet): Problem {
  return looksLikeText(readBytes(path, 0, 4096)) ? undefined : "it holds binary data";
}

/** A file too large for us to parse may still be right for the task that reads it. */
async function syntaxProblem(path: string, maxBytes: number, parse: (text: string) => unknown): Promise<Problem> {
  if (statSync(path).size > maxBytes) return undefined;
  const { text } = await readDecoded(path);
  try {
    parse(text);
    return undefined;
  } catch (error) {
    if (error instanceof TooManyParts) return undefined;
    if (error instanceof SyntaxFault) return `on line ${lineAt(text, error.offset)}, ${error.message}`;
    throw error;
  }
}

export async function jsonProblem(file: FileSet): Promise<Problem> {
  return emptyFileProblem(file) ?? syntaxProblem(file.path, LIMITS.textBytes, parseJson);
}

export async function yamlProblem(file: FileSet): Promise<Problem> {
  const problem = emptyFileProblem(file);
  if (problem) return problem;
  const { parseDocuments } = await import("../text/yaml-text.ts");
  return syntaxProblem(file.path, LIMITS.yamlBytes, parseDocuments);
}

export function matrixProblem(file: FileSet): Problem {
  const start = readBytes(file.path, 0, 4096).toString();
  const withoutComments = start.replace(/^\s*[#%].*/gm, "");
  if (!/^[\s\d.,eEnNaAiIfFxXpP+-]*$/.test(withoutComments)) return "it holds more than numbers";
  return emptyFileProblem(file);
}

/** A zip ends with a record of 22 bytes and a comment of up to 65,535. */
export function zipProblem({ path }: FileSet): Problem {
  const length = 22 + 0xffff;
  const tail = readBytes(path, Math.max(0, statSync(path).size - length), length);
  return tail.includes("PK\x05\x06") ? undefined : CUT_OFF;
}

/** A tar ends with blocks of zeros. */
export function tarProblem({ path }: FileSet): Problem {
  const { size } = statSync(path);
  if (size % 512 !== 0) return CUT_OFF;
  const lastBlock = readBytes(path, size - 512, 512);
  return lastBlock.every((byte) => byte === 0) ? undefined : CUT_OFF;
}

/** The superblock is at byte 0, 512, 1024, 2048 and so on, and gives the address at which the file ends. */
export function hdf5Problem(file: FileSet): Problem {
  const { size } = statSync(file.path);
  for (let offset = 0; offset < size; offset = Math.max(512, offset * 2)) {
    const block = readBytes(file.path, offset, 64);
    if (block.toString("latin1", 0, 8) !== "\x89HDF\r\n\x1a\n") continue;
    if (block.length < 64) return CUT_OFF;
    const version = block.readUInt8(8);
    const [addressSize, addresses] = version < 2 ? [block[13], 24 + 4 * version] : [block[9], 12];
    if (addressSize !== 8) return undefined;
    const endOfFile = block.readBigUInt64LE(addresses + 16);
    return endOfFile > size ? CUT_OFF : undefined;
  }
  return emptyFileProblem(file) ?? "it lacks the HDF5 signature";
}

/** After a header of 128 bytes, version 5 is a run of elements that each give their length, and 7.3 is HDF5. */
export function matProblem(file: FileSet): Problem {
  // The version, and then "IM" or "MI" for the byte order.
  const mark = readBytes(file.path, 124, 4).toString("hex");
  if (mark === "0002494d" || mark === "02004d49") return hdf5Problem(file);
  if (mark !== "0001494d" && mark !== "01004d49")
    return emptyFileProblem(file) ?? "it lacks the header of a MAT-file of version 5 or later";
  const { size } = statSync(file.path);
  const isLittleEndian = mark.endsWith("494d");
  let offset = 128;
  for (let count = 0; offset < size && count < 10_000; count++) {
    const tag = readBytes(file.path, offset, 8);
    if (tag.length < 8) return CUT_OFF;
    offset += 8 + (isLittleEndian ? tag.readUInt32LE(4) : tag.readUInt32BE(4));
    if (offset > size) return CUT_OFF;
  }
  return undefined;
}

/** R saves with gzip by default. Node cannot unpack bzip2 or xz, so for those only their own signatures are checked. */
export async function rDataProblem(file: FileSet): Promise<Problem> {
  const { constants, gunzipSync } = await import("node:zlib");
  let start = readBytes(file.path, 0, 1024);
  if (/^(425a68|fd377a585a00)/.test(start.toString("hex", 0, 6))) return undefined;
  try {
    if (start.toString("hex", 0, 2) === "1f8b") start = gunzipSync(start, { finishFlush: constants.Z_SYNC_FLUSH });
  } catch {
    return "its compressed data is damaged";
  }
  if (/^RD[ABX][123]\r?\n/.test(start.toString("latin1", 0, 6))) return undefined;
  return emptyFileProblem(file) ?? "it lacks R's signature";
}

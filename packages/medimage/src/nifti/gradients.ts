import { basename } from "node:path";
import { counted } from "@frametree/base";
import { type FileSet, readUserText } from "@frametree/formats";
import { Defect } from "../io/defect.ts";
import { voxelCount } from "./header.ts";
import { readHeader } from "./read.ts";

/** The diffusion weighting of each volume, as FSL's `.bval` and `.bvec` files give it. */
export interface Gradients {
  readonly bvals: number[];
  readonly bvecs: [x: number, y: number, z: number][];
}

/** Only white space separates numbers, since a comma could be a decimal mark. Some tools write NaN where b is 0. */
async function readRows(path: string): Promise<number[][]> {
  const lines = (await readUserText(path)).split(/[\r\n]+/).map((line) => line.trim());
  const parse = (word: string): number => {
    if (/^[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|nan)$/i.test(word)) return Number(word);
    throw new Defect(
      `${basename(path)} holds ${JSON.stringify(word.slice(0, 20))}, where it needs numbers with spaces between`,
    );
  };
  return lines.filter((line) => line !== "").map((line) => line.split(/\s+/).map(parse));
}

export async function readGradients(image: FileSet): Promise<Gradients> {
  const { ".bval": bval = "", ".bvec": bvec = "" } = image.members;
  const volumes = voxelCount(readHeader(image).shape.slice(3));
  const bvals = (await readRows(bval)).flat();
  if (bvals.length !== volumes)
    throw new Defect(`${basename(bval)} has ${counted(bvals.length, "value")} for ${counted(volumes, "volume")}`);
  const rows = await readRows(bvec);
  const has = (height: number, width: number): boolean =>
    rows.length === height && rows.every((row) => row.length === width);
  const byAxis = has(3, volumes);
  if (!byAxis && !has(volumes, 3))
    throw new Defect(`${basename(bvec)} is not three rows of ${counted(volumes, "value")}, one for each volume`);
  const at = (volume: number, axis: number): number => (byAxis ? rows[axis]?.[volume] : rows[volume]?.[axis]) ?? 0;
  return { bvals, bvecs: bvals.map((_, volume) => [at(volume, 0), at(volume, 1), at(volume, 2)]) };
}

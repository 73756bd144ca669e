// Edits a little-endian `.nii` file in place. The rest of its header is kept.

import { writeFileSync } from "node:fs";
import { counted, UsageError } from "@frametree/base";
import { Content } from "../io/content.ts";
import { parseFields, parseHeader, voxelCount } from "../nifti/header.ts";
import { bytesPerVoxel, HEADER_SIZES } from "../nifti/layout.ts";

/** Gives an image of up to three axes a fourth axis of length 1. */
export function addFourthAxis(path: string): void {
  const content = new Content(path);
  const { shape, dataOffset } = parseHeader(content.start(HEADER_SIZES[2]));
  if (shape.length > 3) return;
  const [x = 1, y = 1, z = 1] = shape;
  const fields = parseFields(content.start(dataOffset));
  fields.set("dim", 4, x, y, z, 1);
  writeFileSync(path, fields.bytes, { flag: "r+" });
}

/** Keeps only one volume, counted from 0. */
export async function extractVolume(path: string, volume: number): Promise<void> {
  const content = new Content(path);
  const { shape, dtype, dataOffset } = parseHeader(content.start(HEADER_SIZES[2]));
  const count = voxelCount(shape.slice(3));
  if (volume >= count) {
    throw new UsageError(`extract_volume is ${volume}, but the image has ${counted(count, "volume")}; count from 0.`);
  }
  const [x = 1, y = 1, z = 1] = shape;
  const length = x * y * z * bytesPerVoxel(dtype);
  const voxels = await content.read(dataOffset + volume * length, length);
  const fields = parseFields(content.start(dataOffset));
  fields.set("dim", 3, x, y, z, 1, 1, 1, 1);
  writeFileSync(path, Buffer.concat([fields.bytes, new Uint8Array(voxels)]));
}

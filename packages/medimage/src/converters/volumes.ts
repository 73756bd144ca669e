import { writeFileSync } from "node:fs";
import { counted, UsageError } from "@frametree/base";
import { Content } from "../content.ts";
import { fieldsOf, parseHeader, voxelCount } from "../nifti/header.ts";
import { bytesPerVoxel, HEADER_SIZES } from "../nifti/layout.ts";

/** Rewrites a little-endian `.nii` file as one volume or as 4D, leaving the rest of its header as it is. */
export async function reshape(path: string, to: { volume: number } | "4D"): Promise<void> {
  const content = new Content(path);
  const { shape, dtype, dataOffset } = parseHeader(content.start(HEADER_SIZES[2]));
  const fields = fieldsOf(content.start(dataOffset));
  const [x = 1, y = 1, z = 1] = shape;
  const count = voxelCount(shape.slice(3));
  if (to === "4D") {
    if (shape.length > 3) return;
    fields.set("dim", 4, x, y, z, 1);
    writeFileSync(path, fields.bytes, { flag: "r+" });
    return;
  }
  if (to.volume >= count)
    throw new UsageError(
      `extract_volume is ${to.volume}, but the image has ${counted(count, "volume")}; count from 0.`,
    );
  const length = x * y * z * bytesPerVoxel(dtype);
  const voxels = await content.read(dataOffset + to.volume * length, length);
  fields.set("dim", 3, x, y, z, 1, 1, 1, 1);
  writeFileSync(path, Buffer.concat([fields.bytes, new Uint8Array(voxels)]));
}

import { UsageError, warn } from "@frametree/base";
import type { FileSet } from "@frametree/formats";
import { Content } from "../io/content.ts";
import { Defect } from "../io/defect.ts";
import { type ImageGeometry, type NiftiHeader, parseHeader, voxelCount } from "./header.ts";
import { bytesPerVoxel, DTYPES, HEADER_SIZES } from "./layout.ts";

/** An array of voxels as a file stores them. */
export type StoredVoxels =
  | Int8Array
  | Uint8Array
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | BigInt64Array
  | BigUint64Array
  | Float32Array
  | Float64Array;

/** An image in memory. Voxel `i, j, k` is `data[i + shape[0] * (j + shape[1] * k)]`. */
export interface NiftiImage<Voxels = Float64Array> extends ImageGeometry {
  readonly data: Voxels;
  readonly header: NiftiHeader;
}

/** An image's voxels as its file holds them, with what is needed to give them their values. */
export type StoredNifti = NiftiImage<StoredVoxels> & Pick<NiftiHeader, "dtype" | "slope" | "intercept">;

export function readHeader({ path, members }: FileSet): NiftiHeader {
  const separate = members[".hdr"];
  const header = parseHeader(new Content(separate ?? path).start(HEADER_SIZES[2]));
  if (header.isPair && !separate) throw new Defect('its header lacks the mark "n+1" or "n+2" of a single file');
  if (!header.isPair && separate) throw new Defect("its .hdr file is the header of a single-file NIfTI");
  return header;
}

const dataLength = ({ shape, dtype }: NiftiHeader): number => voxelCount(shape) * bytesPerVoxel(dtype);

/** Reads the header, and checks that the file holds all the voxels that it claims. */
async function readCheckedHeader(image: FileSet): Promise<NiftiHeader> {
  const header = readHeader(image);
  await new Content(image.path).expect(header.dataOffset + dataLength(header));
  return header;
}

/** A file that ends with its header is valid, as datasets are shared with their voxels removed. Loading it fails. */
export async function validate(image: FileSet): Promise<void> {
  const { isPair, dataOffset } = readHeader(image);
  const isStripped = !isPair && new Content(image.path).hasLength(dataOffset);
  if (isStripped) warn(`${image.path} is a header with no voxels.`);
  else await readCheckedHeader(image);
}

function swapBytes(buffer: ArrayBuffer, width: number): void {
  const bytes = Buffer.from(buffer);
  if (width === 2) bytes.swap16();
  if (width === 4) bytes.swap32();
  if (width === 8) bytes.swap64();
}

export async function loadStored(image: FileSet): Promise<StoredNifti> {
  const header = await readCheckedHeader(image);
  const buffer = await new Content(image.path).read(header.dataOffset, dataLength(header));
  return voxelsIn(header, header.shape, buffer);
}

export async function loadFirstVolume(image: FileSet): Promise<StoredNifti> {
  const header = await readCheckedHeader(image);
  const shape = header.shape.slice(0, 3);
  const buffer = await new Content(image.path).readPart(header.dataOffset, dataLength({ ...header, shape }));
  return voxelsIn(header, shape, buffer);
}

function voxelsIn(header: NiftiHeader, shape: number[], buffer: ArrayBuffer): StoredNifti {
  const { array } = DTYPES[header.dtype];
  if (!header.littleEndian) swapBytes(buffer, array.BYTES_PER_ELEMENT);
  const { affine, space, units, dtype, slope, intercept } = header;
  const zooms = header.zooms.slice(0, shape.length);
  return { data: new array(buffer), dtype, slope, intercept, shape, zooms, affine, space, units, header };
}

export async function load(image: FileSet): Promise<NiftiImage> {
  const { data: stored, dtype, slope, intercept, ...rest } = await loadStored(image);
  if (DTYPES[dtype].parts > 1)
    throw new UsageError(`${image.path} has ${dtype} voxels, which are not single numbers; use loadStored().`);
  const isBig = stored instanceof BigInt64Array || stored instanceof BigUint64Array;
  const data = isBig ? Float64Array.from<bigint>(stored, Number) : new Float64Array(stored);
  if (slope !== 1 || intercept !== 0)
    for (let i = 0; i < data.length; i++) data[i] = (data[i] ?? 0) * slope + intercept;
  return { ...rest, data };
}

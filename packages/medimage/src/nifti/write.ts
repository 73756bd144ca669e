import { inspect } from "node:util";
import { UsageError, unknownName } from "@frametree/base";
import { replaceFile } from "../io/replace.ts";
import { type Affine, affineOf, defaultAffine, isSameAffine, matrixEntry, toQform, zoomsOf } from "./affine.ts";
import { type ImageGeometry, voxelCount } from "./header.ts";
import {
  bytesPerVoxel,
  DTYPE_NAMES,
  DTYPES,
  HEADER_SIZES,
  HeaderFields,
  type NiftiDtype,
  SPACE_UNITS,
  SPACES,
  TIME_UNITS,
} from "./layout.ts";

/** An image to write. A loaded image can be used as it is, or with other `data`. */
export interface NewNifti extends Partial<Pick<ImageGeometry, "space" | "units">> {
  /** The voxels, first axis fastest. */
  readonly data: ArrayLike<number> | ArrayLike<bigint>;
  readonly shape: readonly number[];
  /** By default, `zooms` along the diagonal. */
  readonly affine?: readonly (readonly number[])[];
  /** By default, the affine's voxel sizes. */
  readonly zooms?: readonly number[];
  /** By default, the type of `data`; float64 for a plain array. A value that an integer type cannot hold is refused. */
  readonly dtype?: NiftiDtype;
  /** What readers multiply `data` by, and then add. */
  readonly slope?: number;
  readonly intercept?: number;
  readonly description?: string;
  /** By default 1, unless an axis is too long for it. */
  readonly version?: 1 | 2;
  /** The header that the image was loaded with. */
  readonly header?: Pick<ImageGeometry, "affine" | "zooms">;
}

const MAX_NIFTI1_AXIS = 32767;
const CHUNK = 1 << 20;

type Refuse = (problem: string) => UsageError;

function voxelsAs(dtype: NiftiDtype, data: NewNifti["data"], refuse: Refuse): ArrayBufferView {
  const { array } = DTYPES[dtype];
  if (data instanceof array) return data;
  const stored = new array(data.length);
  const isFloat = stored instanceof Float32Array || stored instanceof Float64Array;
  const isBig = stored instanceof BigInt64Array || stored instanceof BigUint64Array;
  for (let i = 0; i < data.length; i++) {
    const value = data[i];
    const number = Number(value);
    if (value === undefined || (!isFloat && !Number.isInteger(number)))
      throw refuse(`voxel ${i} is ${value}, which is not ${dtype}; round it, or choose another dtype`);
    stored[i] = isBig ? BigInt(value) : number;
    if (!isFloat && Number(stored[i]) !== number)
      throw refuse(`voxel ${i} is ${value}, which is outside the range of ${dtype}; choose a wider dtype`);
  }
  return stored;
}

function affineFor({ affine, zooms }: NewNifti, refuse: Refuse): Affine {
  if (!affine) return affineOf((row, column) => (row === column ? (zooms?.[row] ?? 1) : 0));
  if (affine.length !== 4 || !affine.every((row) => row.length === 4 && row.every(Number.isFinite)))
    throw refuse("its affine is not four rows of four finite numbers");
  return affineOf((row, column) => matrixEntry(affine, row, column));
}

function formatZooms(zooms: readonly number[]): string {
  const rounded = zooms.slice(0, 3).map((zoom) => Number(zoom.toPrecision(5)));
  return rounded.join(" x ");
}

const agree = (a: readonly number[], b: readonly number[]): boolean =>
  b.slice(0, 3).every((size, axis) => Math.abs(size - (a[axis] ?? 0)) <= 1e-3 * size);

/** The zooms and affine of some files disagree. An image derived from such a file may keep them as they were. */
function isAsLoaded({ header }: NewNifti, affine: Affine, zooms: readonly number[]): boolean {
  return header !== undefined && isSameAffine(header.affine, affine) && agree(zooms, header.zooms);
}

function spaceCode(image: NewNifti, affine: Affine, zooms: readonly number[]): number {
  let space = image.space ?? "aligned";
  // Readers replace an affine of unknown space with the default one, so any other affine must be marked as aligned.
  if (space === "unknown" && !isSameAffine(affine, defaultAffine(image.shape, zooms))) space = "aligned";
  if (!SPACES.includes(space)) throw unknownName("space", String(space), SPACES);
  return SPACES.indexOf(space);
}

function setGeometry(fields: HeaderFields, image: NewNifti, refuse: Refuse): void {
  const { shape, units = { space: "mm", time: "sec" } } = image;
  const affine = affineFor(image, refuse);
  const sizes = zoomsOf(affine);
  const zooms = Array.from({ length: 7 }, (_, axis) => image.zooms?.[axis] ?? sizes[axis] ?? 1);
  if (!zooms.every((zoom, axis) => Number.isFinite(zoom) && (zoom > 0 || axis > 2)))
    throw refuse(`its voxel sizes, ${formatZooms(zooms)}, are not all above zero`);
  if (!agree(zooms, sizes) && !isAsLoaded(image, affine, zooms))
    throw refuse(
      `its zooms, ${formatZooms(zooms)}, are not its affine's voxel sizes, ${formatZooms(sizes)}; change both, or set one to undefined`,
    );
  const space = spaceCode(image, affine, zooms);
  const qform = toQform(affine, zooms);
  fields.set("dim", shape.length, ...zooms.map((_, axis) => shape[axis] ?? 1));
  fields.set("pixdim", qform?.flip ?? 1, ...zooms);
  fields.set("xyzt_units", SPACE_UNITS.indexOf(units.space) + 8 * TIME_UNITS.indexOf(units.time));
  fields.set("sform_code", space);
  fields.set("srow", ...affine.slice(0, 3).flat());
  if (!qform) return;
  fields.set("qform_code", space);
  fields.set("quatern", ...qform.quaternion);
  fields.set("qoffset", ...qform.offset);
}

function headerFor(image: NewNifti, dtype: NiftiDtype, isPair: boolean, refuse: Refuse): Buffer {
  const lowestVersion = Math.max(...image.shape) > MAX_NIFTI1_AXIS ? 2 : 1;
  const version = image.version ?? lowestVersion;
  if (version < lowestVersion)
    throw refuse(`an axis of NIfTI-1 holds at most ${MAX_NIFTI1_AXIS} voxels; use version 2`);
  // Four zero bytes after the header say that there are no extensions.
  const fields = new HeaderFields(Buffer.alloc(HEADER_SIZES[version] + 4), version);
  fields.set("sizeof_hdr", HEADER_SIZES[version]);
  fields.setText("magic", `${isPair ? "ni" : "n+"}${version}`);
  if (version === 2) fields.bytes.write("\r\n\x1a\n", 8);
  fields.set("datatype", DTYPES[dtype].code);
  fields.set("bitpix", 8 * bytesPerVoxel(dtype));
  fields.set("vox_offset", isPair ? 0 : fields.bytes.length);
  fields.set("scl_slope", image.slope ?? 1);
  fields.set("scl_inter", image.intercept ?? 0);
  fields.setText("descrip", image.description ?? "");
  setGeometry(fields, image, refuse);
  return fields.bytes;
}

function* chunksOf(start: Buffer[], { buffer, byteOffset, byteLength }: ArrayBufferView): Iterable<Uint8Array> {
  yield* start;
  for (let at = 0; at < byteLength; at += CHUNK)
    yield new Uint8Array(buffer, byteOffset + at, Math.min(CHUNK, byteLength - at));
}

export async function writeImage(path: string, image: NewNifti): Promise<void> {
  const refuse: Refuse = (problem) => new UsageError(`Cannot write ${path}: ${problem}.`);
  const { data, shape } = image;
  if (!/\.(nii|nii\.gz|img)$/.test(path)) throw refuse("its name must end in .nii, .nii.gz or .img");
  if (shape.length < 1 || shape.length > 7 || !shape.every((length) => Number.isInteger(length) && length > 0))
    throw refuse(`its shape, ${inspect(shape)}, is not one to seven whole numbers above zero`);
  const dtype = image.dtype ?? DTYPE_NAMES.find((name) => data instanceof DTYPES[name].array) ?? "float64";
  if (!DTYPE_NAMES.includes(dtype)) throw unknownName("dtype", dtype, DTYPE_NAMES);
  const needed = voxelCount(shape) * DTYPES[dtype].parts;
  if (data.length !== needed)
    throw refuse(`the shape ${shape.join(" x ")} needs ${needed} values, and data has ${data.length}`);
  const isPair = path.endsWith(".img");
  const header = headerFor(image, dtype, isPair, refuse);
  await replaceFile(path, chunksOf(isPair ? [] : [header], voxelsAs(dtype, data, refuse)));
  if (isPair) await replaceFile(path.replace(/img$/, "hdr"), [header]);
}

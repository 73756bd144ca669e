import { cutOff, Defect } from "../io/defect.ts";
import { type Affine, affineOf, defaultAffine, fromQform } from "./affine.ts";
import {
  DTYPE_NAMES,
  DTYPES,
  HEADER_SIZES,
  HeaderFields,
  type NiftiDtype,
  SPACE_UNITS,
  SPACES,
  TIME_UNITS,
} from "./layout.ts";

/** The size and position of an image's voxels. */
export interface ImageGeometry {
  /** Voxels along each axis. The first axis varies fastest in the data. */
  readonly shape: number[];
  /** The step along each axis: voxel sizes, then the time between volumes. */
  readonly zooms: number[];
  /** From the sform, else the qform, else the voxel sizes alone. */
  readonly affine: Affine;
  /** What the affine's world coordinates refer to. */
  readonly space: "unknown" | "scanner" | "aligned" | "talairach" | "mni" | "template";
  readonly units: {
    readonly space: "unknown" | "meter" | "mm" | "micron";
    readonly time: "unknown" | "sec" | "msec" | "usec" | "hz" | "ppm" | "rads";
  };
}

/** The header of a NIfTI or Analyze image. */
export interface NiftiHeader extends ImageGeometry {
  /** 0 is Analyze 7.5. */
  readonly version: 0 | 1 | 2;
  readonly littleEndian: boolean;
  /** Whether the voxels are in a separate `.img` file. */
  readonly isPair: boolean;
  readonly dtype: NiftiDtype;
  /** Where the voxels start, in bytes. */
  readonly dataOffset: number;
  /** A voxel's value is `stored * slope + intercept`. */
  readonly slope: number;
  readonly intercept: number;
  readonly sform: Affine | undefined;
  readonly qform: Affine | undefined;
  readonly description: string;
  readonly intent: { readonly code: number; readonly name: string; readonly parameters: number[] };
  readonly slices: { readonly code: number; readonly start: number; readonly end: number; readonly duration: number };
  readonly timeOffset: number;
}

export const voxelCount = (shape: readonly number[]): number => shape.reduce((count, length) => count * length, 1);

/** The first field is the header's size, which tells both the version and the byte order. */
export function parseFields(bytes: Buffer): HeaderFields {
  for (const version of [1, 2] as const) {
    const size = HEADER_SIZES[version];
    if (bytes.length < 4 || (bytes.readInt32LE() !== size && bytes.readInt32BE() !== size)) continue;
    if (bytes.length < size) throw cutOff(size, bytes.length);
    return new HeaderFields(bytes, version, bytes.readInt32LE() === size);
  }
  throw new Defect("it does not start with a header size of 348 or 540");
}

function shapeOf(fields: HeaderFields): number[] {
  const rank = fields.get("dim");
  if (rank < 1 || rank > 7) throw new Defect(`its header claims ${rank} dimensions, where 1 to 7 are allowed`);
  const shape = fields.list("dim", 1, rank);
  // FreeSurfer keeps the length of a surface too long for NIfTI-1 in the unused field glmin.
  if (fields.version === 1 && shape[0] === -1 && shape[1] === 1 && shape[2] === 1)
    shape[0] = fields.littleEndian ? fields.bytes.readInt32LE(144) : fields.bytes.readInt32BE(144);
  if (shape.some((length) => length < 1)) throw new Defect(`its header claims the shape ${shape.join(" x ")}`);
  return shape;
}

function dataOffsetOf(fields: HeaderFields, isPair: boolean): number {
  const offset = fields.get("vox_offset");
  const earliest = isPair ? 0 : HEADER_SIZES[fields.version] + 4;
  if (offset === 0) return earliest; // Some writers leave it unset.
  if (Number.isSafeInteger(offset) && offset >= earliest) return offset;
  throw new Defect(`its header puts the voxels at byte ${offset}`);
}

function scalingOf(fields: HeaderFields): { slope: number; intercept: number } {
  const slope = fields.get("scl_slope");
  const intercept = fields.get("scl_inter");
  if (slope === 0 || !Number.isFinite(slope)) return { slope: 1, intercept: 0 };
  return { slope, intercept: Number.isFinite(intercept) ? intercept : 0 };
}

/** SPM's origin counts from 1. Other programs leave zeros or text there. */
function analyzeOrigin(fields: HeaderFields, shape: readonly number[]): number[] | undefined {
  const origin = fields.list("originator", 0, 3);
  const isNear = origin.every((at, axis) => at > -(shape[axis] ?? 1) && at < 2 * (shape[axis] ?? 1));
  return isNear && origin.some((at) => at !== 0) ? origin.map((at) => at - 1) : undefined;
}

/** Analyze uses the bytes of most NIfTI fields for other things. */
function withoutNiftiFields({ version }: HeaderFields): HeaderFields {
  return new HeaderFields(Buffer.alloc(HEADER_SIZES[version]), version);
}

function readQform(fields: HeaderFields, voxelSizes: readonly number[]): Affine {
  const quaternion = fields.list("quatern", 0, 3);
  const flip = fields.get("pixdim") < 0 ? -1 : 1;
  return fromQform({ quaternion, flip, offset: fields.list("qoffset", 0, 3) }, voxelSizes);
}

export function parseHeader(bytes: Buffer): NiftiHeader {
  const fields = parseFields(bytes);
  const magic = fields.text("magic");
  const isPair = magic !== `n+${fields.version}`;
  const isAnalyze = isPair && magic !== `ni${fields.version}`;
  if (isAnalyze && fields.version === 2) throw new Defect('its header lacks the mark "n+2"');
  const nifti = isAnalyze ? withoutNiftiFields(fields) : fields;

  const shape = shapeOf(fields);
  const dtype = DTYPE_NAMES.find((name) => DTYPES[name].code === fields.get("datatype"));
  if (!dtype) throw new Defect(`its voxels have the datatype code ${fields.get("datatype")}, which cannot be read`);
  const sizes = fields.list("pixdim", 1, 3).map((size) => Math.abs(size) || 1);
  const zooms = shape.map((_, axis) => sizes[axis] ?? fields.get("pixdim", axis + 1));
  const sformCode = nifti.get("sform_code");
  const qformCode = nifti.get("qform_code");
  const sform = sformCode > 0 ? affineOf((row, column) => fields.get("srow", row * 4 + column)) : undefined;
  const qform = qformCode > 0 ? readQform(fields, sizes) : undefined;
  const origin = isAnalyze ? analyzeOrigin(fields, shape) : undefined;
  const units = nifti.get("xyzt_units");
  return {
    version: isAnalyze ? 0 : fields.version,
    littleEndian: fields.littleEndian,
    isPair,
    dtype,
    dataOffset: dataOffsetOf(fields, isPair),
    ...scalingOf(fields),
    shape,
    zooms,
    affine: sform ?? qform ?? defaultAffine(shape, zooms, origin),
    space: SPACES[sform ? sformCode : qformCode] ?? "unknown",
    units: { space: SPACE_UNITS[units & 7] ?? "unknown", time: TIME_UNITS[(units >> 3) & 7] ?? "unknown" },
    sform,
    qform,
    description: fields.text("descrip"),
    intent: {
      code: nifti.get("intent_code"),
      name: nifti.text("intent_name"),
      parameters: nifti.list("intent_p", 0, 3),
    },
    slices: {
      code: nifti.get("slice_code"),
      start: nifti.get("slice_start"),
      end: nifti.get("slice_end"),
      duration: nifti.get("slice_duration"),
    },
    timeOffset: nifti.get("toffset"),
  };
}

/** How to read and write one number of each kind that a header holds. */
const KINDS = {
  u8: { size: 1, get: (v, at) => v.getUint8(at), set: (v, at, x) => v.setUint8(at, x) },
  i16: { size: 2, get: (v, at, le) => v.getInt16(at, le), set: (v, at, x) => v.setInt16(at, x, true) },
  i32: { size: 4, get: (v, at, le) => v.getInt32(at, le), set: (v, at, x) => v.setInt32(at, x, true) },
  i64: {
    size: 8,
    get: (v, at, le) => Number(v.getBigInt64(at, le)),
    set: (v, at, x) => v.setBigInt64(at, BigInt(x), true),
  },
  f32: { size: 4, get: (v, at, le) => v.getFloat32(at, le), set: (v, at, x) => v.setFloat32(at, x, true) },
  f64: { size: 8, get: (v, at, le) => v.getFloat64(at, le), set: (v, at, x) => v.setFloat64(at, x, true) },
} satisfies Record<
  string,
  {
    size: number;
    get(view: DataView, at: number, littleEndian: boolean): number;
    set(view: DataView, at: number, value: number): void;
  }
>;

type FieldLayout = readonly [offset: number, kind: keyof typeof KINDS];

/** The offset and kind of each number in NIfTI-1 (and Analyze) and in NIfTI-2, under its name in nifti1.h. */
const NUMBER_FIELDS = {
  sizeof_hdr: { 1: [0, "i32"], 2: [0, "i32"] },
  dim_info: { 1: [39, "u8"], 2: [524, "u8"] },
  dim: { 1: [40, "i16"], 2: [16, "i64"] },
  intent_p: { 1: [56, "f32"], 2: [80, "f64"] },
  intent_code: { 1: [68, "i16"], 2: [504, "i32"] },
  datatype: { 1: [70, "i16"], 2: [12, "i16"] },
  bitpix: { 1: [72, "i16"], 2: [14, "i16"] },
  slice_start: { 1: [74, "i16"], 2: [224, "i64"] },
  pixdim: { 1: [76, "f32"], 2: [104, "f64"] },
  vox_offset: { 1: [108, "f32"], 2: [168, "i64"] },
  scl_slope: { 1: [112, "f32"], 2: [176, "f64"] },
  scl_inter: { 1: [116, "f32"], 2: [184, "f64"] },
  slice_end: { 1: [120, "i16"], 2: [232, "i64"] },
  slice_code: { 1: [122, "u8"], 2: [496, "i32"] },
  xyzt_units: { 1: [123, "u8"], 2: [500, "i32"] },
  cal_max: { 1: [124, "f32"], 2: [192, "f64"] },
  cal_min: { 1: [128, "f32"], 2: [200, "f64"] },
  slice_duration: { 1: [132, "f32"], 2: [208, "f64"] },
  toffset: { 1: [136, "f32"], 2: [216, "f64"] },
  qform_code: { 1: [252, "i16"], 2: [344, "i32"] },
  sform_code: { 1: [254, "i16"], 2: [348, "i32"] },
  quatern: { 1: [256, "f32"], 2: [352, "f64"] },
  qoffset: { 1: [268, "f32"], 2: [376, "f64"] },
  srow: { 1: [280, "f32"], 2: [400, "f64"] },
  /** Only in Analyze, where SPM keeps the voxel at the origin. */
  originator: { 1: [253, "i16"], 2: [0, "i16"] },
} as const satisfies Record<string, Record<Version, FieldLayout>>;

const TEXT_FIELDS = {
  descrip: { 1: 148, 2: 240, length: 80 },
  intent_name: { 1: 328, 2: 508, length: 16 },
  magic: { 1: 344, 2: 4, length: 4 },
} as const;

export type Version = 1 | 2;

export const HEADER_SIZES = { 1: 348, 2: 540 } as const;

/** The bytes of a header, by field. Writing is always little-endian. */
export class HeaderFields {
  readonly bytes: Buffer;
  readonly version: Version;
  readonly littleEndian: boolean;
  readonly #view: DataView;

  constructor(bytes: Buffer, version: Version, littleEndian = true) {
    this.bytes = bytes;
    this.version = version;
    this.littleEndian = littleEndian;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get(name: keyof typeof NUMBER_FIELDS, index = 0): number {
    const [offset, kind] = NUMBER_FIELDS[name][this.version];
    return KINDS[kind].get(this.#view, offset + index * KINDS[kind].size, this.littleEndian);
  }

  list(name: keyof typeof NUMBER_FIELDS, from: number, length: number): number[] {
    return Array.from({ length }, (_, index) => this.get(name, from + index));
  }

  set(name: keyof typeof NUMBER_FIELDS, ...values: number[]): void {
    const [offset, kind] = NUMBER_FIELDS[name][this.version];
    for (const [index, value] of values.entries())
      KINDS[kind].set(this.#view, offset + index * KINDS[kind].size, value);
  }

  text(name: keyof typeof TEXT_FIELDS): string {
    const start = TEXT_FIELDS[name][this.version];
    return this.bytes.toString("utf8", start, start + TEXT_FIELDS[name].length).replace(/\0.*/s, "");
  }

  /** Cuts the text to leave room for the closing zero. */
  setText(name: keyof typeof TEXT_FIELDS, text: string): void {
    this.bytes.write(text, TEXT_FIELDS[name][this.version], TEXT_FIELDS[name].length - 1);
  }
}

/** The type of an image's stored voxels. */
export type NiftiDtype =
  `${"int" | "uint"}${8 | 16 | 32 | 64}` | `float${32 | 64}` | `complex${64 | 128}` | "rgb24" | "rgba32";

/** Each voxel type's code, the array that holds it, and how many numbers make one voxel. */
export const DTYPES = {
  uint8: { code: 2, array: Uint8Array, parts: 1 },
  int16: { code: 4, array: Int16Array, parts: 1 },
  int32: { code: 8, array: Int32Array, parts: 1 },
  float32: { code: 16, array: Float32Array, parts: 1 },
  float64: { code: 64, array: Float64Array, parts: 1 },
  int8: { code: 256, array: Int8Array, parts: 1 },
  uint16: { code: 512, array: Uint16Array, parts: 1 },
  uint32: { code: 768, array: Uint32Array, parts: 1 },
  int64: { code: 1024, array: BigInt64Array, parts: 1 },
  uint64: { code: 1280, array: BigUint64Array, parts: 1 },
  complex64: { code: 32, array: Float32Array, parts: 2 },
  complex128: { code: 1792, array: Float64Array, parts: 2 },
  rgb24: { code: 128, array: Uint8Array, parts: 3 },
  rgba32: { code: 2304, array: Uint8Array, parts: 4 },
} as const satisfies Record<NiftiDtype, object>;

const isDtype = (name: string): name is NiftiDtype => name in DTYPES;
export const DTYPE_NAMES: readonly NiftiDtype[] = Object.keys(DTYPES).filter(isDtype);

export const bytesPerVoxel = (dtype: NiftiDtype): number => DTYPES[dtype].array.BYTES_PER_ELEMENT * DTYPES[dtype].parts;

/** In the order of their codes. Codes for time go up in eights. */
export const SPACES = ["unknown", "scanner", "aligned", "talairach", "mni", "template"] as const;
export const SPACE_UNITS = ["unknown", "meter", "mm", "micron"] as const;
export const TIME_UNITS = ["unknown", "sec", "msec", "usec", "hz", "ppm", "rads"] as const;

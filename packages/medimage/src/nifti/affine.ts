type AffineRow = [number, number, number, number];

/** Four rows that take voxel indices `[i, j, k, 1]` to RAS+ world coordinates. */
export type Affine = [AffineRow, AffineRow, AffineRow, AffineRow];

/** NIfTI's other form of an affine: the `b`, `c` and `d` of a rotation, a flip of the third axis, and a shift. */
export interface Qform {
  readonly quaternion: readonly number[];
  readonly flip: number;
  readonly offset: readonly number[];
}

/** The affine whose top three rows are given by `entry`. */
export function affineOf(entry: (row: number, column: number) => number): Affine {
  // Adding zero turns -0 into 0.
  const row = (r: number): AffineRow => [entry(r, 0) + 0, entry(r, 1) + 0, entry(r, 2) + 0, entry(r, 3) + 0];
  return [row(0), row(1), row(2), [0, 0, 0, 1]];
}

export const matrixEntry = (matrix: readonly (readonly number[])[], row: number, column: number): number =>
  matrix[row]?.[column] ?? 0;

export function zoomsOf([x, y, z]: Affine): number[] {
  return ([0, 1, 2] as const).map((axis) => Math.hypot(x[axis], y[axis], z[axis]));
}

/** For a file with no orientation: Analyze's, with x flipped, around the voxel `origin` or else the centre. */
export function defaultAffine(shape: readonly number[], zooms: readonly number[], origin?: readonly number[]): Affine {
  return affineOf((row, column) => {
    const step = (zooms[row] ?? 1) * (row === 0 ? -1 : 1);
    const centre = origin?.[row] ?? ((shape[row] ?? 1) - 1) / 2;
    if (column === 3) return -step * centre;
    return row === column ? step : 0;
  });
}

export function fromQform({ quaternion, flip, offset }: Qform, zooms: readonly number[]): Affine {
  const [x = 0, y = 0, z = 0] = quaternion;
  const rest = 1 - (x * x + y * y + z * z);
  // For a rotation of 180 degrees, `rest` is only float32 rounding error, which the square root would magnify.
  const [a, scale] = rest < 1e-7 ? [0, 1 / Math.hypot(x, y, z)] : [Math.sqrt(rest), 1];
  const [b, c, d] = [x * scale, y * scale, z * scale];
  const rotation = [
    [a * a + b * b - c * c - d * d, 2 * (b * c - a * d), 2 * (b * d + a * c)],
    [2 * (b * c + a * d), a * a + c * c - b * b - d * d, 2 * (c * d - a * b)],
    [2 * (b * d - a * c), 2 * (c * d + a * b), a * a + d * d - b * b - c * c],
  ];
  return affineOf((row, column) => {
    if (column === 3) return offset[row] ?? 0;
    const sign = column === 2 ? flip : 1;
    return matrixEntry(rotation, row, column) * (zooms[column] ?? 1) * sign;
  });
}

export function isSameAffine(a: Affine, b: Affine): boolean {
  const tolerance = 1e-4 * Math.max(...zoomsOf(a));
  return a.every((values, row) => values.every((value, at) => Math.abs(value - matrixEntry(b, row, at)) <= tolerance));
}

/** The qform of an affine, unless it has a shear or other voxel sizes, which a qform cannot express. */
export function toQform(affine: Affine, zooms: readonly number[]): Qform | undefined {
  const [x, y, z] = affine;
  const determinant =
    x[0] * (y[1] * z[2] - y[2] * z[1]) - x[1] * (y[0] * z[2] - y[2] * z[0]) + x[2] * (y[0] * z[1] - y[1] * z[0]);
  const flip = determinant < 0 ? -1 : 1;
  const r = (row: number, column: number): number =>
    (matrixEntry(affine, row, column) / (zooms[column] ?? 1)) * (column === 2 ? flip : 1);
  // Row n is the quaternion times four times its own nth part. The row of the largest part is the most exact.
  const products = [
    [1 + r(0, 0) + r(1, 1) + r(2, 2), r(2, 1) - r(1, 2), r(0, 2) - r(2, 0), r(1, 0) - r(0, 1)],
    [r(2, 1) - r(1, 2), 1 + r(0, 0) - r(1, 1) - r(2, 2), r(0, 1) + r(1, 0), r(0, 2) + r(2, 0)],
    [r(0, 2) - r(2, 0), r(0, 1) + r(1, 0), 1 - r(0, 0) + r(1, 1) - r(2, 2), r(1, 2) + r(2, 1)],
    [r(1, 0) - r(0, 1), r(0, 2) + r(2, 0), r(1, 2) + r(2, 1), 1 - r(0, 0) - r(1, 1) + r(2, 2)],
  ];
  const [longest = []] = products.sort((p, q) => Math.hypot(...q) - Math.hypot(...p));
  const [a = 1, ...parts] = longest;
  const length = Math.hypot(a, ...parts) * (a < 0 ? -1 : 1);
  const qform = { quaternion: parts.map((part) => part / length), flip, offset: [x[3], y[3], z[3]] };
  return isSameAffine(affine, fromQform(qform, zooms)) ? qform : undefined;
}

import { FormatError } from "@frametree/base";
import type { Affine, StoredNifti } from "@frametree/medimage";

type Vector = readonly [number, number, number];

const dot = (a: Vector, b: Vector): number => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a: Vector, b: Vector): Vector => [
  a[1] * b[2] - a[2] * b[1],
  a[2] * b[0] - a[0] * b[2],
  a[0] * b[1] - a[1] * b[0],
];
const vector = (part: (axis: 0 | 1 | 2) => number): Vector => [part(0), part(1), part(2)];

/** An image with at most this many different whole values, with 0 or 1 among them, is treated as a mask or a label map. */
const MAX_LABELS = 16;

/** One volume, read by position in the world so that its grid and orientation do not matter. */
export class Volume {
  /** Such as `176 × 256 × 256, 1 × 1 × 1 mm`. */
  readonly description: string;
  readonly #values: Float32Array;
  readonly #size: Vector;
  readonly #affine: Affine;
  /** The rows of the inverse of the affine's first three columns. */
  readonly #inverse: readonly [Vector, Vector, Vector];
  readonly #shift: Vector;

  constructor({ data, shape, zooms, affine, slope, intercept, units, header }: StoredNifti) {
    const size = vector((axis) => shape[axis] ?? 1);
    // For a complex or RGB voxel, the magnitude is shown.
    const parts = data.length / shape.reduce((count, length) => count * length, 1);
    this.#values = new Float32Array(size[0] * size[1] * size[2]);
    for (let at = 0; at < this.#values.length; at++) {
      let value = Number(data[at * parts]);
      for (let part = 1; part < parts; part++) value = Math.hypot(value, Number(data[at * parts + part]));
      this.#values[at] = value * slope + intercept;
    }
    const column = (index: 0 | 1 | 2 | 3): Vector => vector((row) => affine[row][index]);
    const determinant = dot(column(0), cross(column(1), column(2)));
    if (!Number.isFinite(1 / determinant)) throw new FormatError("its header does not place the voxels in space");
    const row = (a: Vector, b: Vector): Vector => vector((axis) => cross(a, b)[axis] / determinant);
    this.#inverse = [row(column(1), column(2)), row(column(2), column(0)), row(column(0), column(1))];
    this.#shift = vector((axis) => dot(this.#inverse[axis], column(3)));
    this.#size = size;
    this.#affine = affine;
    const steps = zooms.slice(0, 3).map((zoom) => Number(zoom.toPrecision(3)));
    this.description = `${header.shape.join(" × ")}, ${steps.join(" × ")}${units.space === "mm" ? " mm" : ""}`;
  }

  /** The value of the nearest voxel, or NaN outside the image. */
  at(point: Vector): number {
    const place =
      this.#along(0, point) + this.#size[0] * (this.#along(1, point) + this.#size[1] * this.#along(2, point));
    return Number.isNaN(place) ? place : (this.#values[place] ?? 0);
  }

  get centre(): Vector {
    return this.#inWorld(vector((axis) => (this.#size[axis] - 1) / 2));
  }

  /** The side of the smallest upright cube that holds the image. */
  get extent(): number {
    const along = (row: 0 | 1 | 2): number => {
      const steps = vector((axis) => Math.abs(this.#affine[row][axis]));
      return dot(this.#size, steps);
    };
    return Math.max(...vector(along));
  }

  get isMask(): boolean {
    const labels = new Set<number>();
    let last = Number.NaN;
    for (const value of this.#values) {
      if (value === last) continue;
      if (!Number.isInteger(value)) return false;
      labels.add(value);
      if (labels.size > MAX_LABELS) return false;
      last = value;
    }
    return labels.has(0) || labels.has(1);
  }

  /** The non-zero voxel nearest to the centroid. The centroid itself may be outside the mask, as for a ring or two lesions. */
  get centralVoxel(): Vector | undefined {
    const sum: [number, number, number] = [0, 0, 0];
    let count = 0;
    this.#eachMarked((i, j, k) => {
      sum[0] += i;
      sum[1] += j;
      sum[2] += k;
      count++;
    });
    const [x, y, z] = vector((axis) => sum[axis] / count);
    let nearest: Vector | undefined;
    let least = Infinity;
    this.#eachMarked((i, j, k) => {
      const gap = (i - x) ** 2 + (j - y) ** 2 + (k - z) ** 2;
      if (gap < least) {
        least = gap;
        nearest = [i, j, k];
      }
    });
    return nearest && this.#inWorld(nearest);
  }

  #along(axis: 0 | 1 | 2, point: Vector): number {
    const index = Math.round(dot(this.#inverse[axis], point) - this.#shift[axis]);
    return index >= 0 && index < this.#size[axis] ? index : Number.NaN;
  }

  #eachMarked(visit: (i: number, j: number, k: number) => void): void {
    const [width, height, depth] = this.#size;
    let at = 0;
    for (let k = 0; k < depth; k++) {
      for (let j = 0; j < height; j++) {
        for (let i = 0; i < width; i++) {
          if (this.#values[at++]) visit(i, j, k);
        }
      }
    }
  }

  #inWorld([i, j, k]: Vector): Vector {
    return vector((row) => {
      const [a, b, c, shift] = this.#affine[row];
      return a * i + b * j + c * k + shift;
    });
  }
}

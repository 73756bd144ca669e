import { counted } from "@frametree/base";
import { Nifti, NiftiGz, type NiftiImage } from "@frametree/medimage";
import { type Differences, describeGap, figures, gapBetween, inside } from "./differences.ts";

/** Headers hold geometry in single precision, which rounds a coordinate by about a tenth of this. */
const AFFINE_TOLERANCE = 1e-4;

/** The parts of a complex or RGB voxel are put along an extra first axis. */
async function loadImage(path: string): Promise<NiftiImage> {
  const image = await (path.endsWith(".gz") ? NiftiGz : Nifti).open(path);
  if (!/complex|rgb/.test((await image.header()).dtype)) return image.load();
  const stored = await image.loadStored();
  const data = Float64Array.from<number | bigint>(stored.data, Number);
  const voxels = stored.shape.reduce((a, b) => a * b);
  return { ...stored, data, shape: [data.length / voxels, ...stored.shape] };
}

function describeVoxel(index: number, shape: readonly number[]): string {
  let rest = index;
  const place = shape.map((length) => {
    const along = rest % length;
    rest = Math.floor(rest / length);
    return along;
  });
  return `voxel [${place.join(", ")}]`;
}

function compareVoxels(diff: Differences, where: string, { data, shape }: NiftiImage, actual: Float64Array): void {
  let count = 0;
  let worst = 0;
  let widest = 0;
  for (let i = 0; i < data.length; i++) {
    const value = data[i] ?? 0;
    const gap = gapBetween(value, actual[i] ?? 0);
    if (gap === 0 || diff.admits(gap, diff.allowance(value))) continue;
    count++;
    if (gap > widest) {
      worst = i;
      widest = gap;
    }
  }
  if (count === 0) return;
  const value = data[worst] ?? 0;
  const extent = `${count} of ${counted(data.length, "voxel")} beyond the tolerance`;
  const what = `${describeGap(value, actual[worst] ?? 0, diff.allowance(value))}; ${extent}`;
  diff.add(inside(where, describeVoxel(worst, shape)), what, widest);
}

/** Each label is checked separately, so that a change in a small one is not hidden by a large one. */
function compareLabels(
  diff: Differences,
  where: string,
  expected: Float64Array,
  actual: Float64Array,
  minOverlap: number,
): void {
  const labels = new Map<number, { expected: number; actual: number; both: number }>();
  const countsOf = (label: number) => {
    const counts = labels.get(label) ?? { expected: 0, actual: 0, both: 0 };
    labels.set(label, counts);
    return counts;
  };
  for (let i = 0; i < expected.length; i++) {
    // NaN counts as background.
    const before = expected[i] || 0;
    const after = actual[i] || 0;
    if (before !== 0) countsOf(before).expected++;
    if (after !== 0) countsOf(after).actual++;
    if (before !== 0 && before === after) countsOf(before).both++;
  }
  for (const [label, counts] of labels) {
    const dice = (2 * counts.both) / (counts.expected + counts.actual);
    diff.admits(1 - dice, 0);
    if (dice >= minOverlap) continue;
    const sizes = `${counted(counts.actual, "voxel")} against ${counts.expected}, with ${counts.both} shared`;
    const what = `an overlap of ${figures(dice, 5)}, below ${minOverlap} (${sizes})`;
    diff.add(inside(where, `label ${label}`), what, 1 - dice);
  }
}

/** Such as `64×64×30`. Trailing axes of length 1 after the third are left out. */
const formatShape = (shape: readonly number[]): string => shape.join("×").replace(/(?<=.×.+×.+?)(×1)+$/, "");

/** Compares geometry and values, whatever the compression, byte order, stored type and scaling. */
export async function compareImages(
  diff: Differences,
  where: string,
  reference: string,
  result: string,
): Promise<void> {
  const expected = await loadImage(reference);
  const actual = await loadImage(result);
  const before = formatShape(expected.shape);
  const after = formatShape(actual.shape);
  if (before !== after) return diff.add(where, `the shape is ${after}, not ${before}`);
  const { affine = AFFINE_TOLERANCE, overlap } = diff.rules;
  for (const [i, row] of expected.affine.entries()) {
    for (const [j, value] of row.entries())
      diff.compareNumbers(inside(where, `affine [${i}, ${j}]`), value, actual.affine[i]?.[j] ?? Number.NaN, affine);
  }
  if ((expected.header.shape[3] ?? 1) > 1)
    diff.compareNumbers(inside(where, "time between volumes"), expected.zooms[3] ?? 0, actual.zooms[3] ?? 0, affine);
  if (overlap === undefined) compareVoxels(diff, where, expected, actual.data);
  else compareLabels(diff, where, expected.data, actual.data, overlap);
}

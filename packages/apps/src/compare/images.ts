import { counted } from "@frametree/base";
import { Nifti, NiftiGz, type NiftiImage } from "@frametree/medimage";
import { figures, gapBetween, inside, spellGap, type Verdict } from "./verdict.ts";

/** Headers hold geometry in single precision, which rounds a coordinate by about a tenth of this. */
const AFFINE_TOLERANCE = 1e-4;

/** The parts of a complex or RGB voxel lie along an extra first axis. */
async function imageAt(path: string): Promise<NiftiImage> {
  const image = await (path.endsWith(".gz") ? NiftiGz : Nifti).open(path);
  if (!/complex|rgb/.test((await image.header()).dtype)) return image.load();
  const stored = await image.loadStored();
  const data = Float64Array.from<number | bigint>(stored.data, Number);
  return { ...stored, data, shape: [data.length / stored.shape.reduce((a, b) => a * b), ...stored.shape] };
}

function voxelAt(index: number, shape: readonly number[]): string {
  let rest = index;
  const place = shape.map((length) => {
    const along = rest % length;
    rest = Math.floor(rest / length);
    return along;
  });
  return `voxel [${place.join(", ")}]`;
}

function compareVoxels(verdict: Verdict, where: string, { data, shape }: NiftiImage, made: Float64Array): void {
  let [count, worst, widest] = [0, 0, 0];
  for (let i = 0; i < data.length; i++) {
    const value = data[i] ?? 0;
    const gap = gapBetween(value, made[i] ?? 0);
    if (gap === 0 || verdict.admits(gap, verdict.allowance(value))) continue;
    count++;
    if (gap > widest) [worst, widest] = [i, gap];
  }
  if (count === 0) return;
  const value = data[worst] ?? 0;
  const extent = `${count} of ${counted(data.length, "voxel")} beyond the tolerance`;
  const what = `${spellGap(value, made[worst] ?? 0, verdict.allowance(value))}; ${extent}`;
  verdict.differ(inside(where, voxelAt(worst, shape)), what, widest);
}

/** Each label is judged alone, so that a small one cannot hide behind a large one. */
function compareLabels(verdict: Verdict, where: string, old: Float64Array, made: Float64Array, least: number): void {
  const labels = new Map<number, { old: number; made: number; both: number }>();
  const countsOf = (label: number) => {
    const counts = labels.get(label) ?? { old: 0, made: 0, both: 0 };
    labels.set(label, counts);
    return counts;
  };
  for (let i = 0; i < old.length; i++) {
    const [before, after] = [old[i] || 0, made[i] || 0];
    if (before !== 0) countsOf(before).old++;
    if (after !== 0) countsOf(after).made++;
    if (before !== 0 && before === after) countsOf(before).both++;
  }
  for (const [label, counts] of labels) {
    const dice = (2 * counts.both) / (counts.old + counts.made);
    verdict.admits(1 - dice, 0);
    if (dice >= least) continue;
    const sizes = `${counted(counts.made, "voxel")} against ${counts.old}, with ${counts.both} shared`;
    verdict.differ(
      inside(where, `label ${label}`),
      `an overlap of ${figures(dice, 5)}, below ${least} (${sizes})`,
      1 - dice,
    );
  }
}

/** Compares geometry and values, whatever the compression, byte order, stored type and scaling. */
export async function compareImages(verdict: Verdict, where: string, reference: string, result: string): Promise<void> {
  const [old, made] = [await imageAt(reference), await imageAt(result)];
  const [before, after] = [old, made].map(({ shape }) => shape.join("×").replace(/(?<=.×.+×.+?)(×1)+$/, ""));
  if (before !== after) return verdict.differ(where, `the shape is ${after}, not ${before}`);
  const { affine = AFFINE_TOLERANCE, overlap } = verdict.rules;
  for (const [i, row] of old.affine.entries()) {
    for (const [j, value] of row.entries())
      verdict.number(inside(where, `affine [${i}, ${j}]`), value, made.affine[i]?.[j] ?? Number.NaN, affine);
  }
  if ((old.header.shape[3] ?? 1) > 1)
    verdict.number(inside(where, "time between volumes"), old.zooms[3] ?? 0, made.zooms[3] ?? 0, affine);
  if (overlap === undefined) compareVoxels(verdict, where, old, made.data);
  else compareLabels(verdict, where, old.data, made.data, overlap);
}

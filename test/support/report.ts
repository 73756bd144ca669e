import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { FrameSet, renderReport, writeNifti } from "frametree-ts";
import { expect } from "vitest";
import { frametree, ok, study } from "./cli.ts";
import { folder } from "./files.ts";

export const MARKUP = "</script><img src=x onerror=alert(1)>";

export function report(address, ...args) {
  const file = join(folder(), "report.html");
  ok("report", address, "--output", file, ...args);
  return file;
}

export async function rendered(address, options = {}) {
  const file = join(folder(), "report.html");
  writeFileSync(file, await renderReport(await FrameSet.load(address), options));
  return file;
}

/** A derived study with a failure, a gap and an outlier. */
export function flawedStudy() {
  const notes = { A1: "10", A2: "11", A3: "12", A4: "13", A5: "90", B1: "20", B2: `bad ${MARKUP}` };
  const files = Object.entries(notes).map(([subject, text]) => [`${subject}/v1/notes.txt`, text]);
  const root = study({ ...Object.fromEntries(files), "B3/v1/other.txt": "" });
  expect(frametree("derive", root).status).toBe(1);
  return root;
}

/** The image is bright on the subject's right. The mask has another grid, runs from right to left, and marks the left. */
export async function imageStudy() {
  const root = folder({ "s1/notes.txt": "", "s2/T1w.nii.gz": "not an image" });
  const affine = (x, step, start) => [
    [x, 0, 0, -Math.sign(x) * start],
    [0, step, 0, -start],
    [0, 0, step, -start],
    [0, 0, 0, 1],
  ];
  const image = Float32Array.from({ length: 16 ** 3 }, (_, at) => (at % 16 < 8 ? 0.5 : 100.5));
  const isMarked = (at) =>
    [at % 8 >= 5, ...[at >> 3, at >> 6].map((step) => step % 8 >= 2 && step % 8 < 6)].every(Boolean);
  const mask = Uint8Array.from({ length: 8 ** 3 }, (_, at) => Number(isMarked(at)));
  await writeNifti(join(root, "s1/T1w.nii.gz"), { data: image, shape: [16, 16, 16], affine: affine(1, 1, 7.5) });
  await writeNifti(join(root, "s1/lesion.nii"), { data: mask, shape: [8, 8, 8], affine: affine(-2, 2, 7) });
  const sources = { T1w: { datatype: "medimage/nifti-gz" }, lesion: { datatype: "medimage/nifti" } };
  await FrameSet.define(root, { hierarchy: ["subject"], sources });
  return root;
}

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeNifti } from "@frametree/medimage";

const SCHEMA = ".frameset.schema.json";
const REMARK = "# Each subject's folder holds a folder for each visit, and its name tells the group.";

export const isDemoSpec = (text: string): boolean => text.includes(REMARK);

const SPEC = `# yaml-language-server: $schema=${SCHEMA}
${REMARK}
hierarchy: [subject, visit]
idPatterns: { group: "subject::([A-Z]+)[0-9]+", member: "subject::[A-Z]+([0-9]+)" }
sources:
  T1w: { datatype: medimage/nifti-gz }
sinks:
  mask: { datatype: medimage/nifti-gz }
  volume: { datatype: field/decimal }
  groupMean: { datatype: field/decimal, rowFrequency: group }
pipelines:
  segment:
    task: ./tasks.ts:threshold
    inputs: { image: T1w }
    outputs: { mask: mask }
    parameters: { level: 400 }
  measure: { task: ./tasks.ts:maskVolume, inputs: { mask: mask }, outputs: { millilitres: volume } }
  average: { task: ./tasks.ts:mean, inputs: { values: volume }, outputs: { mean: groupMean } }
`;

const TASKS = `import { join } from "node:path";
import { Decimal, defineTask, listOf, NiftiGz, writeNifti } from "frametree-ts";

export const threshold = defineTask({
  inputs: { image: NiftiGz, level: Decimal },
  outputs: { mask: NiftiGz },
  async run({ image, level }, { workDir }) {
    const { data, shape, affine } = await image.load();
    const mask = join(workDir, "mask.nii.gz");
    await writeNifti(mask, { data: Uint8Array.from(data, (value) => Number(value > level)), shape, affine });
    return { mask };
  },
});

export const maskVolume = defineTask({
  inputs: { mask: NiftiGz },
  outputs: { millilitres: Decimal },
  async run({ mask }) {
    const { data, zooms } = await mask.load();
    let voxels = 0;
    for (const value of data) voxels += value;
    return { millilitres: zooms.reduce((size, zoom) => size * zoom, voxels) / 1000 };
  },
});

export const mean = defineTask({
  inputs: { values: listOf(Decimal) },
  outputs: { mean: Decimal },
  run: ({ values }) => ({ mean: values.reduce((a, b) => a + b, 0) / values.length }),
});
`;

const SIDE = 40;
const VOXEL_MM = 4;

/** Each subject's radius in millimetres at each visit. The patients' shrink. */
const RADII = {
  CTL01: [66, 66],
  CTL02: [69, 68.7],
  CTL03: [64.5, 64.6],
  PAT01: [65, 62.5],
  PAT02: [63, 60],
  PAT03: [67, 64],
};

/** A bright, textured ball on a dim background. */
function phantom(radius: number): Int16Array {
  return Int16Array.from({ length: SIDE ** 3 }, (_, index) => {
    const position = [index, index / SIDE, index / SIDE ** 2].map(
      (step) => ((Math.floor(step) % SIDE) - SIDE / 2.1) * VOXEL_MM,
    );
    return (Math.hypot(...position) <= radius ? 800 : 100) + 60 * Math.sin(index);
  });
}

/** Writes a longitudinal study of generated images, with its spec and tasks, and a copy of the spec's schema for editors. */
export async function writeDemoStudy(root: string, schema: URL): Promise<void> {
  for (const [subject, radii] of Object.entries(RADII)) {
    for (const [index, radius] of radii.entries()) {
      const folder = join(root, subject, `v${index + 1}`);
      mkdirSync(folder, { recursive: true });
      const image = { data: phantom(radius), shape: [SIDE, SIDE, SIDE], zooms: [VOXEL_MM, VOXEL_MM, VOXEL_MM] };
      await writeNifti(join(folder, "T1w.nii.gz"), image);
    }
  }
  writeFileSync(join(root, "tasks.ts"), TASKS);
  writeFileSync(join(root, SCHEMA), readFileSync(schema));
  writeFileSync(join(root, "study.yaml"), SPEC);
}

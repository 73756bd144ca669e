import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { couldNot, listed, UsageError } from "@frametree/base";
import { formatJson } from "@frametree/formats";
import { writeNifti } from "@frametree/medimage";
import { packRuntime, VENDORED } from "./build/runtime.ts";

const spec = (name: string): string => `# yaml-language-server: $schema=node_modules/frametree-ts/dist/schemas/app.json
name: ${JSON.stringify(name)}
version: 0.1.0
help: Masks the bright part of an image, and measures its volume.
licence: Apache-2.0
# The licences that the tools need, as in { freesurfer: { help: Register to get one } }.
licences: {}
# The levels of a plain folder of data. BIDS and XNAT have their own.
hierarchy: [subject, visit]

commands:
  measure:
    task: ./tasks.ts:measure
    inputs:
      image: { regex: ".*T1w" }
    outputs:
      mask: { compare: { overlap: 0.99 } }
      volume: { compare: { relative: 0.001 } }
    parameters:
      threshold: 50

# What "frametree app build" puts in the image.
environment:
  base: debian:bookworm-slim
  apt: []
  pip: []

# To test in several environments:
# env:
#   variables: [{ OMP_NUM_THREADS: 1 }, { OMP_NUM_THREADS: 4 }]
`;

const TASKS = `import { join } from "node:path";
import { Decimal, defineTask, NiftiGz, writeNifti } from "frametree-ts";

export const measure = defineTask({
  inputs: {
    image: { type: NiftiGz, help: "A structural image" },
    threshold: { type: Decimal, help: "Voxels above this value are in the mask" },
  },
  outputs: { mask: NiftiGz, volume: { type: Decimal, help: "In cubic millimetres" } },
  async run({ image, threshold }, { workDir }) {
    const { data, shape, affine, zooms } = await image.load();
    const inside = Uint8Array.from(data, (value) => (value > threshold ? 1 : 0));
    const mask = join(workDir, "mask.nii.gz");
    await writeNifti(mask, { data: inside, shape, affine });
    const voxel = zooms.slice(0, 3).reduce((a, b) => a * b);
    return { mask, volume: voxel * inside.reduce((a, b) => a + b, 0) };
  },
});
`;

const readme = (name: string): string => `# ${name}

Masks the bright part of an image, and measures its volume. \`app.yaml\` describes the app, \`tasks.ts\` does the work,
and each folder of \`tests\` holds inputs with the results that they must give.

\`\`\`sh
frametree app test app.yaml tests            # do the results still hold?
frametree app test app.yaml tests --update   # accept new ones, after review
frametree app run app.yaml /data/study       # or bids///data/ds001, or xnat//PROJECT
frametree app build app.yaml                 # a Docker or Apptainer image, and XNAT's command
\`\`\`

\`${VENDORED}\` is the frametree-ts that wrote this app. Commit it, as \`npm install\` and the CI workflow use it.
To move to another release, run \`npm install --save-dev\` with its name, URL or tarball, and delete the file.
`;

const WORKFLOW = `name: Test
on:
  push:
  pull_request:
  # Results can move when only the software under them has changed.
  schedule:
    - cron: "17 4 * * 1"
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - run: npm install
      - run: npm test -- --force --output results/junit.xml --output results/index.html
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: results
          path: results
`;

/** A cube 4 voxels wide, in an image 8 voxels wide. The test's references are calculated from it, not taken from a run. */
const CUBE = { shape: [8, 8, 8], zooms: [2, 2, 2], volume: (4 * 2) ** 3 };
const isInCube = (index: number): boolean =>
  [index, index >> 3, index >> 6].every((along) => along % 8 > 1 && along % 8 < 6);

function appNameFor(folder: string): string {
  const plain = basename(folder).normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const name = plain.match(/[a-z0-9]+/g)?.join("-") ?? "";
  if (name === "") return "app";
  return /^[a-z]/.test(name) ? name : `app-${name}`;
}

/** Writes a working app with one test, and returns the paths of its files within `dir`. Nothing is overwritten. */
export async function initApp(dir: string): Promise<string[]> {
  const name = appNameFor(resolve(dir));
  const texts = {
    "app.yaml": spec(name),
    "tasks.ts": TASKS,
    "README.md": readme(name),
    "package.json": formatJson({
      name,
      version: "0.1.0",
      type: "module",
      files: ["app.yaml", "tasks.ts"],
      scripts: { test: "frametree app test app.yaml tests" },
      devDependencies: { "frametree-ts": `file:${VENDORED}` },
    }),
    ".gitignore": "node_modules/\nbuild/\nresults/\n",
    ".github/workflows/test.yml": WORKFLOW,
    "tests/cube/parameters.yml": "threshold: 60\n",
    "tests/cube/outputs/__fields__.json": formatJson({ volume: CUBE.volume }),
  };
  const images = {
    "tests/cube/inputs/image.nii.gz": Int16Array.from({ length: 512 }, (_, i) => (isInCube(i) ? 100 : 10)),
    "tests/cube/outputs/mask.nii.gz": Uint8Array.from({ length: 512 }, (_, i) => (isInCube(i) ? 1 : 0)),
  };
  const paths = [...Object.keys({ ...texts, ...images }), VENDORED];
  const taken = paths.filter((path) => existsSync(join(dir, path)));
  if (taken.length > 0) throw new UsageError(`${dir} already has ${listed(taken, 3)}; choose a new folder.`);
  try {
    for (const path of paths) mkdirSync(dirname(join(dir, path)), { recursive: true });
    for (const [path, text] of Object.entries(texts)) writeFileSync(join(dir, path), text);
    for (const [path, data] of Object.entries(images))
      await writeNifti(join(dir, path), { data, shape: CUBE.shape, zooms: CUBE.zooms });
    await packRuntime(dir);
  } catch (error) {
    throw couldNot(`write the app ${dir}`, error);
  }
  return paths;
}

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CHAIN, define, ok, states, study, table, values } from "../support/cli.ts";
import { bidsExample, folder, python, read, sharedCopy, snapshot, write } from "../support/files.ts";

const IMAGE_TASKS = `
import { Decimal, defineTask, listOf, NiftiGz } from "frametree-ts";

const average = (values: ArrayLike<number>): number => Array.from(values).reduce((a, b) => a + b, 0) / values.length;

export const intensity = defineTask({
  inputs: { image: NiftiGz },
  outputs: { mean: Decimal },
  run: async ({ image }) => ({ mean: average((await image.load()).data) }),
});
export const mean = defineTask({
  inputs: { values: listOf(Decimal) },
  outputs: { mean: Decimal },
  run: ({ values }) => ({ mean: average(values) }),
});
`;

test("gives each real image's mean intensity as nibabel does, and averages them by subject", (context) => {
  const root = sharedCopy(context, "imaging/nifti");
  const cwd = folder({ "tasks.ts": IMAGE_TASKS });
  ok("define", root, "subject", "visit");
  ok("add-source", root, "bold", "medimage/nifti-gz-x");
  ok("add-sink", root, "intensity", "field/decimal");
  ok("add-sink", root, "overall", "field/decimal", "--row-frequency", "subject");
  ok("apply", root, "measure", "./tasks.ts:intensity", "--input", "bold", "image", "--output", "intensity", "mean", {
    cwd,
  });
  ok("apply", root, "average", "./tasks.ts:mean", "-i", "intensity", "values", "-o", "overall", "mean", { cwd });
  ok("derive", root);

  const rows = table(root);
  const script =
    "import sys, json, nibabel; print(json.dumps([nibabel.load(p).get_fdata().mean() for p in sys.argv[1:]]))";
  const means = python(context, "nibabel", script, ...rows.map(({ bold }) => join(root, bold)));
  const expected = ["p01/v1", "p01/v2", "p02/v1", "p02/v2"].map((label, index) => ({
    subject: label.split("/")[0],
    visit: label.split("/")[1],
    bold: `${label}/bold.nii.gz`,
    intensity: expect.closeTo(means[index], 9),
    overall: expect.closeTo((means[index & 2] + means[(index & 2) + 1]) / 2, 9),
  }));
  expect(rows).toEqual(expected);
});

test("derives a file and a field from each T1w of a BIDS dataset, leaving the raw data alone", (context) => {
  const root = bidsExample(context, "synthetic");
  const before = snapshot(root);
  const address = `bids//${root}`;
  const tasks = `
    import { defineTask, Integer, Nifti } from "frametree-ts";
    export const look = defineTask({
      inputs: { image: Nifti },
      outputs: { same: Nifti, slices: Integer },
      run: async ({ image }) => ({ same: image, slices: (await image.header()).shape[2] }),
    });`;
  const spec = {
    sources: { T1w: { datatype: "medimage/nifti", path: "anat/T1w" } },
    sinks: { same: { datatype: "medimage/nifti", path: "anat/T1w/desc=same" }, slices: { datatype: "field/integer" } },
    pipelines: {
      look: { task: "./tasks.js:look", inputs: { image: "T1w" }, outputs: { same: "same", slices: "slices" } },
    },
  };
  define(address, spec, { "tasks.js": tasks });
  ok("derive", address);

  const rows = table(address);
  const script = "import sys, json, nibabel; print(json.dumps([nibabel.load(p).shape[2] for p in sys.argv[1:]]))";
  expect(rows).toHaveLength(10);
  expect(rows.map(({ slices }) => slices)).toEqual(
    python(context, "nibabel", script, ...rows.map(({ T1w }) => join(root, T1w))),
  );
  expect(rows[3].same).toBe("derivatives/frametree/sub-02/ses-02/anat/sub-02_ses-02_desc-same_T1w.nii");
  const after = snapshot(root);
  expect(after[rows[3].same]).toBe(before[rows[3].T1w]);
  expect(after).toMatchObject(before);
  expect(JSON.parse(after["derivatives/frametree/dataset_description.json"]).DatasetType).toBe("derivative");
});

test("the demo derives masks, volumes and group means, and runs nothing the second time", () => {
  const root = join(folder(), "demo");
  expect(ok("demo", root).stdout).toMatch(/^subject +visit +group +member +mask +volume +groupMean\n(.+\n){12}$/);
  // The first phantom is a ball with a radius of 66 mm.
  expect(values(root, "volume")[0] / ((4 / 3) * Math.PI * 6.6 ** 3)).toBeCloseTo(1, 1);
  expect(ok("demo", root).stderr).toContain("Nothing to run");
});

test("runs pipelines over the user's own axes: weather stations by day", () => {
  const spec = {
    axes: { name: "Weather", frequencies: { constant: 0, station: 1, day: 2, reading: 3 } },
    hierarchy: ["station", "day"],
    sources: { rain: { datatype: "text/text-file" } },
    sinks: {
      total: { datatype: "field/integer" },
      dayMean: { datatype: "field/decimal", rowFrequency: "day" },
      anomaly: { datatype: "field/decimal" },
    },
    pipelines: {
      sum: { task: "./tasks.ts:sum", inputs: { text: "rain" }, outputs: { total: "total" } },
      average: { task: "./tasks.ts:mean", inputs: { values: "total" }, outputs: { mean: "dayMean" } },
      compare: { task: "./tasks.ts:minus", inputs: { a: "total", b: "dayMean" }, outputs: { difference: "anomaly" } },
    },
  };
  const root = study({ "hill/mon/rain.txt": "1 2 3", "hill/tue/rain.txt": "4", "port/mon/rain.txt": "10" }, spec);
  ok("derive", root);
  expect(table(root, "dayMean", "anomaly")).toEqual([
    { station: "hill", day: "mon", dayMean: 8, anomaly: -2 },
    { station: "hill", day: "tue", dayMean: 4, anomaly: 0 },
    { station: "port", day: "mon", dayMean: 8, anomaly: 2 },
  ]);
  expect(JSON.parse(read(root, "__frametree__/day/mon/_/__fields__.json"))).toEqual({ dayMean: 8 });
});

test("a study with one layer has rows, and subjects that are the same rows", () => {
  const root = folder({ "s1/a.txt": "x\ny\n", "s2/a.txt": "z\n" });
  ok("define", root, "subject");
  ok(
    "apply",
    root,
    "count",
    "grep -c . <in:text/text-file>",
    "--source",
    "a",
    "in",
    "--sink",
    "lines",
    "stdout",
    "field/integer",
    "-f",
    "subject",
  );
  ok("derive", root);
  expect(table(root, "lines")).toEqual([
    { subject: "s1", lines: 2 },
    { subject: "s2", lines: 1 },
  ]);
  expect(states(root, "a")).toEqual({ s1: "present", s2: "present" });
  expect(readdirSync(join(root, "s1"))).toEqual(["a.txt"]);
});

test("a spec that is edited but not applied again is warned of, and so is what it no longer has", () => {
  const root = study({ "A1/v1/notes.txt": "1" });
  const spec = join(root, "spec.json");
  expect(ok("status", root).stderr).toBe("");
  const { average: _, ...pipelines } = CHAIN.pipelines;
  write(root, { "spec.json": JSON.stringify({ ...CHAIN, pipelines }) });
  for (const command of ["status", "derive"])
    expect(ok(command, root).stderr).toContain(`to use it, run: frametree define ${root} --spec ${spec}`);
  expect(ok("define", root, "--spec", spec).stderr).toContain("The definition keeps average, which");
  expect(ok("status", root).stderr).toBe("");
});

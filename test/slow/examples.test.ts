import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { FrameSet, NiftiGz } from "frametree-ts";
import { expect, test } from "vitest";
import { storeConformance } from "../../dist/testing.js";
import { example, readCsv } from "../support/examples.ts";
import { needsCommand, PROJECT, python, read, shared, sharedCopy, snapshot, write } from "../support/files.ts";
import { bidsErrors } from "../support/validator.ts";
import { startXnat } from "../support/xnat.ts";

const tableOf = async (address, ...columns) => (await FrameSet.load(address)).table(columns);
const near = (values) => values.map((value) => expect.closeTo(value, 8));

test("each example is listed, and asks for the versions of libraries that it is tested with", () => {
  const { dependencies, devDependencies } = JSON.parse(read(PROJECT, "package.json"));
  const tested = { ...dependencies, ...devDependencies, "frametree-ts": "file:../.." };
  for (const entry of readdirSync(join(PROJECT, "examples"), { withFileTypes: true })) {
    if (!entry.isDirectory()) continue;
    expect(read(PROJECT, "examples/README.md")).toContain(`](${entry.name})`);
    expect(tested).toMatchObject(JSON.parse(read(entry.parentPath, entry.name, "package.json")).dependencies);
  }
});

test("weather: anomalies by station and by day, and a spoilt line is named", async () => {
  const { root, follow, run } = example("weather");
  const stations = join(root, "stations");
  expect((await follow()).stdout).toMatch(/hill +2025-03-03 +-2\.5 +0 +-2\.5/);
  // By hand: the coast's days average 10, 12 and 8 degrees Celsius, and the hill's 2.5 and -2.5.
  const column = async (name) => (await tableOf(stations, name)).map((row) => row[name]);
  expect(await column("temperature")).toEqual(near([10, 12, 8, 2.5, -2.5]));
  expect(await column("dayAnomaly")).toEqual(near([1.25, 2, -2.25]));

  write(stations, { "hill/2025-03-01/logger.wx": "WXLOG 1\nunit: F\n00:00 32\n06:00 ERR\n" });
  await expect(run("npx jiti analyse.ts")).rejects.toMatchObject({ code: 1 });
  expect((await run("npx frametree status stations")).stdout.replace(/\s+/g, " ")).toContain("line 4 is not a time");
});

test("custom-store: it passes the conformance suite, and works as a plug-in", async () => {
  const { root, follow } = example("custom-store");
  const { stdout } = await follow();
  expect(stdout).toMatch(new RegExp(`^\\S+ pass ${storeConformance({}).length}$`, "m"));
  expect(read(root, "dataset/results/_/each/s01_v1/sorted.txt")).toBe("apple\npear\n");
  expect(readdirSync(join(root, "dataset/raw/s01_v1"))).toEqual(["notes.txt"]);
  expect(read(root, "flat-store.ts").split("\n").length).toBeLessThan(100);
});

/** Compares the statistics of the longitudinal example with those that SciPy computes from its raw data. */
async function expectScipyStatistics(context, dataset) {
  const script = `import csv, json, sys, nibabel as nib, numpy as np, scipy.stats as st
table = lambda path: csv.DictReader(open(f"{sys.argv[1]}/{path}"), delimiter="\\t")
groups = {"control": [], "patient": []}
for person in table("participants.tsv"):
    sub = person["participant_id"]
    volume = lambda ses: (nib.load(f"{sys.argv[1]}/{sub}/{ses}/anat/{sub}_{ses}_T1w.nii.gz").get_fdata() > 110).sum()
    line = st.linregress(*zip(*[(float(v["years"]), volume(v["session_id"])) for v in table(f"{sub}/{sub}_sessions.tsv")]))
    groups[person["group"]].append(100 * line.slope / line.intercept)
p = st.ttest_ind(*groups.values(), equal_var=False).pvalue
print(json.dumps({"groups": [[len(g), np.mean(g), np.std(g, ddof=1)] for g in groups.values()], "p": p}))`;
  const expected = python(context, "scipy, nibabel", script, dataset);
  const groups = await tableOf(`bids//${dataset}`, "subjects", "meanChange", "sdChange");
  expect(groups.map((row) => [row.subjects, row.meanChange, row.sdChange])).toEqual(expected.groups.map(near));
  const [{ difference, p }] = await tableOf(`bids//${dataset}`, "difference", "p");
  expect(difference).toBeCloseTo(expected.groups[1][1] - expected.groups[0][1], 8);
  expect(p / expected.p).toBeCloseTo(1, 4);
  return p;
}

test("longitudinal-bids: the statistics are SciPy's, and a new visit runs four tasks", async (context) => {
  const { root, follow, run } = example("longitudinal-bids");
  const dataset = join(root, "dataset");
  await follow();
  await expectScipyStatistics(context, dataset);
  expect(readCsv(root, "results/volumes.csv")).toHaveLength(35);
  expect(readdirSync(join(dataset, "derivatives/frametree/sub-01/ses-1/anat"))).toContain(
    "sub-01_ses-1_desc-brain_mask.nii.gz",
  );

  expect((await run("npx frametree verify bids//dataset")).stderr).toContain(": 0 differences.");

  const scan = (visit) => join(dataset, `sub-12/ses-${visit}/anat/sub-12_ses-${visit}_T1w.nii.gz`);
  cpSync(scan(2), scan(3));
  write(dataset, { "sub-12/sub-12_sessions.tsv": `${read(dataset, "sub-12/sub-12_sessions.tsv")}ses-3\t2\n` });
  expect((await run("npx frametree derive bids//dataset")).stderr).toContain("Ran 4 tasks");
  expect(bidsErrors(context, dataset)).toEqual([]);

  // With a gap in one list, the other visits must still pair up: the last two have the same scan, and so no change.
  write(dataset, { "sub-12/sub-12_sessions.tsv": "session_id\tyears\nses-1\tn/a\nses-2\t1\nses-3\t2\n" });
  write(root, { "study.yaml": read(root, "study.yaml").replace("  fit:\n", "$&    allowMissing: true\n") });
  await run("npx frametree define bids//dataset --spec study.yaml; npx frametree derive bids//dataset --reprocess");
  expect((await tableOf(`bids//${dataset}`, "change")).at(-1).change).toBeCloseTo(0, 8);
});

test("longitudinal-bids: after a subject's group is corrected, the t-test is SciPy's again", async (context) => {
  const { root, follow, run } = example("longitudinal-bids");
  const dataset = join(root, "dataset");
  await follow();
  const [{ p: before }] = await tableOf(`bids//${dataset}`, "p");

  // The subjects stay in the same order, so the t-test gets the same numbers, and only their IDs differ.
  write(dataset, {
    "participants.tsv": read(dataset, "participants.tsv").replace("sub-06\tcontrol", "sub-06\tpatient"),
  });
  // Each group is described again, and the two are compared.
  expect((await run("npx frametree derive bids//dataset")).stderr).toContain("Ran 3 tasks");
  expect(await expectScipyStatistics(context, dataset)).not.toBe(before);
  expect((await run("npx frametree verify bids//dataset")).stderr).toContain(": 0 differences.");
});

test("dicom-to-bids: the images are dcm2niix's under BIDS names, and the originals are untouched", async (context) => {
  const DICOM = sharedCopy(context, "imaging/study");
  const before = snapshot(DICOM);
  const { root, follow } = example("dicom-to-bids", { DICOM });
  await follow();
  expect(snapshot(DICOM)).toEqual(before);
  const voxels = async (path) => Buffer.from((await (await NiftiGz.open(path)).load()).data.buffer);
  for (const [subject, visit] of ["p01/v1", "p01/v2", "p02/v1", "p02/v2"].map((label) => label.split("/"))) {
    const stem = join(root, `dataset/sub-${subject}/ses-${visit}/func/sub-${subject}_ses-${visit}_task-rest_bold`);
    const reference = shared(context, `imaging/nifti/${subject}/${visit}/bold.nii.gz`);
    expect((await voxels(`${stem}.nii.gz`)).equals(await voxels(reference))).toBe(true);
    expect(JSON.parse(read(`${stem}.json`))).toMatchObject({ TaskName: "rest", RepetitionTime: 3 });
  }
  expect(read(root, "dataset/participants.tsv")).toMatch(/^participant_id.*\nsub-p01.*\nsub-p02.*\n$/);
  expect(bidsErrors(context, join(root, "dataset"))).toEqual([]);
});

test("xnat: results are stored on the server, and the script exports those that pass", async () => {
  const { server } = await startXnat();
  const { root, follow } = example("xnat", { XNAT_URL: server.url });
  expect((await follow()).stdout).toContain("2 of 3 sessions passed.");
  // The signal is 1000, and the noise 10, 20 and 100.
  const rows = readCsv(root, "results/tsnr.csv");
  expect(rows.map(({ subject, visit, tsnr }) => [subject, visit, Math.round(100 / tsnr)])).toEqual([
    ["s01", "MR1", 1],
    ["s01", "MR2", 2],
    ["s02", "MR1", 10],
  ]);
  expect(readdirSync(join(root, "results"))).toEqual(["s01_MR1_tsnr.nii.gz", "s01_MR2_tsnr.nii.gz", "tsnr.csv"]);
  const { shape, data } = await (await NiftiGz.open(join(root, "results/s01_MR1_tsnr.nii.gz"))).load();
  expect(shape).toEqual([8, 8, 4]);
  expect((data.sort()[127] + data[128]) / 2).toBeCloseTo(rows[0].tsnr, 3);
  expect(Object.values(server.read("DEMO/s01/s01_MR1").fields).map(Number)).toContain(rows[0].tsnr);
  expect(server.openSessions()).toBe(0);
});

test("mrtrix-workflow: it measures a series", async (context) => {
  for (const command of ["dcm2niix", "mrconvert"]) needsCommand(context, command);
  const { root, follow } = example("mrtrix-workflow", { SERIES: shared(context, "imaging/study/p01/v1/axial") });
  const { stdout } = await follow();
  const { data } = await (await NiftiGz.open(join(root, "results/image_mask.nii.gz"))).load();
  expect(data.filter(Boolean).length / data.length).toBeCloseTo(0.2, 2);
  expect(stdout).toContain(`"voxels": ${data.filter(Boolean).length}`);
});

test("bids-app: it gives each session's mean signal", async (context) => {
  const { root, follow } = example("bids-app", { DICOM: shared(context, "imaging/study") });
  await follow();
  const { data } = await (await NiftiGz.open(shared(context, "imaging/nifti/p01/v1/bold.nii.gz"))).load();
  const [{ mean }] = await tableOf(join(root, "work"), "mean");
  expect(mean).toBeCloseTo(data.reduce((a, b) => a + b) / data.length, 6);
});

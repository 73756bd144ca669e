import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { dataset, open, statesOf, valuesOf } from "../support/bids.ts";
import { ok, refused, start, states } from "../support/cli.ts";
import { folder, read, snapshot, write } from "../support/files.ts";

const OUT = "derivatives/frametree";
const COPY = "cp <a:medimage/nifti> <out|b:medimage/nifti>";
const COPY_BOTH = `sh -c 'cp "$0" "$1"; cp "\${0%.nii}.json" "\${1%.nii}.json"' <a:medimage/nifti-x> <out|b:medimage/nifti-x>`;
const readJson = (...path) => JSON.parse(read(...path));
const imagesOf = (root, place) => readdirSync(join(root, OUT, place)).sort();

/** Copies the source `from` into a new sink. */
function copy(study, from, name, options = {}, datatype = "medimage/nifti", task = COPY) {
  study.addSink(name, datatype, { overwrite: true, ...options });
  study.apply(name, task, { inputs: { a: from }, outputs: { b: name }, overwrite: true });
}

test("case 8: two steps over each run pair every result with its own run", () => {
  const runs = { "sub-01_task-go_run-1": "1", "sub-01_task-go_run-2": "2", "sub-02_task-go": "3" };
  const files = Object.entries(runs).flatMap(([stem, text]) => [
    [`${stem.slice(0, 6)}/func/${stem}_bold.txt`, `bold${text} `],
    [`${stem.slice(0, 6)}/func/${stem}_events.tsv`, `events${text}`],
  ]);
  const root = dataset(Object.fromEntries(files));
  const spec = {
    sources: {
      bold: { datatype: "text/text-file", path: "func/bold", many: true },
      events: { datatype: "generic/file", path: "func/events", many: true },
    },
    sinks: { clean: { datatype: "text/text-file" }, fit: { datatype: "field/text" } },
    pipelines: {
      clean: { task: "cp <a:text/text-file> <out|b:text/text-file>", inputs: { a: "bold" }, outputs: { b: "clean" } },
      fit: {
        task: "cat <a:text/text-file> <b:generic/file>",
        inputs: { a: "clean", b: "events" },
        outputs: { stdout: "fit" },
      },
    },
  };
  ok("define", `bids//${root}`, "--spec", join(folder({ "spec.json": JSON.stringify(spec) }), "spec.json"));
  ok("derive", `bids//${root}`);
  expect(read(root, OUT, "sub-01/func/sub-01_task-go_run-2_desc-clean_bold.txt")).toBe("bold2 ");

  ok("table", `bids//${root}`, "--bids", join(root, OUT, "phenotype/fits.tsv"));
  expect(read(root, OUT, "phenotype/fits.tsv").split("\n")).toEqual([
    "participant_id\ttask\trun\tfit",
    "sub-01\tgo\t1\tbold1 events1",
    "sub-01\tgo\t2\tbold2 events2",
    "sub-02\tgo\tn/a\tbold3 events3",
    "",
  ]);
  expect(readJson(root, OUT, "phenotype/fits.json").fit.Description).toContain("pipeline fit");
  expect(refused("table", `bids//${root}`, "--bids", join(root, "participants.tsv"))).toContain(
    "a dataset's own table",
  );
});

test("case 16: a result keeps its source's entities, spelt as they were and in the specification's order", async () => {
  const root = dataset({ "sub-01/func/sub-01_task-go_acq-mb_run-02_echo-1_bold.nii": null });
  const study = await open(root, { bold: "medimage/nifti" });
  copy(study, "bold", "a", { path: "func/mask/desc=brain/space=T1w" });
  copy(study, "bold", "b", { path: "func/mask/echo=/rec={bold.rec}/run={bold.run}" });
  copy(study, "bold", "head_mask");
  await study.derive();
  expect(imagesOf(root, "sub-01/func").filter((name) => name.endsWith(".nii"))).toEqual([
    "sub-01_task-go_acq-mb_run-02_echo-1_desc-head_mask.nii",
    "sub-01_task-go_acq-mb_run-02_echo-1_space-T1w_desc-brain_mask.nii",
    "sub-01_task-go_acq-mb_run-02_mask.nii",
  ]);
});

test("case 17: a result never takes a raw name, and its dataset and sidecar say what it is made from", async () => {
  const mask = "sub-01/anat/sub-01_desc-brain_mask.nii";
  const root = dataset({ "sub-01/anat/sub-01_T1w.nii": null, [`derivatives/fmriprep/${mask}`]: null });
  const study = await open(root, { T1w: "medimage/nifti" });
  study.addSource("mask", "medimage/nifti", { path: "anat/mask@fmriprep" });
  copy(study, "T1w", "smooth", { path: "anat/T1w" });
  study.addSink("masked", "medimage/nifti");
  const task = `sh -c 'cp "$0" "$2"' <a:medimage/nifti> <m:medimage/nifti> <out|b:medimage/nifti>`;
  study.apply("masked", task, { inputs: { a: "smooth", m: "mask" }, outputs: { b: "masked" } });
  await study.derive();
  const sourcesOf = (desc) => readJson(root, OUT, `sub-01/anat/sub-01_desc-${desc}_T1w.json`).Sources;
  expect(sourcesOf("smooth")).toEqual(["bids:raw:sub-01/anat/sub-01_T1w.nii"]);
  expect(sourcesOf("masked")).toEqual(["bids::sub-01/anat/sub-01_desc-smooth_T1w.nii", `bids:fmriprep:${mask}`]);
  expect(readJson(root, OUT, "dataset_description.json")).toMatchObject({
    DatasetType: "derivative",
    GeneratedBy: [{ Name: "frametree-ts" }],
    DatasetLinks: { raw: "../..", fmriprep: "../fmriprep" },
  });
  expect(read(root, OUT, ".bidsignore")).not.toContain("sub-");
  expect(await statesOf(study, "masked")).toBe("done");
});

test("an added sidecar follows its output through a rename, a change of datatype and a prune", async () => {
  const root = dataset({ "sub-1/anat/sub-1_T1w.nii": null, "T1w.json": '{ "EchoTime": 1, "Sources": ["old"] }' });
  const study = await open(root, { T1w: "medimage/nifti-x" });
  copy(study, "T1w", "out");
  await study.derive();
  copy(study, "T1w", "out", { path: "anat/T1w/desc=new" });
  write(root, { "T1w.json": '{ "EchoTime": 1, "Sources": ["changed"] }' });
  await study.derive();
  expect(imagesOf(root, "sub-1/anat")).toEqual(["sub-1_desc-new_T1w.json", "sub-1_desc-new_T1w.nii"]);

  study.removePipeline("out");
  copy(study, "T1w", "out", { path: "anat/T1w/desc=new" }, "medimage/nifti-x", COPY_BOTH);
  expect(await study.derive([], { reprocess: true })).toMatchObject({ ok: true, ran: 1 });
  const sidecar = "sub-1/anat/sub-1_desc-new_T1w.json";
  expect(readJson(root, OUT, sidecar)).toEqual({ EchoTime: 1, Sources: ["bids:raw:sub-1/anat/sub-1_T1w.nii"] });
  expect(await statesOf(study, "out")).toBe("done");

  study.removePipeline("out");
  copy(study, "T1w", "out", { path: "anat/T1w/desc=new" });
  await study.derive([], { reprocess: true });
  expect(readJson(root, OUT, sidecar)).not.toHaveProperty("EchoTime");
  study.removePipeline("out");
  study.removeColumn("out");
  await study.prune();
  expect(existsSync(join(root, OUT, "sub-1/anat"))).toBe(false);
});

test("a deleted output is pending, and one whose record is lost is untracked", async () => {
  const root = dataset({ "sub-1/anat/sub-1_T1w.nii": null, "sub-2/anat/sub-2_T1w.nii": null });
  const study = await open(root, { T1w: "medimage/nifti" });
  copy(study, "T1w", "out");
  await study.derive();
  rmSync(join(root, OUT, "sub-1/anat/sub-1_desc-out_T1w.nii"));
  rmSync(join(root, OUT, "sub-2/__provenance__"), { recursive: true });
  expect(await statesOf(study, "out")).toBe("pending untracked");
  expect(await study.derive()).toMatchObject({ ok: true, ran: 1 });
});

test("swept values are spelt into desc, once", async () => {
  const root = dataset({ "sub-1/anat/sub-1_T1w.nii": null });
  const task = `sh -c 'cp "$0" "$1"' <a:medimage/nifti> <out|b:medimage/nifti> <frac:float>`;
  const pipeline = (sink) => ({ task, inputs: { a: "T1w" }, outputs: { b: sink }, sweep: { frac: [0.4, 0.5] } });
  const study = await FrameSet.define(`bids//${root}`, {
    sources: { T1w: { datatype: "medimage/nifti" } },
    sinks: {
      brain: { datatype: "medimage/nifti" },
      own: { datatype: "medimage/nifti", path: "anat/mask/desc=f{param.frac}" },
    },
    pipelines: { brain: pipeline("brain"), own: pipeline("own") },
  });
  await study.derive();
  expect(imagesOf(root, "sub-1/anat").filter((name) => name.endsWith(".nii"))).toEqual([
    "sub-1_desc-brainFrac0p4_T1w.nii",
    "sub-1_desc-brainFrac0p5_T1w.nii",
    "sub-1_desc-f0p4_mask.nii",
    "sub-1_desc-f0p5_mask.nii",
  ]);
});

test("case 42: processes that start together leave whole shared files, with a line for what BIDS has no place for", async () => {
  const subjects = ["1", "2", "3"];
  const root = dataset(Object.fromEntries(subjects.map((sub) => [`sub-${sub}/anat/sub-${sub}_T1w.nii`, null])));
  const study = await open(root, { T1w: "medimage/nifti" });
  copy(study, "T1w", "nested", { path: "bet/{subject}_brain" });
  copy(study, "T1w", "loose", { path: "{subject}_head" });
  copy(study, "T1w", "novel", { path: "anat/thickness" });
  await study.save();
  write(root, { [`${OUT}/.bidsignore`]: "mine" });
  const ended = await Promise.all(subjects.map((sub) => start("derive", `bids//${root}`, "--include", "subject", sub)));
  expect(ended.map(({ status }) => status)).toEqual([0, 0, 0]);
  expect(read(root, OUT, ".bidsignore").trim().split("\n").sort()).toEqual([
    "/sub-*/*_head.nii",
    "/sub-*/anat/sub-*_thickness.json",
    "/sub-*/anat/sub-*_thickness.nii",
    "/sub-*/bet/",
    "mine",
  ]);
  expect(states(`bids//${root}`, "novel")).toEqual({ 1: "done", 2: "done", 3: "done" });
});

test("another tool's derivatives are never taken over", async () => {
  const root = dataset({ "sub-1/x": "", "derivatives/fmriprep/dataset_description.json": '{ "Name": "theirs" }' });
  await expect(FrameSet.define(`bids//${root}@fmriprep`)).rejects.toThrow("derivatives of another tool");
});

test("the derivatives of a read-only dataset are a BIDS dataset elsewhere, linked to it", async () => {
  const root = dataset({
    "sub-1/anat/sub-1_T1w.nii": null,
    "sub-1/anat/sub-1_T1w.json": '{ "A": 1 }',
    "T1w.json": '{ "B": 2 }',
  });
  const before = snapshot(root);
  const out = join(root, "../out");
  const study = await FrameSet.define(out, { from: `bids//${root}` });
  study.addSource("T1w", "medimage/nifti-x");
  copy(study, "T1w", "smooth", {}, "medimage/nifti-x", COPY_BOTH);
  await study.derive();
  expect(await valuesOf(study, "smooth")).toEqual([`${OUT}/sub-1/anat/sub-1_desc-smooth_T1w.nii`]);
  expect(readJson(out, OUT, "sub-1/anat/sub-1_desc-smooth_T1w.json")).toEqual({
    A: 1,
    B: 2,
    Sources: ["bids:raw:sub-1/anat/sub-1_T1w.nii"],
  });
  expect(readJson(out, OUT, "dataset_description.json").DatasetLinks).toEqual({ raw: "../../../ds" });
  expect(await statesOf(study, "smooth")).toBe("done");
  expect(snapshot(root)).toEqual(before);
});

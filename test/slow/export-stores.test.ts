import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { ok, table } from "../support/cli.ts";
import { bidsExample, folder, read, shared, sharedCopy, snapshot, write } from "../support/files.ts";
import { bidsErrors } from "../support/validator.ts";
import { startXnat } from "../support/xnat.ts";

const TEXT = "text/text-file";
const NIFTI = "medimage/nifti-gz-x";
const fresh = () => join(folder(), "out");
const outcomes = ({ items }) => [...new Set(items.map(({ outcome, reason }) => reason ?? outcome))];
const voxels = (path) => gunzipSync(readFileSync(path)).subarray(352);
const notesOf = (...subjects) =>
  FrameSet.define(folder(Object.fromEntries(subjects.map((subject) => [`${subject}/visit 1/notes.txt`, subject]))), {
    hierarchy: ["subject", "visit"],
    sources: { notes: { datatype: TEXT } },
  });

test("DICOM becomes a valid BIDS dataset with the reference voxels, once", async (context) => {
  const study = sharedCopy(context, "imaging/study");
  const out = fresh();
  ok("define", study, "subject", "visit");
  ok("add-source", study, "axial", "medimage/dicom-series");
  const args = [
    "export",
    study,
    "bids",
    out,
    "axial",
    "--path",
    "axial",
    "func/bold/task=rest",
    "--datatype",
    "axial",
    NIFTI,
  ];
  expect(ok(...args).stderr).toContain("4 converted");
  const rows = table(`bids//${out}`, "axial");
  expect(rows).toHaveLength(4);
  for (const { subject, visit, axial } of rows) {
    expect(axial).toBe(`sub-${subject}/ses-${visit}/func/sub-${subject}_ses-${visit}_task-rest_bold.nii.gz`);
    const reference = shared(context, `imaging/nifti/${subject}/${visit}/bold.nii.gz`);
    expect(voxels(join(out, axial)).equals(voxels(reference))).toBe(true);
  }
  expect(ok(...args).stderr).toContain("4 already there");
  expect(bidsErrors(context, out)).toEqual([]);
});

test("folders to XNAT to BIDS to folders keeps every image, value, ID and record", async (context) => {
  const image = (path) => readFileSync(shared(context, `imaging/nifti/${path}/bold.nii.gz`));
  const root = folder({
    "A1/v1/run1.nii.gz": image("p01/v1"),
    "A1/v1/run2.nii.gz": image("p01/v2"),
    "A1/v2/run1.nii.gz": image("p02/v1"),
    "B1/v1/run1.nii.gz": image("p02/v2"),
    "people.csv": 'subject,note\nA1,"n/a, or\t007 "" é"\nB1,007\n',
  });
  const study = await FrameSet.define(root, {
    hierarchy: ["subject", "visit"],
    idPatterns: { group: "subject::([A-Z]).*", member: "subject::.(.*)" },
    sources: {
      bold: { datatype: "medimage/nifti-gz", regex: "run(?<run>\\d)", many: true },
      note: { datatype: "field/text", table: "people.csv", rowFrequency: "subject" },
    },
    sinks: {
      copy: { datatype: "medimage/nifti-gz" },
      size: { datatype: "field/integer" },
      ratios: { datatype: "field/decimal+array", rowFrequency: "group" },
      report: { datatype: TEXT, rowFrequency: "constant" },
    },
    pipelines: {
      cp: { task: "cp <a:medimage/nifti-gz> <out|b:medimage/nifti-gz>", inputs: { a: "bold" }, outputs: { b: "copy" } },
      stat: { task: "stat -Lc %s <a:medimage/nifti-gz>", inputs: { a: "copy" }, outputs: { stdout: "size" } },
    },
  });
  await study.derive(["size"]);
  await (await study.row("A", "group")).put("ratios", [0.1 + 0.2, Number.NaN, 1e-30]);
  await (await study.row("", "constant")).put("report", join(folder({ "r.txt": "all well" }), "r.txt"));

  const bids = fresh();
  const back = fresh();
  const hops = [
    [(await startXnat()).address, {}],
    [`bids//${bids}`, { paths: { bold: "func/bold/task=rest", copy: "func/bold/task=rest/desc=copy" } }],
    [back, {}],
  ];
  let from = study;
  for (const [address, options] of hops) {
    expect(outcomes(await from.export(address, { ...options, dryRun: true })), address).toEqual(["copied"]);
    expect(outcomes(await from.export(address, options)), address).toEqual(["copied"]);
    expect(outcomes(await from.export(address, options)), address).toEqual(["there"]);
    await from.close();
    from = await FrameSet.load(address);
  }

  const held = async (frameset) => {
    const content = (value) =>
      /\.(gz|txt)$/.test(value) ? readFileSync(join(frameset.address, value), "base64") : value;
    const cell = (value) =>
      value?.[0]?.key ? value.map(({ key, value }) => [key.run, content(value)]) : content(value);
    return (await frameset.table()).map((row) =>
      Object.fromEntries(Object.entries(row).map(([name, value]) => [name, cell(value)])),
    );
  };
  expect(await held(from)).toEqual(await held(study));
  const states = async (frameset) => (await frameset.status()).map(({ row, column, state }) => [row, column, state]);
  expect(await states(from)).toEqual(await states(study));
  const records = (folder) => Object.entries(snapshot(folder)).filter(([path]) => /__provenance__.*json$/.test(path));
  expect(
    records(back).map(([path, text]) => [path, JSON.parse(text).made.origin.made.origin.made.origin.made]),
  ).toEqual(records(root).map(([path, text]) => [path, JSON.parse(text).made]));
  expect(read(bids, "participants.tsv")).toMatch(/^participant_id\tgroup.*\nsub-A1\tA.*\nsub-B1\tB/);
});

test("case 18: IDs that would share a BIDS label are refused before writing, and a relabelling is kept", async () => {
  const out = fresh();
  for (const subjects of [
    ["AB_12", "AB12", "ab12"],
    ["AB12", "ab12"],
    ["AB_12", "AB12"],
  ]) {
    const refusal = (await notesOf(...subjects)).export(`bids//${out}`);
    for (const subject of subjects) await expect(refusal).rejects.toThrow(`"${subject}"`);
  }
  expect(existsSync(out)).toBe(false);

  await (await notesOf("AB_12", "CD34")).export(`bids//${out}`);
  const before = snapshot(out);
  await expect((await notesOf("AB12")).export(`bids//${out}`)).rejects.toThrow(
    '"AB12" and "AB_12" would all have the label',
  );
  expect(snapshot(out)).toEqual(before);
  const ages = join(folder({ "ages.csv": "subject,age\nAB_12,30\nCD34,41\n" }), "ages.csv");
  ok("add-source", `bids//${out}`, "age", "field/integer", "--table", ages, "-f", "subject");
  expect(table(`bids//${out}`, "notes", "age", "--include", "subject", "AB_12")).toMatchObject([
    { subject: "AB12", visit: "visit1", notes: "sub-AB12/ses-visit1/notes.txt", age: 30 },
  ]);
});

test("part of a BIDS dataset keeps its names and inherited metadata, in BIDS and in folders", async (context) => {
  const root = bidsExample(context, "ds001");
  const sources = { bold: { datatype: NIFTI, path: "func/bold", many: true } };
  const study = await FrameSet.define(`bids//${root}`, { sources });
  const [bids, plain] = [fresh(), fresh()];
  const include = { subject: ["02"] };
  expect(outcomes(await study.export(`bids//${bids}`, { include }))).toEqual(["copied"]);
  expect(outcomes(await study.export(`bids//${bids}`, { include }))).toEqual(["there"]);
  const task = "balloonanalogrisktask";
  const inherited = JSON.parse(read(root, `task-${task}_bold.json`));
  expect(JSON.parse(read(bids, `sub-02/func/sub-02_task-${task}_run-03_bold.json`))).toEqual(inherited);
  await study.export(plain, { include, paths: { bold: "run{bold.run}" } });
  expect(JSON.parse(read(plain, "02/run03.json"))).toEqual(inherited);
});

test.each(["bids", "xnat"])("the results of a read-only dataset in %s go to a folder", async (kind) => {
  const xnat = kind === "xnat" ? await startXnat() : undefined;
  const [root, out] = [fresh(), fresh()];
  const origin = xnat?.address ?? `bids//${root}`;
  const path = xnat ? "notes" : "beh/beh/task=go";
  const from = await FrameSet.define(folder({ "s1/v1/notes.txt": "one" }), {
    hierarchy: ["subject", "visit"],
    sources: { notes: { datatype: TEXT } },
  });
  await from.export(origin, { paths: { notes: path } });
  const state = () =>
    xnat
      ? xnat.server.requests.filter(({ method, path }) => method !== "GET" && !path.includes("JSESSION")).length
      : snapshot(root);
  const before = state();
  const study = await FrameSet.define(out, {
    from: origin,
    sources: { notes: { datatype: TEXT, path } },
    sinks: { copy: { datatype: TEXT } },
    pipelines: { cp: { task: `cp <a:${TEXT}> <out|b:${TEXT}>`, inputs: { a: "notes" }, outputs: { b: "copy" } } },
  });
  expect((await study.derive()).ok).toBe(true);
  const [{ copy }] = await study.table(["copy"]);
  await study.close();
  expect([read(out, copy), state()]).toEqual(["one", before]);
  if (xnat) return expect(copy).toBe("s1/s1_v1/__frametree__/_/copy.txt");
  expect(copy).toBe("derivatives/frametree/sub-s1/ses-v1/beh/sub-s1_ses-v1_task-go_desc-copy_beh.txt");
  const { DatasetLinks } = JSON.parse(read(out, "derivatives/frametree/dataset_description.json"));
  expect(join(out, "derivatives/frametree", DatasetLinks.raw)).toBe(root);
});

test("a converter's options choose an echo, a column's name gives a BIDS name, and other names are warned of", async (context) => {
  const study = sharedCopy(context, "imaging/study");
  const sources = {
    T2starw: { datatype: "medimage/dicom-series", path: "fieldmap" },
    axial: { datatype: "medimage/dicom-series" },
  };
  const from = await FrameSet.define(study, { hierarchy: ["subject", "visit"], sources });
  const out = fresh();
  const { stderr } = ok(
    "export",
    study,
    "bids",
    out,
    "--datatype",
    "T2starw",
    NIFTI,
    "--convert",
    "T2starw",
    "file_postfix",
    "_e2",
  );
  expect(stderr).toContain('Other tools will not see "axial"');
  const echo = () => JSON.parse(read(out, "sub-p02/ses-v1/anat/sub-p02_ses-v1_T2starw.json")).EchoNumber;
  expect(echo()).toBe(2);
  const first = {
    columns: ["T2starw"],
    datatypes: { T2starw: NIFTI },
    converterOptions: { T2starw: { file_postfix: "_e1" } },
  };
  expect((await from.export(`bids//${out}`, first)).items[0].outcome).toBe("kept");
  await from.export(`bids//${out}`, { ...first, force: true });
  expect(echo()).toBe(1);
  expect(bidsErrors(context, out)).toEqual([]);
});

test("swept derivatives keep their names from BIDS to BIDS, and a study with no sessions comes back from XNAT", async () => {
  const root = folder({ "dataset_description.json": "{}", "sub-01/beh/sub-01_task-go_beh.txt": "one" });
  const task = `sh -c 'cp "$0" "$1"' <a:${TEXT}> <out|b:${TEXT}> <n:int>`;
  const study = await FrameSet.define(`bids//${root}`, {
    sources: { notes: { datatype: TEXT, path: "beh/beh" } },
    sinks: { copy: { datatype: TEXT } },
    pipelines: { cp: { task, inputs: { a: "notes" }, outputs: { b: "copy" }, sweep: { n: [1, 2] } } },
  });
  await study.derive();
  const [copy, back] = [`bids//${fresh()}`, `bids//${fresh()}`];
  await study.export(copy);
  expect(await (await FrameSet.load(copy)).table()).toEqual(await study.table());

  const { address } = await startXnat();
  await study.export(address, { useOriginalPaths: true });
  const remote = await FrameSet.load(address);
  await remote.export(back, { useOriginalPaths: true }).finally(() => remote.close());
  expect(await (await FrameSet.load(back)).table()).toMatchObject(await study.table());
});

test("another tool's derivatives do not make the raw dataset that they go to invalid", async (context) => {
  const sources = {
    T1w: { datatype: "medimage/nifti", path: "anat/T1w" },
    pre: { datatype: "medimage/nifti", path: "func/bold/desc=preproc/task=rest/space=T1w@fmriprep" },
  };
  const study = await FrameSet.define(fresh(), {
    from: `bids//${bidsExample(context, "synthetic")}`,
    sources,
    onWarning() {},
  });
  const out = fresh();
  expect(outcomes(await study.export(`bids//${out}`, { include: { subject: ["01"] } }))).toEqual(["copied"]);
  expect(bidsErrors(context, out)).toEqual([]);
});

test.for(["groups@analysis", "visits", "samples"])(
  "the dataset %s of Python FrameTree keeps its values",
  async (name, context) => {
    const [dataset] = name.split("@");
    const address = sharedCopy(context, `python-frametree/${dataset}`) + name.slice(dataset.length);
    const study = await FrameSet.load(address, { onWarning() {} });
    const out = fresh();
    expect(outcomes(await study.export(out))).toEqual(["copied"]);
    const fields = study.columns.filter(({ datatype }) => datatype.kind === "field").map((column) => column.name);
    const copy = await FrameSet.load(out);
    expect(fields).not.toEqual([]);
    expect(await copy.table(fields)).toEqual(await study.table(fields));
    const found = async (frameset) => (await frameset.status()).map(({ row, column, state }) => [row, column, state]);
    expect(await found(copy)).toEqual(await found(study));
  },
);

test("a series of which XNAT has only part, as after a broken upload, is completed", async () => {
  const { address } = await startXnat();
  const root = folder({ "s1/v1/scan/1.dat": "one" });
  const study = await FrameSet.define(root, {
    hierarchy: ["subject", "visit"],
    sources: { scan: { datatype: "generic/directory" } },
  });
  await study.export(address);
  write(root, { "s1/v1/scan/2.dat": "two" });
  expect(outcomes(await study.export(address))).toEqual(["copied"]);
  write(root, { "s1/v1/scan/2.dat": "changed" });
  expect((await study.export(address)).items[0].outcome).toBe("kept");
  const remote = await FrameSet.load(address);
  const { path } = await (await remote.row("s1/s1_v1")).get("scan");
  expect(snapshot(path)).toEqual({ "1.dat": "one", "2.dat": "two" });
  await remote.close();
});

test("IDs that XNAT refuses are relabelled and kept, and never taken for another's", async () => {
  const { address, server } = await startXnat();
  const study = await notesOf("Zoë.1", "b2");
  expect(outcomes(await study.export(address))).toEqual(["copied"]);
  const { subjects } = server.read("DEMO");
  expect([subjects.Zoe_1.fields, subjects.b2.fields]).toEqual([{ original_subject_id: "Zoë.1" }, {}]);
  expect(subjects.Zoe_1.sessions.Zoe_1_visit_1.fields).toEqual({ original_session_id: "Zoë.1_visit 1" });
  expect(outcomes(await study.export(address))).toEqual(["there"]);
  await expect((await notesOf("Zoe 1")).export(address)).rejects.toThrow(/"Zoe 1" and "Zoë.1" would all have/);
});

test("a refused sign-in is not taken for a project that is yet to be made", async () => {
  const { address } = await startXnat();
  process.env.XNAT_PASS = "wrong";
  await expect((await notesOf("a")).export(address, { dryRun: true })).rejects.toMatchObject({ kind: "sign-in" });
});

test("an export that leaves side-cars behind says so", async (context) => {
  const warnings = [];
  const sources = { bold: { datatype: "medimage/nifti-gz" } };
  const options = { hierarchy: ["subject", "visit"], sources, onWarning: (message) => warnings.push(message) };
  await (await FrameSet.define(sharedCopy(context, "imaging/nifti"), options)).export(fresh(), { dryRun: true });
  expect(warnings).toEqual([expect.stringContaining(`make its datatype ${NIFTI}`)]);
});

import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { dataset, listing, open, statesOf, valuesOf, warningsOf } from "../support/bids.ts";
import { frametree, json, refused } from "../support/cli.ts";
import { folder, read, shared, snapshot, write } from "../support/files.ts";

const BOLD = "sub-01/func/sub-01_task-nback_bold";
const COPY = "cp <a:generic/file> <out|b:text/text-file>";
const pathsOf = async (root) => (await listing(root)).flatMap(({ entries }) => entries.map(({ path }) => path));

test("lists every image and recording of the example datasets with the IDs and metadata that pybids gives", (context) => {
  const into = folder();
  execFileSync("tar", ["xzf", shared(context, "bids/bids-examples.tar.gz"), "-C", into]);
  const examples = join(into, "bids-examples");
  const names = readdirSync(examples).filter((name) => name !== "_pybids");
  expect(names).toHaveLength(12);
  let compared = 0;
  for (const name of names) {
    const rows = json("ls", `bids//${examples}/${name}`, "--json", "--metadata");
    const found = rows.flatMap(({ ids, entries }) => entries.map((entry) => ({ ...ids, ...entry })));
    expect(found.filter(({ error }) => error)).toEqual([]);
    if (!readdirSync(join(examples, "_pybids")).includes(`${name}.json`)) continue;
    for (const [file, wanted] of Object.entries(JSON.parse(read(examples, "_pybids", `${name}.json`)))) {
      const entries = found.filter(({ files }) => files[0] === file);
      const told = entries.map(({ subject, visit, path, metadata }) => {
        const [datatype, suffix] = path.split("/");
        return { subject, session: visit, datatype, suffix, metadata };
      });
      expect(told, `${name}/${file}`).toEqual([wanted]);
      compared++;
    }
  }
  expect(compared).toBe(859);
});

test("case 1: dot files are neither entries nor sidecars", async () => {
  const root = dataset({ [`${BOLD}.nii`]: "", "sub-01/func/._sub-01_task-nback_bold.json": "\0", "._sub-02/x": "" });
  expect(await listing(root)).toMatchObject([{ row: "01", entries: [{ files: [`${BOLD}.nii`], metadata: {} }] }]);
});

test("case 3: an annexed file is known by its key's MD5, whether or not its content is here", async () => {
  const keyOf = (text) => `MD5E-s${text.length}--${createHash("md5").update(text).digest("hex")}.txt`;
  const image = (sub) => `sub-${sub}/anat/sub-${sub}_T1w.txt`;
  const root = dataset({ [image(1)]: "one", [image(2)]: "two", [image(3)]: "three", [image(4)]: "four" });
  const study = await open(root, { T1w: "text/text-file" });
  study.addSink("copy", "text/text-file");
  study.apply("copy", COPY, { inputs: { a: "T1w" }, outputs: { b: "copy" } });
  await study.derive();

  const link = (sub, key) => {
    rmSync(join(root, image(sub)));
    symlinkSync(`../../.git/annex/objects/aa/bb/${key}/${key}`, join(root, image(sub)));
  };
  link(1, keyOf("one"));
  link(2, keyOf("changed"));
  link(3, "SHA256E-s5--abc.txt");
  write(root, { [image(4)]: `/annex/objects/${keyOf("four")}\n` });
  expect(await statesOf(study, "T1w")).toBe("unfetched unfetched unfetched unfetched");
  expect((await study.status(["copy"])).map(({ state, reason }) => [state, reason ?? null])).toEqual([
    ["done", null],
    ["blocked", expect.stringContaining("content not fetched")],
    ["done", expect.stringContaining("could not be checked")],
    ["done", null],
  ]);
});

test("case 7: rows are the sessions that exist, and a subject without sessions has none made up", async () => {
  const places = ["sub-01/ses-a", "sub-01/ses-b", "sub-02/ses-a", "sub-03"];
  const root = dataset(Object.fromEntries(places.map((at) => [`${at}/anat/${at.replace("/", "_")}_T1w.txt`, at])));
  expect((await listing(root)).map(({ ids }) => [ids.subject, ids.visit])).toEqual([
    ["01", "a"],
    ["01", "b"],
    ["02", "a"],
    ["03", null],
  ]);
  const study = await open(root, { T1w: "text/text-file" });
  study.addSink("copy", "text/text-file");
  study.apply("copy", COPY, { inputs: { a: "T1w" }, outputs: { b: "copy" } });
  await study.derive();
  expect((await valuesOf(study, "copy")).slice(2)).toEqual([
    "derivatives/frametree/sub-02/ses-a/anat/sub-02_ses-a_desc-copy_T1w.txt",
    "derivatives/frametree/sub-03/anat/sub-03_desc-copy_T1w.txt",
  ]);
});

test("with the hierarchy subject, sessions are keys", async () => {
  const root = dataset({ "sub-1/ses-a/anat/sub-1_ses-a_T1w.nii": "", "sub-1/ses-b/anat/sub-1_ses-b_T1w.nii": "" });
  const study = await FrameSet.define(`bids//${root}`, { hierarchy: ["subject"] });
  study.addSource("T1w", "medimage/nifti", { many: true });
  expect((await valuesOf(study, "T1w"))[0].map(({ key }) => key)).toEqual([{ ses: "a" }, { ses: "b" }]);
  await expect(FrameSet.define(`bids//${root}@b`, { hierarchy: ["visit", "subject"] })).rejects.toThrow(
    "cannot be visit/",
  );
});

test("case 9: a subject's anat folder is no session, and serves each of its sessions", async () => {
  const T1w = "derivatives/fmriprep-23.1/sub-01/anat/sub-01_desc-preproc_T1w.nii";
  const root = dataset({ "sub-01/ses-a/x": "", "sub-01/ses-b/x": "", [T1w]: "" });
  write(root, { "derivatives/fmriprep-23.1/sub-01/ses-a/x": "", "derivatives/fmriprep-23.1/sub-01.html": "" });
  const study = await open(root);
  study.addSource("shared", "medimage/nifti", { path: "anat/T1w@fmriprep-23.1" });
  study.addSource("own", "medimage/nifti", { path: "anat/T1w@fmriprep-23.1", rowFrequency: "subject" });
  expect(await study.table(["shared", "own"])).toEqual([
    { subject: "01", visit: "a", shared: T1w, own: T1w },
    { subject: "01", visit: "b", shared: T1w, own: T1w },
  ]);
  expect((await listing(join(root, "derivatives/fmriprep-23.1"))).map(({ row }) => row)).toEqual(["01/a"]);
  expect(await pathsOf(root)).toEqual(["x", "x"]);
});

test("case 10: keys merge from the root down, and of two sidecars in a folder the more specific wins", async () => {
  const root = dataset({
    "task-nback_bold.json": '{ "RepetitionTime": 2, "EchoTime": 1, "A": "root" }',
    "bold.json": '{ "A": "general", "B": "general" }',
    "task-other_bold.json": '{ "C": "other task" }',
    "task-nback_sbref.json": '{ "C": "other suffix" }',
    "sub-01/sub-01_run-1_bold.json": '{ "C": "other run" }',
    [`${BOLD}.json`]: '{ "EchoTime": 0.03 }',
    [`${BOLD}.nii`]: "",
  });
  const [rows, warnings] = await warningsOf(() => listing(root));
  expect(rows[0].entries[0]).toEqual({
    path: "func/bold/task=nback/nii",
    files: [`${BOLD}.nii`, `${BOLD}.json`, "task-nback_bold.json", "bold.json"],
    metadata: { RepetitionTime: 2, EchoTime: 0.03, A: "root", B: "general" },
  });
  expect(warnings).toMatch(/bold.json and task-nback_bold.json apply .* task-nback_bold.json is followed/);
});

test("a task gets one merged sidecar beside the image, and a change makes only the rows that use it stale", async () => {
  const root = dataset({
    "task-nback_bold.json": '{ "RepetitionTime": 2, "EchoTime": 1 }',
    "task-rest_bold.json": '{ "RepetitionTime": 3 }',
    [`${BOLD}.json`]: '{ "EchoTime": 0.03 }',
    [`${BOLD}.nii`]: null,
    "sub-02/func/sub-02_task-rest_bold.nii": null,
  });
  const study = await open(root, { bold: "medimage/nifti-x" });
  study.addSink("seen", "field/text");
  const task = `sh -c 'cat "\${0%.nii}.json"' <image:medimage/nifti-x>`;
  study.apply("look", task, { inputs: { image: "bold" }, outputs: { stdout: "seen" } });
  const before = snapshot(root);
  await study.derive();
  expect((await valuesOf(study, "seen")).map((text) => JSON.parse(text))).toEqual([
    { RepetitionTime: 2, EchoTime: 0.03 },
    { RepetitionTime: 3 },
  ]);
  expect(Object.entries(snapshot(root)).filter(([path]) => !path.startsWith("derivatives/"))).toEqual(
    Object.entries(before),
  );

  write(root, { "task-nback_bold.json": '{ "RepetitionTime": 2.5, "EchoTime": 1 }' });
  expect(await statesOf(study, "seen")).toBe("stale done");
  await study.derive();
  write(root, { "sub-02/sub-02_bold.json": '{ "EchoTime": 0.05 }' });
  expect(await statesOf(study, "seen")).toBe("done stale");

  const bare = study.addSource("bare", "medimage/nifti", { path: "func/bold", header: { RepetitionTime: 2.5 } });
  expect(await statesOf(study, "bare")).toBe("present missing");
  expect(await (await (await study.row("01")).get(bare)).metadata()).toEqual({ RepetitionTime: 2.5, EchoTime: 0.03 });
});

test("a task that asks for a sidecar gets the inherited keys, also from a column of bare images", async () => {
  const root = dataset({ "bold.json": '{ "A": 1 }', [`${BOLD}.json`]: '{ "B": 2 }', [`${BOLD}.nii`]: null });
  const study = await open(root, { bold: "medimage/nifti" });
  study.addSink("seen", "field/text");
  const task = `sh -c 'cat "\${0%.nii}.json"' <image:medimage/nifti-x>`;
  study.apply("look", task, { inputs: { image: "bold" }, outputs: { stdout: "seen" } });
  await study.derive();
  expect(JSON.parse((await valuesOf(study, "seen"))[0])).toEqual({ A: 1, B: 2 });
});

test("Python's NaN and Infinity stay as they are in a merged sidecar", async () => {
  const own = '{ "B": [-Infinity, "NaN"] }';
  const root = dataset({ "bold.json": '{ "A": NaN }', [`${BOLD}.json`]: own, [`${BOLD}.nii`]: null });
  const [row] = await (await open(root, { bold: "medimage/nifti-x" })).rows();
  const merged = read((await row.get("bold")).members[".json"]);
  expect(merged.replace(/\s/g, "")).toBe('{"A":NaN,"B":[-Infinity,"NaN"]}');
});

test("files inherit in the folder of an unknown datatype too", async () => {
  const root = dataset({
    "task-go_nibs.json": '{ "A": 1 }',
    "sub-1/tms/sub-1_task-go_nibs.edf": "",
    "sub-1/tms/a/b.txt": "",
  });
  expect((await listing(root))[0].entries.map(({ path, metadata }) => [path, metadata])).toEqual([
    ["tms", {}],
    ["tms/a", {}],
    ["tms/a/b.txt", {}],
    ["tms/sub-1_task-go_nibs.edf", { A: 1 }],
  ]);
});

test("case 11: gradients are inherited, the nearest file whole", async () => {
  const root = dataset({
    "dwi.bval": "1000\n",
    "dwi.bvec": "1\n0\n0\n",
    "sub-01/dwi/sub-01_dwi.bval": "2000\n",
    "sub-01/dwi/sub-01_part-mag_dwi.nii": null,
    "sub-01/dwi/sub-01_part-phase_dwi.nii": null,
    "sub-02/dwi/sub-02_dwi.nii": null,
  });
  const study = await open(root);
  study.addSource("dwi", "medimage/nifti-bvec", { many: true });
  study.addSink("b", "field/integer", { many: true });
  const task = `sh -c 'test -s "\${0%.nii}.bvec" && cat "\${0%.nii}.bval"' <image:medimage/nifti-bvec>`;
  study.apply("look", task, { inputs: { image: "dwi" }, outputs: { stdout: "b" } });
  await study.derive();
  expect(await valuesOf(study, "b")).toEqual([
    [
      { key: { part: "mag" }, value: 2000 },
      { key: { part: "phase" }, value: 2000 },
    ],
    [{ key: {}, value: 1000 }],
  ]);
});

test("events are inherited by the runs that have none of their own", async () => {
  const root = dataset({
    "task-go_events.tsv": "onset\n",
    "task-stop_events.tsv": "onset\n",
    "sub-1/func/sub-1_task-go_run-1_bold.nii": "",
    "sub-1/func/sub-1_task-go_run-2_bold.nii": "",
    "sub-1/func/sub-1_task-go_run-2_events.tsv": "onset\n",
    "sub-2/func/sub-2_task-go_run-1_bold.nii": "",
  });
  const study = await open(root);
  study.addSource("events", "generic/file", { path: "func/events", many: true });
  expect(await valuesOf(study, "events")).toEqual([
    [
      { key: { task: "go", run: "1" }, value: "task-go_events.tsv" },
      { key: { task: "go", run: "2" }, value: "sub-1/func/sub-1_task-go_run-2_events.tsv" },
    ],
    [{ key: { task: "go" }, value: "task-go_events.tsv" }],
  ]);
});

test("case 12: copies of subjects in other top folders give no rows and no items", async () => {
  const image = "sub-09/anat/sub-09_T1w.nii";
  const root = dataset({ [`derivatives_old/${image}`]: "", [`backup/${image}`]: "", "sourcedata/a/T1w.nii": "" });
  write(root, { "sub-01/anat/sub-01_T1w.nii": "", "sub-02": "a file", "phenotype/moca.tsv": "participant_id\n" });
  expect((await listing(root)).map(({ row }) => row)).toEqual(["01"]);
  const [{ entries }] = await (await open(root)).list({ rowFrequency: "constant" });
  expect(entries.map(({ path }) => path).filter((path) => path.includes("/"))).toEqual(["phenotype/moca.tsv"]);
});

test("case 13: one subject is read without the others, and a newcomer needs no index", async () => {
  const lines = Array.from({ length: 8000 }, (_, index) => `sub-${index}\t${index}\tg${index % 2}\n`);
  const root = dataset({ "participants.tsv": `participant_id\tage\tgroup\n${lines.join("")}sub-7\tx\tg1\n` });
  write(root, { "sub-1/anat/sub-1_T1w.nii": "", "sub-7/anat/sub-7_T1w.nii": "" });
  symlinkSync("sub-2", join(root, "sub-2")); // a loop, which fails any reading
  const study = await open(root, { T1w: "medimage/nifti", age: "field/integer" });
  const only = (subject) => ({ include: { subject: [subject] } });
  expect(await study.table([], only("1"))).toMatchObject([{ subject: "1", group: "g1", age: 1 }]);
  expect((await study.status(["age"], only("7")))[0].reason).toContain('"7" on lines 9 and 8002');
  write(root, { "sub-4000/anat/sub-4000_T1w.nii": "" });
  expect(await study.table([], only("4000"))).toMatchObject([{ age: 4000, T1w: "sub-4000/anat/sub-4000_T1w.nii" }]);
});

test("case 14: a broken sidecar is named with its position, and spoils only the cells that need it", async () => {
  const root = dataset({
    "dataset_description.json": '\uFEFF{ "Name": "marked" }',
    "T1w.json": '\uFEFF{ "A": 1 }',
    "sub-1/anat/sub-1_T1w.json": '{\n  "B": 2,\n}',
    "sub-1/anat/sub-1_T1w.nii": null,
    "sub-2/anat/sub-2_T1w.nii": null,
  });
  const fault = /sub-1_T1w.json, line \d, column \d/;
  const { status, stdout, stderr } = frametree("ls", `bids//${root}`, "--json", "--metadata");
  expect([status, stderr]).toEqual([0, expect.stringMatching(fault)]);
  expect(JSON.parse(stdout).map(({ entries }) => entries[0].metadata ?? entries[0].error)).toEqual([
    expect.stringMatching(fault),
    { A: 1 },
  ]);
  const study = await open(root, { T1w: "medimage/nifti-x" });
  study.addSource("bare", "medimage/nifti", { path: "T1w" });
  study.addSink("size", "field/text");
  study.apply("size", "wc -c <image:medimage/nifti-x>", { inputs: { image: "T1w" }, outputs: { stdout: "size" } });
  await study.derive();
  expect(await statesOf(study, "bare")).toBe("present present");
  expect(await study.status(["T1w", "size"])).toMatchObject(
    expect.arrayContaining([
      expect.objectContaining({ row: "1", state: "invalid", reason: expect.stringMatching(fault) }),
    ]),
  );
  expect(await statesOf(study, "size")).toBe("blocked done");
});

test("case 15: derivatives with no description are read with a warning, and unknown entities filter", async () => {
  const stem = "derivatives/labels/sub-01/anat/sub-01_acq-fast+norm_seg-lab7";
  const root = dataset({ "sub-01/x": "", [`${stem}_foo-x_dseg.nii.gz`]: "", [`${stem}_foo-y_dseg.nii.gz`]: "" });
  const study = await open(root);
  study.addSource("x", "medimage/nifti-gz", { path: "anat/dseg/foo=x/acq=fast+norm@labels" });
  const [values, warnings] = await warningsOf(() => valuesOf(study, "x"));
  expect(values).toEqual([`${stem}_foo-x_dseg.nii.gz`]);
  expect(warnings).toContain("derivatives/labels/ has no dataset_description.json");
});

test.for([
  ["func/bold/run=1/nii", "task-go_run-01_bold.nii"],
  ["func/bold/run=/space=", "task-go_bold.nii"],
  ["bold/task=go/run=10", "task-go_run-10_bold.nii"],
  ["func/bold/dtseries.nii", "task-go_space-fsLR_bold.dtseries.nii"],
  ["func/bold/task=g", null],
  ["anat/bold", null],
])("the plain path %s finds %s", async ([path, name]) => {
  const names = ["run-01_bold.nii", "run-10_bold.nii", "bold.nii", "space-fsLR_bold.dtseries.nii"];
  const study = await open(dataset(Object.fromEntries(names.map((one) => [`sub-1/func/sub-1_task-go_${one}`, ""]))));
  study.addSource("x", "medimage/nifti", { path });
  expect(await valuesOf(study, "x")).toEqual([name && `sub-1/func/sub-1_${name}`]);
  expect(await statesOf(study, "x")).toBe(name ? "present" : "missing");
});

test("an oddly named file is named, keeps its own sidecar, and is never taken for a subject's image", async () => {
  const root = dataset({
    "sub-1/anat/sub-1_T1w.nii": "",
    "sub-1/anat/sub-2_T1w.nii": "",
    "sub-1/anat/sub-1_T1w (copy).nii": "",
    "sub-1/anat/rest_2.4mm.nii.gz": "",
    "sub-1/anat/rest_2.4mm.json": '{ "A": 1 }',
    "sub-1/sub-1_scans.tsv": "filename\n",
  });
  const [[{ entries }], warnings] = await warningsOf(() => listing(root));
  expect(entries.find(({ path }) => path === "anat/rest_2.4mm.nii.gz").metadata).toEqual({ A: 1 });
  expect(warnings).toMatch(/T1w \(copy\).nii is not named/);
  expect(warnings).toMatch(/sub-2_T1w.nii is named for another subject/);
  const study = await open(root, { T1w: "medimage/nifti", scans: "generic/file" });
  expect(await study.table()).toEqual([
    { subject: "1", T1w: "sub-1/anat/sub-1_T1w.nii", scans: "sub-1/sub-1_scans.tsv" },
  ]);
});

test("templates and atlases are items of the whole study", async () => {
  const atlas = "tpl-MNI/cohort-2/anat/tpl-MNI_cohort-2_atlas-AAL_dseg.nii.gz";
  const study = await open(dataset({ [atlas]: "", "atlas-AAL_dseg.json": "{}" }));
  study.addSource("atlas", "medimage/nifti-gz-x", { path: "anat/dseg/tpl=MNI/atlas=AAL", rowFrequency: "constant" });
  expect(await study.table()).toEqual([{ atlas }]);
  expect(await study.list()).toMatchObject([
    { ids: { subject: null }, entries: [{ files: [atlas, "atlas-AAL_dseg.json"] }, {}] },
  ]);
});

test("case 21: an image that lies both compressed and not is a conflict, and a false extension fails by name", async () => {
  const root = dataset({
    "sub-1/anat/sub-1_T1w.nii": null,
    "sub-1/anat/sub-1_T1w.nii.gz": "",
    "sub-2/anat/sub-2_T1w.nii.gz": null,
  });
  const study = await open(root, { T1w: "medimage/nifti-gz" });
  study.addSink("size", "field/text");
  study.apply("size", "wc -c <image:medimage/nifti-gz>", { inputs: { image: "T1w" }, outputs: { stdout: "size" } });
  await study.derive();
  expect(await study.status(["size"])).toMatchObject([
    { state: "blocked", reason: expect.stringContaining("sub-1_T1w.nii and sub-1_T1w.nii.gz conflict") },
    { state: "failed", reason: expect.stringContaining("sub-2_T1w.nii.gz") },
  ]);
});

test("case 22: a folder or a recording of several files is one item with its sidecar", async () => {
  const [zarr, ctf, bti] = ["micr/sub-1_sample-A_SPIM", "meg/sub-1_task-go_meg", "meg/sub-1_task-rest_meg"];
  const eeg = "eeg/sub-1_task-go_eeg";
  const files = [
    `${zarr}.ome.zarr/0/0`,
    `${ctf}.ds/a.meg4`,
    `${bti}/config`,
    `${eeg}.vhdr`,
    `${eeg}.eeg`,
    `${eeg}.vmrk`,
  ];
  const sidecars = [zarr, ctf, bti, eeg].map((stem) => [`sub-1/${stem}.json`, `{ "Of": "${stem}" }`]);
  const root = dataset(Object.fromEntries([...files.map((file) => [`sub-1/${file}`, ""]), ...sidecars]));
  expect(
    (await listing(root))[0].entries.map(({ path, files, metadata }) => [path, files.length, metadata.Of]),
  ).toEqual([
    ["eeg/eeg/task=go/vhdr", 4, eeg],
    ["meg/meg/task=go/ds", 2, ctf],
    ["meg/meg/task=rest", 2, bti],
    ["micr/SPIM/sample=A/ome.zarr", 2, zarr],
  ]);
  const study = await open(root, { SPIM: "generic/directory" });
  expect(await valuesOf(study, "SPIM")).toEqual([`sub-1/${zarr}.ome.zarr`]);
});

function withTables(files, places) {
  const root = dataset(files);
  for (const place of places) mkdirSync(join(root, place), { recursive: true });
  return root;
}

test("case 46: whole IDs are selected, with or without their prefix", async () => {
  const places = ["s06/ses-test", "1/ses-test", "1/ses-retest", "10/ses-test", "pil1/ses-test"];
  const study = await open(
    withTables(
      {},
      places.map((place) => `sub-${place}`),
    ),
  );
  const rows = await study.rows("session", { include: { subject: ["s06", "sub-1"], visit: ["test"] } });
  expect(rows.map(String)).toEqual(["1/test", "s06/test"]);
});

test.for(["\r\n", "\r"])("cases 47 and 48: tables give groups and fields as editors save them (%j)", async (end) => {
  const lines = ["\uFEFFparticipant_id\tage \tgroup\t", "sub-010\tn/a\tpatient\t", "sub-001\t34\tcontrol\t", ""];
  const sessions = "session_id\tmoca\nses-b\t27\nses-a\t25\n";
  const files = { "participants.tsv": lines.join(end), "sub-001/sub-001_sessions.tsv": sessions };
  const study = await open(withTables(files, ["sub-001/ses-a", "sub-001/ses-b", "sub-010/ses-a"]), {
    age: "field/integer",
    moca: "field/integer",
  });
  expect(await study.table()).toEqual([
    { subject: "001", visit: "a", group: "control", age: 34, moca: 25 },
    { subject: "001", visit: "b", group: "control", age: 34, moca: 27 },
    { subject: "010", visit: "a", group: "patient", age: null, moca: null },
  ]);
  expect((await study.rows("group")).map(String)).toEqual(["control", "patient"]);
  study.addSource("years", "field/decimal", { path: "age", rowFrequency: "subject" });
  expect(await valuesOf(study, "years")).toEqual([34, null]);
});

test("case 49: repeated and unmatched IDs and repeated columns are reported, and hide no rows", async () => {
  const table = "participant_id\tage\nsub-1\t30\nsub-2\t40\nsub-1\t31\nsub-9\t50\n";
  const root = withTables({ "participants.tsv": table }, ["sub-1", "sub-2", "sub-3"]);
  const study = await open(root, { age: "field/integer" });
  const [states, warnings] = await warningsOf(() => statesOf(study, "age"));
  expect(states).toBe("invalid present missing");
  for (const part of ['"1" on lines 2 and 4', "(9) that no row has", "nothing for 1 ID (3)"])
    expect(warnings).toContain(part);
  write(root, { "participants.tsv": "participant_id\tage\tage\nsub-1\t30\t31\n" });
  expect((await study.status(["age"]))[0].reason).toContain('two columns are called "age"');
  expect(await listing(root)).toHaveLength(3);
});

test("a folder that is not BIDS says so, and suggests the plain store", () => {
  expect(refused("ls", `bids//${folder({ "p1/t1.nii": "" })}`)).toMatch(/not a BIDS dataset.*leave out bids\/\//);
});

test("a sidecar's NaN and infinities are listed as text, apart from its nulls", () => {
  const root = dataset({ [`${BOLD}.nii`]: null, [`${BOLD}.json`]: '{ "A": NaN, "B": [-Infinity, null] }' });
  const [{ entries }] = json("ls", `bids//${root}`, "--json", "--metadata");
  expect(entries[0].metadata).toEqual({ A: "NaN", B: ["-Infinity", null] });
  expect(frametree("ls", `bids//${root}`, "--metadata").stdout).toContain('A: "NaN"');
});

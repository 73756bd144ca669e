import { rmSync } from "node:fs";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { json, ok, refused, values } from "../support/cli.ts";
import { folder, snapshot, write } from "../support/files.ts";

const SCANS = { "01/v1/t1_a.txt": "1", "01/v1/t1_b.txt": "2", "01/v2/t1_a.txt": "3", "02/v1/t1_a.txt": "4" };

async function scans(source = {}, files = SCANS) {
  const root = folder(files);
  const warnings = [];
  const study = await FrameSet.define(root, {
    hierarchy: ["subject", "visit"],
    sources: { t1: { datatype: "text/text-file", regex: "t1_.*", ...source } },
    onWarning: (message) => warnings.push(message),
  });
  const picked = async () => (await study.table(["t1"])).map(({ t1 }) => t1);
  return { root, study, warnings, picked };
}

test("chooses a scan, lists the choice and clears it", async () => {
  const { root } = await scans();
  expect(ok("status", root).stdout).toContain(`frametree choose ${root} t1 ROW --use ENTRY`);
  const before = snapshot(root);
  expect(refused("choose", root, "t1", "01/v1", "--use", "t1_c")).toMatch(
    /"t1_c", but the matches are t1_a.txt and t1_b.txt/,
  );
  expect(refused("choose", root, "t1", "01/v3", "--leave-out")).toMatch(/no session "01\/v3"/);
  expect(snapshot(root)).toEqual(before);
  ok("choose", root, "t1", "sub-01/v1", "--use", "t1_b", "--reason", "motion");
  expect(ok("why", root, "t1", "01/v1").stdout).toContain("by choice, t1_b is used (motion)");
  ok("choose", root, "02", "--leave-out");
  expect(values(root, "t1")).toEqual(["01/v1/t1_b.txt", "01/v2/t1_a.txt"]);
  expect(json("choose", root, "--json")).toEqual([
    { row: "01/v1", column: "t1", use: "t1_b", reason: "motion" },
    { row: "02", rowFrequency: "subject" },
  ]);
  ok("choose", root, "02", "--clear");
  expect(values(root, "t1")).toHaveLength(3);
});

test("a new pick replaces the old, and scans that are left out add up", async () => {
  const { study, picked } = await scans();
  const cell = { row: "01/v1", column: "t1" };
  for (const use of ["t1_a", "t1_b"]) await study.choose([{ ...cell, use }]);
  expect((await picked())[0]).toBe("01/v1/t1_b.txt");
  await study.choose([{ ...cell, exclude: "t1_b" }]);
  expect((await picked())[0]).toBe("01/v1/t1_a.txt");
  await study.choose([{ ...cell, exclude: "t1_a", reason: "ghosting" }]);
  expect((await study.status(["t1"]))[0]).toMatchObject({ state: "missing", reason: "t1_a was left out (ghosting)" });
});

test("what was made from a scan that is left out no longer counts in a group result", async () => {
  const { study } = await scans({ order: 1 });
  study.addSink("value", "field/integer");
  study.addSink("all", "field/text", { rowFrequency: "constant" });
  study.apply("read", "cat <x:text/text-file>", { inputs: { x: "t1" }, outputs: { stdout: "value" } });
  study.apply("list", "echo <x:int+>", { inputs: { x: "value" }, outputs: { stdout: "all" }, allowMissing: true });
  const result = async () => (await study.derive()).ok && (await study.table(["all"]))[0].all;
  expect(await result()).toBe("1 3 4");
  await study.choose([{ row: "01/v2", column: "t1" }]);
  expect(await result()).toBe("1 4");
  await study.choose([{ row: "01/v2", column: "t1", clear: true }, { row: "02" }]);
  expect(await result()).toBe("1 3");
});

test.for([
  "row,column,action,entry,reason\n01/v1,t1,use,t1_b,\n01/v2,t1,,,fine\n02,,exclude,,gone\n",
  "QC\nSubject ID;Session;Column;Action ;Entry\nsub-01;v1;t1;Exclude;t1_a.txt\n02;;;exclude;\n",
])("takes choices from a QC table: %j", async (text) => {
  const { root, picked, study } = await scans();
  await study.choose(join(write(root, { "qc.csv": text }), "qc.csv"));
  expect(await picked()).toEqual(["01/v1/t1_b.txt", "01/v2/t1_a.txt"]);
  ok("choose", root, "--table", join(write(root, { "qc.csv": "subject,action\n02,keep\n" }), "qc.csv"));
  expect(values(root, "t1")).toHaveLength(3);
});

test.for([
  ["row,action\n01/v1,exclud\n", /line 2: there is no action "exclud"; write "use"/],
  ["row,action,column\n01/v1,use,t1\n", /line 2: "use" has no entry/],
  ["row,action,column\n01/v1,exclude,t2\n", /line 2: there is no column "t2"/],
  ["row,action\n02,exclude\n02,keep\n", /line 3: it says keep where line 2 says exclude/],
  ["row,action\n,exclude\n", /line 2: the row has no ID/],
  ["subject,action\n2,exclude\n", /leading zeros/],
])("refuses the QC table %j", async ([text, message]) => {
  const { root, study } = await scans();
  await expect(study.choose(join(write(root, { "qc.csv": text }), "qc.csv"))).rejects.toThrow(message);
  expect(study.choices).toEqual([]);
});

test("tells of a QC column that may hold scans and was not read", async () => {
  const { root, study, warnings } = await scans();
  await study.choose(join(write(root, { "qc.csv": "row,scan,action\n01/v1,t1_a,exclude\n" }), "qc.csv"));
  expect(warnings).toEqual([expect.stringMatching(/nothing was read from scan; /)]);
});

test("reports a choice whose row has gone, until it is cleared", async () => {
  const { root, study, warnings } = await scans();
  await study.choose([{ row: "02/v1", column: "t1" }]);
  rmSync(join(root, "02"), { recursive: true });
  await study.status();
  expect(warnings).toEqual([expect.stringMatching(/^There is no session "02\/v1", which a choice names/)]);
  expect(ok("choose", root, "02/v1", "--clear").stderr).toBe("Removed 1 choice.\n");
});

test.for([
  ["first", ["v1", "v1", "v1", "v10"]],
  ["nearest", ["v1", "v1", "v10", "v10"]],
])("falls back to the %s visit", async ([fallback, visits]) => {
  const files = { "a/v1/t1_a.txt": "", "a/v2/x": "", "a/v3/x": "", "a/v10/t1_a.txt": "", "b/v1/x": "" };
  const { picked } = await scans({ fallback }, files);
  expect(await picked()).toEqual([...visits.map((visit) => `a/${visit}/t1_a.txt`), null]);
});

test("case 9: two sessions use the one anatomical, and the record says whose it was", async () => {
  const root = folder({
    "dataset_description.json": '{"Name":"x","BIDSVersion":"1.9.0"}',
    "sub-01/ses-a/anat/sub-01_ses-a_T1w.nii": "one",
    "sub-01/ses-b/func/sub-01_ses-b_task-x_bold.nii": "",
    "sub-02/anat/sub-02_T1w.nii": "two",
    "sub-02/ses-a/func/sub-02_ses-a_task-x_bold.nii": "",
    "sub-02/ses-b/func/sub-02_ses-b_task-x_bold.nii": "",
  });
  const address = `bids//${root}`;
  ok("add-source", address, "t1", "generic/file", "--path", "anat/T1w", "--fallback", "nearest");
  const study = await FrameSet.load(address, { onWarning() {} });
  study.addSource("shared", "generic/file", { path: "anat/T1w", rowFrequency: "subject" });
  for (const source of ["t1", "shared"]) {
    study.addSink(`${source}Text`, "field/text");
    study.apply(source, "cat <x:file>", { inputs: { x: source }, outputs: { stdout: `${source}Text` } });
  }
  await study.derive();
  const rows = await study.table(["t1Text", "sharedText"]);
  expect(rows.map((row) => `${row.subject}/${row.visit} ${row.t1Text ?? row.sharedText}`)).toEqual([
    "01/a one",
    "01/b one",
    "02/a two",
    "02/b two",
  ]);
  expect(ok("why", address, "t1Text", "01/b").stdout).toMatch(/ses-a_T1w.nii .*taken from 01\/a/);
});

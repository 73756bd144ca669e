import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cells, define, frametree, json, ok, refused, states, table, values } from "../support/cli.ts";
import { folder, snapshot, write } from "../support/files.ts";

function withSource(files, source, spec = {}) {
  const root = typeof files === "string" ? files : folder(files);
  define(root, { hierarchy: ["subject"], sources: { t1: { datatype: "medimage/nifti-gz", ...source } }, ...spec });
  return root;
}

const labels = (root, ...args) => json("ls", root, "--json", ...args).map(({ row }) => row);

test("case 1: dot files are never rows, items or side-cars", () => {
  const files = {
    "p01/t1.nii.gz": "",
    "p01/._t1.nii.gz": "",
    "p01/._t1.json": "",
    "p01/.DS_Store": "",
    ".git/objects/x": "",
  };
  const root = withSource(files, { regex: ".*" });
  expect(json("ls", root, "--json")).toMatchObject([
    { row: "p01", entries: [{ path: "t1.nii.gz", files: ["p01/t1.nii.gz"] }] },
  ]);
  expect(states(root, "t1")).toEqual({ p01: "present" });
  ok("add-source", root, "whole", "medimage/nifti-gz-x", "--path", "t1");
  expect(cells(root, "whole")).toMatchObject([{ state: "invalid", reason: expect.stringContaining("no .json file") }]);
});

test("case 2: links are listed like real folders, under their own names, and a loop ends", () => {
  const away = folder({ "real/t1.nii.gz": "", "store/blob": "" });
  const root = folder({ "p03/x": "" });
  mkdirSync(join(away, "links"));
  symlinkSync(join(away, "store/blob"), join(away, "links/t1.nii.gz"));
  symlinkSync(join(away, "real"), join(root, "p02"));
  symlinkSync(join(away, "links"), join(root, "p03/anat"));
  symlinkSync(join(root, "p03"), join(away, "links/back"));
  withSource(root, { regex: ".*t1" });
  expect(values(root, "t1")).toEqual(["p02/t1.nii.gz", "p03/anat/t1.nii.gz"]);
});

test("case 3: annexed content that is not here is unfetched, and the row that has its content runs", () => {
  const root = folder({ "p01/x": "", "p02/t1.txt": "here", "p03/t1.txt": "/annex/objects/MD5E-s4--0123.txt\n" });
  symlinkSync("../.git/annex/objects/aa/bb/MD5E-s4--0123.txt", join(root, "p01/t1.txt"));
  withSource(
    root,
    { datatype: "text/text-file" },
    {
      sinks: { text: { datatype: "field/text" } },
      pipelines: { read: { task: "cat <in:file>", inputs: { in: "t1" }, outputs: { stdout: "text" } } },
    },
  );
  expect(states(root, "t1")).toEqual({ p01: "unfetched", p02: "present", p03: "unfetched" });
  expect(cells(root, "t1")[0].reason).toContain("content not fetched");
  expect(frametree("derive", root).status).toBe(1);
  expect(values(root, "text")).toEqual([null, "here", null]);
});

test("case 4: dots in IDs and stems stay, and the side-car still pairs", () => {
  const files = { "ab.07/rest_2.4mm.nii.gz": "", "ab.07/rest_2.4mm.json": '{"TR": 2}', "ab.07/rest_2.nii.gz": "" };
  const root = withSource(files, { datatype: "medimage/nifti-gz-x", path: "rest_2.4mm" });
  ok("add-source", root, "short", "medimage/nifti-gz", "--path", "rest_2");
  expect(table(root)).toEqual([{ subject: "ab.07", t1: "ab.07/rest_2.4mm.nii.gz", short: "ab.07/rest_2.nii.gz" }]);
  expect(json("ls", root, "--json", "--metadata")[0].entries).toContainEqual({
    path: "rest_2.4mm.nii.gz",
    files: ["ab.07/rest_2.4mm.nii.gz", "ab.07/rest_2.4mm.json"],
    metadata: { TR: 2 },
  });
});

test("case 5: the hierarchy says which level is which", () => {
  const byTask = folder({ "memory/visit2/17/a": "", "memory/visit1/9/a": "", "memory/visit1/17/a": "" });
  ok("define", byTask, "group", "visit", "subject");
  expect(json("ls", byTask, "--json").map(({ ids }) => [ids.group, ids.visit, ids.subject])).toEqual([
    ["memory", "visit1", "9"],
    ["memory", "visit1", "17"],
    ["memory", "visit2", "17"],
  ]);
  expect(labels(byTask, "-f", "subject")).toEqual(["memory/9", "memory/17"]);

  const byDate = folder({ "K41/20190304/a": "", "K41/20200101/a": "", "K42/20190711/a": "" });
  ok("define", byDate, "subject", "session");
  expect(json("ls", byDate, "--json").map(({ ids }) => ids.visit)).toEqual(["1", "2", "1"]);
});

test("case 6: a repeated scan is ambiguous until an order or a choice settles it", () => {
  const files = { "p04/T1_05.nii.gz": "", "p04/T1_09.nii.gz": "", "p05/T1_10.nii.gz": "", "p05/T1_9.nii.gz": "" };
  const root = withSource(files, { regex: "T1_\\d+" });
  expect(cells(root, "t1")[0]).toMatchObject({
    state: "ambiguous",
    reason: expect.stringContaining("T1_05.nii.gz and T1_09.nii.gz"),
  });
  expect(values(root, "t1")).toEqual([null, null]);
  expect(values(withSource(root, { glob: "T1_*", order: -1 }), "t1")).toEqual(["p04/T1_09.nii.gz", "p05/T1_10.nii.gz"]);
  expect(values(withSource(root, { glob: "T1_*", order: 1 }), "t1")).toEqual(["p04/T1_05.nii.gz", "p05/T1_9.nii.gz"]);
  expect(states(withSource(root, { glob: "T1_*", order: 3 }), "t1").p04).toBe("missing");
  const choices = [{ row: "p04", column: "t1", exclude: "T1_05", reason: "motion" }];
  expect(values(withSource(root, { glob: "T1_*" }, { choices }), "t1")).toEqual(["p04/T1_09.nii.gz", null]);
});

test("case 46: selections match whole IDs, with sub- optional and only as a whole prefix", () => {
  const root = folder();
  for (const subject of ["s06", "sub-1", "sub-10", "sub-pil1", "06"]) {
    write(root, { [`${subject}/ses-test/a`]: "", [`${subject}/ses-retest/a`]: "" });
  }
  ok("define", root, "subject", "visit");
  expect(labels(root, "--include", "subject", "s06,sub-1", "--include", "visit", "test")).toEqual([
    "s06/ses-test",
    "sub-1/ses-test",
  ]);
  expect(labels(root, "--include", "subject", "1", "--include", "subject", "06", "-f", "subject")).toEqual([
    "06",
    "sub-1",
  ]);
  expect(labels(root, "--include", "subject", "1:10", "-f", "subject")).toEqual(["06", "sub-1"]);
  expect(labels(root, "--include", "session", "06/retest")).toEqual(["06/ses-retest"]);
  const list = join(folder({ "ids.txt": "sub-10\r\ns06\r\n" }), "ids.txt");
  expect(labels(root, "--include", "subject", list, "-f", "subject")).toEqual(["s06", "sub-10"]);
  expect(refused("ls", root, "--include", "subject", "6")).toContain('There is no subject "6"; did you mean "06"?');
});

test("IDs in a spec are text, so 001 is not 1", () => {
  const root = folder({
    "001/a": "",
    "1/a": "",
    "010/a": "",
    "spec.yaml": "hierarchy: [subject]\ninclude: { subject: [001, 010] }",
  });
  ok("define", root, "--spec", join(root, "spec.yaml"));
  expect(labels(root)).toEqual(["001", "010"]);
});

test("subjects, groups and the whole study hold data, in their own folders or where Python puts them", () => {
  const root = folder({
    "atlas.txt": "",
    "A1/consent.txt": "",
    "A1/__fields__.json": '{"age": 30}',
    "A1/v1/anat/deep/t1.txt": "",
    "B1/v1/x": "",
    "__frametree__/subject/B1/__frametree__/consent.txt": "",
    "__frametree__/group/B/__frametree__/__fields__.json": '{"dose": NaN}',
  });
  const text = "text/text-file";
  define(root, {
    hierarchy: ["subject", "visit"],
    idPatterns: { group: "subject::([A-Z])\\d" },
    sources: {
      t1: { datatype: text, path: "anat/deep/t1" },
      consent: { datatype: text, rowFrequency: "subject" },
      age: { datatype: "field/integer", rowFrequency: "subject" },
      dose: { datatype: "field/decimal", rowFrequency: "group" },
      atlas: { datatype: text, rowFrequency: "constant" },
    },
  });
  const before = snapshot(root);
  expect(table(root)).toMatchObject([
    { t1: "A1/v1/anat/deep/t1.txt", consent: "A1/consent.txt", age: 30, dose: null, atlas: "atlas.txt" },
    {
      t1: null,
      consent: "__frametree__/subject/B1/__frametree__/consent.txt",
      age: null,
      dose: "NaN",
      atlas: "atlas.txt",
    },
  ]);
  expect(json("missing-items", root, "--json").map(({ row, column }) => `${column} ${row}`)).toEqual([
    "t1 B1/v1",
    "age B1",
    "dose A",
  ]);
  expect(snapshot(root)).toEqual(before);
});

test("a broken fields file or a value of the wrong type spoils only its own cell", () => {
  const files = {
    "a/__fields__.json": '{"t1": 3,}',
    "b/__fields__.json": '{"t1": "three"}',
    "c/__fields__.json": '{"t1": 3}',
  };
  expect(cells(withSource(files, { datatype: "field/integer" }), "t1")).toMatchObject([
    { state: "invalid", reason: expect.stringMatching(/a\/__fields__.json.*line 1/) },
    { state: "invalid", reason: expect.stringContaining("'three' is not an integer") },
    { state: "present", reason: null },
  ]);
});

test("a regex is grouped, takes Python's named groups, and takes no derivatives", () => {
  const files = {
    "s/t1.txt": "",
    "s/t1w.txt": "",
    "s/run2.txt": "",
    "s/run10.txt": "",
    "s/__frametree__/old/t1.txt": "",
  };
  const datatype = "text/text-file";
  expect(values(withSource(files, { datatype, regex: "t1|zz" }), "t1")).toEqual(["s/t1.txt"]);
  expect(values(withSource(files, { datatype, path: "t1@*" }), "t1")).toEqual(["s/__frametree__/old/t1.txt"]);
  expect(values(withSource(files, { datatype, regex: "run(?P<run>.*)", many: true }), "t1")).toEqual([
    [
      { key: { run: "2" }, value: "s/run2.txt" },
      { key: { run: "10" }, value: "s/run10.txt" },
    ],
  ]);
});

test("CSV and TSV keep IDs and text as they are, and guard formulas", () => {
  const root = withSource(
    { "001/__fields__.json": '{"t1": "=1+1, \\"x\\""}', "002/x": "" },
    { datatype: "field/text" },
  );
  expect(ok("table", root, "--format", "csv").stdout).toBe(`subject,t1\n001,"'=1+1, ""x"""\n002,\n`);
  expect(ok("table", root, "--format", "tsv", "--no-guard").stdout).toMatch(/^subject\tt1\n001\t"?=1\+1/);
});

test("a control character in a name never reaches the terminal", () => {
  const root = withSource({ "a\x1B[2Jb/x": "" }, {});
  for (const command of ["ls", "status", "table", "missing-items"])
    expect(ok(command, root).stdout).toContain("a\\u001b[2Jb");
});

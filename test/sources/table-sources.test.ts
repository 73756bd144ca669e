import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { cells, frametree, ok, refused, values } from "../support/cli.ts";
import { folder, snapshot, write } from "../support/files.ts";

const SESSIONS = { "001/v1/x": "", "001/v2/x": "", "010/v1/x": "" };

/** A study with the source `age` from this table. */
async function withAges(table, source = {}, { files = SESSIONS, ...options } = {}) {
  const root = folder({ ...files, "t.csv": table });
  const warnings = [];
  const study = await FrameSet.define(root, {
    hierarchy: ["subject", "visit"],
    sources: { age: { datatype: "field/decimal", table: "t.csv", ...source } },
    onWarning: (message) => warnings.push(message.replace(`${root}/`, "")),
    ...options,
  });
  const ages = async () => (await study.table(["age"])).map((row) => row.age);
  const states = async (column, rows) => (await study.status([column], rows)).map(({ state }) => state);
  return { root, study, warnings, ages, states };
}

test.for([
  ["subjects only", "Patient,age\n010,3\n001,1\n", {}, [1, 1, 3]],
  ["a source of subjects", "subject,age\n010,3\n001,1\n", { rowFrequency: "subject" }, [1, 3]],
  ["subject and visit", "Visit;Subject ID;age\nv2;001;2,5\nv1;010;3\nv1;001;1\n", {}, [1, 2.5, 3]],
  ["BIDS names", "participant_id,session_id,age\nsub-001,ses-v2,2\nsub-010,ses-v1,3\n", {}, [null, 2, 3]],
  ["row labels", "session,age\n001/v2,2\n010/v1,3\n", {}, [null, 2, 3]],
  ["stated columns", "Code,When,age\n001,v2,2\n001,v1,1\n", { idColumn: ["Code", "When"] }, [1, 2, null]],
  ["one stated column and a usual one", "Code,visit,age\n001,v2,2\n", { idColumn: "Code" }, [null, 2, null]],
  ["visits", "visit,age\nv2,2\nv1,1\n", { rowFrequency: "visit" }, [1, 2]],
  ["the whole study", "age\n7\n", { rowFrequency: "constant" }, [7]],
  ["own missing values", "id,age\n001,-999\n010,3\n", { missing: ["-999"] }, [null, null, 3]],
  ["a fallback", "id,visit,age\n001,v2,2\n", { fallback: "nearest" }, [2, 2, null]],
])("joins a table by ID: %s", async ([, table, source, expected]) => {
  expect(await (await withAges(table, source)).ages()).toEqual(expected);
});

test("joins by session labels, with or without the subject", async () => {
  const options = { files: { "a/MR1/x": "", "a/MR2/x": "" }, hierarchy: ["subject", "session"] };
  for (const table of ["session,age\nMR2,2\nMR1,1\n", "subject,session,age\na,MR2,2\na,MR1,1\n"])
    expect(await (await withAges(table, {}, options)).ages()).toEqual([1, 2]);
});

test("does not take a column of visits for the ID", async () => {
  await expect(withAges("Code,visit,age\n001,v1,1\n010,v2,2\n")).rejects.toThrow(/line 1: no ID column/);
});

test("case 47: IDs stay text, and n/a is a missing value", async () => {
  const { root, ages, states } = await withAges("participant_id,age\n001,n/a\n010,30\n", { rowFrequency: "subject" });
  expect([await ages(), await states("age")]).toEqual([
    [null, 30],
    ["missing", "present"],
  ]);
  expect(ok("table", root, "age", "--format", "tsv").stdout).toBe("subject\tage\n001\tn/a\n010\t30\n");
});

test.for(["\r\n", "\r"])(
  "case 48: a byte-order mark, a trailing tab, a stray space and the line end %j",
  async (end) => {
    const text = `\uFEFF${["participant_id\tage \t", "sub-010\t30\t", "sub-001\t21\t", ""].join(end)}`;
    expect(await (await withAges(text)).ages()).toEqual([21, 21, 30]);
    const root = folder({
      "dataset_description.json": '{"Name":"x","BIDSVersion":"1.9.0"}',
      "sub-001/anat/sub-001_T1w.nii": "",
      "sub-010/anat/sub-010_T1w.nii": "",
      "participants.tsv": text,
    });
    ok("add-source", `bids//${root}`, "years", "field/integer", "--table", "participants.tsv", "--table-column", "age");
    expect(values(`bids//${root}`, "years")).toEqual([21, 30]);
  },
);

test("case 49: repeats are refused with nothing written, and unmatched IDs are reported", async () => {
  await expect(withAges("id,age\n001,1\nsub-001,2\n")).rejects.toThrow(/line 3: the ID "001" is also on line 2/);
  const { root, warnings } = await withAges("id,age\n1,1\n010,2\n");
  expect(warnings).toEqual([
    expect.stringMatching(/^t.csv has 1 ID \(1\) that no row has; .*leading zeros/),
    "t.csv has nothing for 1 ID (001).",
  ]);
  const before = snapshot(write(root, { "twice.csv": "id,iq,iq\n001,1,2\n" }));
  const add = (table, ...more) => ["add-source", root, "iq", "field/integer", "--table", table, ...more];
  expect(refused(...add("twice.csv"))).toMatch(/twice.csv, line 1: two columns are called "iq"/);
  expect(snapshot(root)).toEqual(before);
  expect(ok(...add("t.csv", "--table-column", "age")).stderr).toMatch(/has 1 ID \(1\).*leading zeros/);
});

test("define writes nothing when a table is at fault", () => {
  const spec = "hierarchy: [subject, visit]\nsources:\n  age: { datatype: field/integer, table: t.csv }\n";
  const root = folder({ ...SESSIONS, "t.csv": "id,agee\n001,1\n", "spec.yaml": spec });
  expect(refused("define", root, "--spec", join(root, "spec.yaml"))).toMatch(/no column "age"; did you mean "agee"/);
  expect(existsSync(join(root, "__frametree__"))).toBe(false);
});

test("reports no ID of a row that is left out or unread", async () => {
  const excluded = await withAges("id,age\n001,1\n010,2\n", {}, { exclude: { subject: ["010"] } });
  const { warnings, states } = await withAges("id,age\n001,1\n010,2\n");
  expect(await states("age", { include: { subject: ["010"] } })).toEqual(["present"]);
  expect([...excluded.warnings, ...warnings]).toEqual([]);
});

test("a bad value spoils its cell, and a later fault of the file spoils its column", async () => {
  const { root, study, states } = await withAges('id,age\n001,"1,234"\n010,30\n');
  expect(await states("age")).toEqual(["invalid", "invalid", "present"]);
  expect(cells(root, "age")[0].reason).toMatch(/t.csv, line 2: .*'1,234' could be 1234 or 1.234/);
  ok("add-source", root, "age", "field/decimal", "--table", "t.csv", "--decimal", ",", "--overwrite");
  expect(values(root, "age")).toEqual([1.234, 1.234, 30]);
  write(root, { "t.csv": "id,age\n001,1\n001,2\n" });
  study.addSource("x", "generic/file");
  expect([await states("age"), await states("x")]).toEqual([Array(3).fill("invalid"), Array(3).fill("present")]);
});

test("editing one value makes only that row's results stale, and emptying it withdraws them", async () => {
  const { root, study, states } = await withAges("id,age\n001,1\n010,2\n");
  for (const [name, input] of [
    ["once", "age"],
    ["twice", "once"],
  ]) {
    study.addSink(name, "field/decimal");
    study.apply(name, "echo <x:float>", { inputs: { x: input }, outputs: { stdout: name } });
  }
  await study.derive();
  write(root, { "t.csv": "Ages\nID;Age;sex\n010;2,5;f\n001;1,0;m\n" });
  expect(await states("twice")).toEqual(["done", "done", "stale"]);
  expect(frametree("derive", root).status).toBe(0);
  expect(values(root, "twice")).toEqual([1, 1, 2.5]);
  write(root, { "t.csv": "id,age\n001,1\n010,n/a\n" });
  expect(await states("twice")).toEqual(["done", "done", "skipped"]);
  expect(values(root, "twice")).toEqual([1, 1, null]);
  rmSync(join(root, "t.csv"));
  expect(await states("twice")).toEqual(["done", "done", "done"]);
});

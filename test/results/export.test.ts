import { existsSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { defineFormat, FrameSet, registerConverters, TextFile } from "frametree-ts";
import { expect, test } from "vitest";
import { frametree, ok, refused, start, study, table } from "../support/cli.ts";
import { folder, read, snapshot, write } from "../support/files.ts";

const TEXT = "text/text-file";
const NOTES = { "A1/v1/notes.txt": "a 1", "A1/v2/notes.txt": "a 2", "B1/v1/notes.txt": "b 4" };
const COPY = { task: `cp <a:${TEXT}> <out|b:${TEXT}>`, inputs: { a: "notes" }, outputs: { b: "copy" } };
const fresh = () => join(folder(), "out");
const outcomes = ({ items }) => items.map(({ outcome }) => outcome);
const statesIn = async (address) => (await (await FrameSet.load(address)).status()).map(({ state }) => state);
const record = (root, row, column) => JSON.parse(read(root, row, `__frametree__/_/__provenance__/${column}.json`)).made;
const stamps = (root) => Object.keys(snapshot(root)).map((path) => [path, statSync(join(root, path)).ctimeMs]);

async function derived(files = NOTES, spec = {}) {
  const base = { sources: { notes: { datatype: TEXT } }, sinks: { copy: { datatype: TEXT } }, pipelines: { cp: COPY } };
  const frameset = await FrameSet.define(folder(files), { hierarchy: ["subject", "visit"], ...base, ...spec });
  await frameset.derive();
  return frameset;
}
const sourcesOnly = (files, sources = { notes: { datatype: TEXT } }) =>
  FrameSet.define(folder(files), { hierarchy: ["subject", "visit"], sources });

test("a study keeps its values, IDs and provenance under a new hierarchy, and a second export writes nothing", async () => {
  const root = study({ ...NOTES, "ages.csv": "subject,age\nA1,30\nB1,41\n" });
  ok("add-source", root, "age", "field/integer", "--table", "ages.csv", "-f", "subject");
  ok("derive", root);
  const out = fresh();
  const args = ["export", root, "file_system", out, "--hierarchy", "group,session", "--path", "loud", "up/{subject}"];
  expect(ok(...args, "--dry-run").stdout).toContain("A/A1_v2/__frametree__/_/up/A1.txt");
  expect(existsSync(out)).toBe(false);
  expect(ok(...args).stderr).toContain("Items: 13 copied.");

  expect(read(out, "A/A1_v2/notes.txt")).toBe("a 2");
  expect(table(out, "total", "groupMean", "age")).toMatchObject([
    { group: "A", visit: "v1", total: 1, groupMean: 1.5, age: 30 },
    { group: "A", visit: "v2", total: 2, groupMean: 1.5, age: 30 },
    { group: "B", visit: "v1", total: 4, groupMean: 4, age: 41 },
  ]);
  expect(new Set(await statesIn(out))).toEqual(new Set(["present", "done"]));
  expect(record(out, "A/A1_v2", "loud").origin).toMatchObject({ row: "A1/v2", made: record(root, "A1/v2", "loud") });
  const before = stamps(out);
  expect(ok(...args).stderr).toContain("Items: 13 already there.");
  expect(stamps(out)).toEqual(before);

  const back = fresh();
  ok("export", out, "file_system", back, "--hierarchy", "subject,visit");
  expect(table(back, "total", "groupMean", "age")).toEqual(table(root, "total", "groupMean", "age"));
});

test("ID patterns are kept where they still fit, and new ones replace them", async () => {
  const idPatterns = { group: "subject::([A-Z]).*", member: "subject::.(.*)" };
  const from = await derived(NOTES, { idPatterns });
  const [same, other] = [fresh(), fresh()];
  await from.export(same);
  write(same, { "C7/v1/notes.txt": "later" });
  await from.export(other, { idPatterns: { group: "subject::(.*)" } });
  const groups = async (address) => (await (await FrameSet.load(address)).rows("group")).map(({ label }) => label);
  expect([await groups(same), await groups(other)]).toEqual([
    ["A", "B", "C"],
    ["A1", "B1"],
  ]);
});

test("items of many cells keep their keys, also when rows are exported in turn", async () => {
  const files = { "s1/v1/r1.txt": "1", "s1/v1/r2.txt": "2", "s2/v1/r3.txt": "3" };
  const from = await derived(files, { sources: { notes: { datatype: TEXT, regex: "r(?<run>\\d)", many: true } } });
  const out = fresh();
  for (const subject of ["s1", "s2"])
    await from.export(out, { include: { subject: [subject] }, paths: { notes: "runs/{subject}-{notes.run}" } });
  const rows = await (await FrameSet.load(out)).table();
  const found = (column) => rows.map((row) => row[column].map(({ key, value }) => [key, read(out, value)]));
  const expected = [
    [
      [{ run: "1" }, "1"],
      [{ run: "2" }, "2"],
    ],
    [[{ run: "3" }, "3"]],
  ];
  expect([found("notes"), found("copy")]).toEqual([expected, expected]);
  expect(rows[1].notes[0].value).toBe("s2/v1/runs/s2-3.txt");
});

test("the items of a list output each get a record", async () => {
  const task = {
    command: "sh -c 'echo a > 1.txt; echo b > 2.txt'",
    outputs: { parts: { type: `${TEXT}+`, path: "*.txt" } },
  };
  const from = await derived({ "s1/v1/notes.txt": "" }, { pipelines: { split: { task, outputs: { parts: "copy" } } } });
  const out = fresh();
  await from.export(out);
  const [{ copy }] = await (await FrameSet.load(out)).table(["copy"]);
  expect(copy.map(({ key, value }) => [key, read(out, value)])).toEqual([
    [{ cardinality: "0" }, "a\n"],
    [{ cardinality: "1" }, "b\n"],
  ]);
  expect(await statesIn(out)).toEqual(["present", "done"]);
});

test("original paths are kept, with their braces and dots", async () => {
  const files = { "s1/v1/raw/{a}_2.4mm.txt": "1", "s2/v1/b.txt": "2" };
  const out = fresh();
  const from = await sourcesOnly(files, { notes: { datatype: TEXT, glob: "**/*.txt" } });
  expect((await from.export(out, { useOriginalPaths: true })).ok).toBe(true);
  expect(snapshot(out)).toMatchObject(files);
  expect(await statesIn(out)).toEqual(["present", "present"]);
});

test("a conversion is noted in the record, and is not made twice", async () => {
  let conversions = 0;
  const Loud = defineFormat({ name: "test/loud", extensions: [".loud"], sidecars: [".len"] });
  const convert = (input, { outputDir }) => {
    conversions++;
    write(outputDir, { "x.loud": read(input.path).toUpperCase(), "x.len": "3" });
    return "x.loud";
  };
  registerConverters({ name: "shout", from: TextFile, to: Loud, version: () => "7", convert });
  const from = await derived({ "s1/v1/notes.txt": "a 1" });
  const out = fresh();
  const options = { datatypes: { notes: Loud, copy: Loud } };
  expect(outcomes(await from.export(out, options))).toEqual(["converted", "converted"]);
  expect(record(out, "s1/v1", "copy")).toMatchObject({
    converters: [{ name: "shout", version: "7" }],
    origin: { datatype: TEXT },
  });
  expect([outcomes(await from.export(out, options)), conversions]).toEqual([["there", "there"], 2]);

  // As a kill leaves it: the side-car is in place, and the main file is not.
  rmSync(join(out, "s1/v1/notes.loud"));
  expect(outcomes(await from.export(out, options))).toEqual(["converted", "there"]);
  expect(read(out, "s1/v1/notes.loud")).toBe("A 1");
});

test("different content is reported and kept, unless forced", async () => {
  const from = await derived(NOTES);
  const out = fresh();
  await from.export(out);
  write(out, { "A1/v1/notes.txt": "mine", "A1/v2/__frametree__/_/copy.txt": "mine" });
  write(from.address, { "B1/v1/notes.txt": "new" });
  await from.derive();
  const before = snapshot(out);
  const { status, stderr } = frametree("export", from.address, "file_system", out);
  expect([status, snapshot(out)]).toEqual([1, before]);
  expect(stderr).toContain("notes of A1/v1 was not exported: A1/v1/notes.txt holds something else");
  expect(stderr).toContain("Items: 2 already there, 4 kept.");
  expect((await from.export(out, { force: true })).ok).toBe(true);
  expect([read(out, "A1/v1/notes.txt"), read(out, "B1/v1/__frametree__/_/copy.txt")]).toEqual(["a 1", "new"]);
  expect(new Set(await statesIn(out))).toEqual(new Set(["present", "done"]));
});

test("cells that are not usable are reported and stay behind, and an untracked one stays untracked", async () => {
  const from = await derived({ ...NOTES, "C1/v1/other.txt": "", "D1/v1/notes.txt": "d" });
  write(from.address, { "A1/v1/notes.txt": "changed", "A1/v2/__frametree__/_/copy.txt": "by hand" });
  rmSync(join(from.address, "D1/v1/__frametree__/_/__provenance__"), { recursive: true });
  const out = fresh();
  const { status, stderr } = frametree("export", from.address, "file_system", out, "copy");
  expect(status).toBe(1);
  for (const words of ["copy is stale in", "copy is edited in", "copy is skipped in", "no record"])
    expect(stderr).toContain(words);
  expect(await statesIn(out)).toEqual(["pending", "pending", "done", "pending", "untracked"]);
  expect((await from.export(fresh(), { include: { subject: ["B1", "C1"] } })).ok).toBe(true);
});

test("an item that the target's source cannot tell from another is a failure", async () => {
  const files = { "s1/v1/a.txt": "1", "s1/v1/b.txt": "2", "s2/v1/b.txt": "3" };
  const from = await sourcesOnly(files, { first: { datatype: TEXT, regex: ".", order: 1 } });
  const out = write(fresh(), { "s1/v1/b.txt": "theirs" });
  const { items } = await from.export(out, { useOriginalPaths: true });
  expect(items[0].reason).toContain("the target's source does not find it: 2 items match");
});

test.each([
  [{ hierarchy: ["subject"] }, "A1/v1 and A1/v2 would both become A1"],
  [{ hierarchy: ["group", "subject", "visit"] }, "A1/v1 has no group to be filed under"],
  [{ paths: { notes: "../x" } }, "leaves its row"],
  [{ paths: { notes: "{vist}" } }, 'did you mean "visit"'],
  [{ paths: { notes: "{notes.run}" } }, 'No item of "notes" has a value for {notes.run}'],
  [{ paths: { notes: "{copy.stem}" } }, "is not about the exported item"],
  [{ paths: { notes: "again" } }, '"notes" of A1/v1 and "again" of A1/v1 would both be stored at A1/v1/again.txt'],
  [{ paths: { notes: "again.txt/x" } }, "would both be stored at A1/v1/again.txt"],
  [{ paths: { copy: "x" }, columns: ["notes"] }, '"copy" is given a path, a datatype or options, but is not exported'],
  [{ datatypes: { notes: "medimage/nifti" } }, "no converter leads there"],
  [{ datatypes: { notes: "field/text" } }, "no converter leads there"],
  [{ converterOptions: { notes: { level: 1 } } }, "nothing needs converting"],
  [{ jobs: 0 }, "give a whole number from 1"],
])("%j is refused before the first write", async (options, message) => {
  const sources = { notes: { datatype: TEXT }, again: { datatype: TEXT, path: "notes" } };
  const from = await FrameSet.define(folder(NOTES), {
    hierarchy: ["subject", "visit"],
    sources,
    sinks: { copy: { datatype: TEXT } },
  });
  const out = fresh();
  await expect(from.export(out, options)).rejects.toThrow(message);
  expect(existsSync(out)).toBe(false);
});

test("a target's own definition is added to, and never quietly changed", async () => {
  const from = await derived();
  await expect(from.export(join(from.address, "out"))).rejects.toThrow("choose a place outside it");
  await expect(from.export(join(folder({ taken: "" }), "taken"))).rejects.toThrow("taken is a file");
  await expect(from.export(`bids//${fresh()}`, { hierarchy: ["session"], dryRun: true })).rejects.toThrow(
    "cannot be session",
  );
  await expect(from.export((await derived()).address)).rejects.toThrow('a pipeline that fills "copy"');
  const { address } = await sourcesOnly({ "Z1/v1/z.txt": "z" }, { notes: { datatype: TEXT, path: "z" } });
  await expect(from.export(address, { hierarchy: ["session"] })).rejects.toThrow("has the hierarchy subject,visit");
  await expect(from.export(address)).rejects.toThrow('a different source "notes"');
  await from.export(address, { columns: ["copy"] });
  expect(await statesIn(address)).toEqual([
    ...["missing", "missing", "missing", "present"],
    ...["done", "done", "done", "pending"],
  ]);
});

test("a column goes to loose files by one template", async () => {
  const from = await derived(NOTES, { sinks: { copy: { datatype: TEXT }, rating: { datatype: "field/decimal" } } });
  await (await from.row("A1/v1")).put("rating", 2.5);
  const cwd = folder();
  const args = ["export", from.address, "files", "out/{sample_id}{ext}", "copy"];
  ok(...args, { cwd });
  expect(snapshot(cwd)).toEqual({ "out/A1_v1.txt": "a 1", "out/A1_v2.txt": "a 2", "out/B1_v1.txt": "b 4" });
  expect(refused(...args, "--hierarchy", "a", { cwd })).toContain("--hierarchy cannot go with loose files");

  for (const outcome of ["copied", "there"])
    expect(outcomes(await from.exportFiles("rating", `${cwd}/{subject}/{column}`))).toEqual([outcome]);
  expect(read(cwd, "A1/rating.txt")).toBe("2.5\n");
  await expect(from.exportFiles("copy", `${cwd}/{subject}`)).rejects.toThrow("would both be stored at A1.txt");
  await expect(from.exportFiles("copy", `${from.address}/{subject}/{visit}/notes`, { force: true })).rejects.toThrow(
    "lies in the study",
  );
});

test("an export that is killed goes on from where it was, and leaves nothing untracked", async () => {
  const subjects = Array.from({ length: 40 }, (_, index) => `s${index}`);
  const from = await derived(Object.fromEntries(subjects.map((subject) => [`${subject}/v1/notes.txt`, subject])));
  const out = fresh();
  const run = start("export", from.address, "file_system", out, "--jobs", "1");
  while (!existsSync(join(out, "s3/v1/__frametree__/_/copy.txt"))) await setTimeout(1);
  run.child.kill("SIGKILL");
  await run;
  const states = await statesIn(out);
  expect(states.filter((state) => !["present", "done", "pending"].includes(state))).toEqual([]);
  const again = await from.export(out);
  expect(outcomes(again)).toEqual(states.map((state) => (state === "pending" ? "copied" : "there")));
  expect(subjects.map((subject) => read(out, subject, "v1/__frametree__/_/copy.txt"))).toEqual(subjects);
});

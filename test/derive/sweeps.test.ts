import { join } from "node:path";
import { expect, test } from "vitest";
import { CHAIN, cells, json, ok, refused, runs, states, study, values } from "../support/cli.ts";
import { read, write } from "../support/files.ts";

const NOTES = { "A1/v1/notes.txt": "1", "A1/v2/notes.txt": "2", "A2/v1/notes.txt": "6", "B1/v1/notes.txt": "10" };
const SCALE = `sh -c 'echo run >> "$RUNS"; echo $(($(cat "$0") * $1 + $2))' <text:file> <gain:int> <offset:int=0>`;
const specWith = (scale, average = {}) => ({
  ...CHAIN,
  sinks: { total: CHAIN.sinks.total, groupMean: CHAIN.sinks.groupMean },
  pipelines: {
    scale: { task: SCALE, inputs: { text: "notes" }, outputs: { stdout: "total" }, ...scale },
    average: { ...CHAIN.pipelines.average, ...average },
  },
});
const spread = (root, ...columns) => json("table", root, ...columns, "--spread", "--format", "json");
const redefine = (root, spec) =>
  ok("define", root, "--spec", join(write(root, { "spec.json": JSON.stringify(spec) }), "spec.json"));

test("a sweep of 3 by 2 values over 4 rows gives 24 results, and one more value runs only 8 tasks", () => {
  const root = study(NOTES, specWith({ sweep: { gain: [1, 2, 3], offset: [0, 100] } }));
  ok("derive", root, "total");
  expect(runs()).toHaveLength(24);
  const rows = spread(root, "total");
  expect(rows).toHaveLength(24);
  for (const { subject, visit, gain, offset, total } of rows) {
    expect(total).toBe(Number(NOTES[`${subject}/${visit}/notes.txt`]) * Number(gain) + Number(offset));
  }

  redefine(root, specWith({ parameters: { gain: { from: 1, to: 4, step: 1 }, offset: [0, 100] } }));
  ok("derive", root, "total");
  expect(runs()).toHaveLength(8);
  expect(spread(root, "total")).toHaveLength(32);
});

test("paired values vary together, and a step over many rows can keep the settings apart", () => {
  const root = study(
    NOTES,
    specWith({ sweep: { gain: [1, 10], offset: [0, 5] }, pairs: ["gain", "offset"] }, { per: ["gain"] }),
  );
  ok("derive", root);
  expect(spread(root, "groupMean")).toEqual([
    { group: "A", gain: "1", groupMean: 3 },
    { group: "A", gain: "10", groupMean: 35 },
    { group: "B", gain: "1", groupMean: 10 },
    { group: "B", gain: "10", groupMean: 105 },
  ]);
  expect(spread(root, "total", "groupMean").at(-1)).toMatchObject({
    subject: "B1",
    gain: "10",
    offset: "5",
    total: 105,
    groupMean: 105,
  });
  write(root, { "B2/v1/other.txt": "" });
  expect(states(root, "groupMean")).toEqual({ A: "done", B: "blocked" });
});

test("a swept file is keyed by its stem and counts by its content", () => {
  const root = study(
    { "s1/v1/notes.txt": "a\nb\n", "few.txt": "a\n", "all.txt": "a\nb\n" },
    { hierarchy: CHAIN.hierarchy, sources: CHAIN.sources },
  );
  const task = "grep -c -f <words:text/text-file> <text:file>";
  ok(
    "apply",
    root,
    "p",
    task,
    "-i",
    "notes",
    "text",
    "-k",
    "n",
    "stdout",
    "field/integer",
    "--sweep",
    "words",
    "few.txt,all.txt",
    { cwd: root },
  );
  ok("derive", root);
  expect(values(root, "n")).toEqual([
    [
      { key: { words: "few" }, value: 1 },
      { key: { words: "all" }, value: 2 },
    ],
  ]);
  expect(read(root, "__frametree__/_/frameset.json")).not.toContain(root);
  write(root, { "few.txt": "b\n" });
  expect(cells(root, "n")[0].items.map(({ state }) => state)).toEqual(["outdated", "done"]);
});

test("a range from the command line may be logarithmic, and a wrong sweep is refused at once", () => {
  const root = study({ "s1/v1/notes.txt": "1" }, { hierarchy: CHAIN.hierarchy, sources: CHAIN.sources });
  const apply = ["apply", root, "p", SCALE, "-i", "notes", "text", "-k", "n", "stdout", "field/integer"];
  expect(refused(...apply, "--sweep", "gain", "1:1000:1", "--sweep", "offset", "1:1000:1")).toContain(
    "1,000,000 samples",
  );
  expect(refused(...apply, "--sweep", "gain", "1,2", "--sweep", "offset", "1,2,3", "--pair", "gain,offset")).toContain(
    "of one length",
  );
  expect(refused(...apply, "--sweep", "gain", "1,2", "-p", "gain", "3")).toContain("keep one");
  expect(refused(...apply, "--sweep", "gain", "1,2", "--per", "gain")).toContain('no key "gain"');
  ok(...apply, "--sweep", "gain", "log:1:100:3");
  expect(cells(root, "n")[0].items.map(({ key }) => key.gain)).toEqual(["1", "10", "100"]);
});

test("a parameter in a spec keeps its spelling until its input's type reads it", () => {
  const spec =
    "hierarchy: [subject]\nsinks: { said: { datatype: field/text } }\npipelines:\n  p: { task: 'echo <a:str> <b:float>', outputs: { stdout: said }, parameters: { a: 007, b: 1.50 } }";
  const root = study({ "s1/x": "", "spec.yaml": spec }, { hierarchy: ["subject"] });
  ok("define", root, "--spec", join(root, "spec.yaml"));
  ok("derive", root);
  expect(values(root, "said")).toEqual(["007 1.5"]);
});

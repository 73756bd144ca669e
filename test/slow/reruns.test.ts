import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { CHAIN, cells, frametree, json, ok, runs, states, study, TASKS, table, values } from "../support/cli.ts";
import { folder, needsCommand, read, snapshot, write } from "../support/files.ts";

// These tests are about which tasks run. Each further job would start a thread, which is most of a small derive's time.
beforeAll(() => void write(process.env.FRAMETREE_HOME, { "config.yaml": "defaults: { derive: { jobs: 1 } }" }));

const NOTES = {
  "A1/v1/notes.txt": "a 1",
  "A1/v2/notes.txt": "a 2",
  "A2/v1/notes.txt": "a 6",
  "B1/v1/notes.txt": "b 10",
};

function derived(files = NOTES, spec = CHAIN) {
  const root = study(files, spec);
  ok("derive", root);
  runs();
  return root;
}

function redefine(root, spec) {
  writeFileSync(join(root, "spec.json"), JSON.stringify(spec));
  ok("define", root, "--spec", join(root, "spec.json"));
}

const withTimes = (times, path) => ({
  ...CHAIN,
  sinks: { ...CHAIN.sinks, loud: { datatype: "text/text-file", path } },
  pipelines: { ...CHAIN.pipelines, shout: { ...CHAIN.pipelines.shout, parameters: { times } } },
});

test("runs each task once, then nothing, even after touch", () => {
  const root = study(NOTES);
  ok("derive", root);
  expect(runs()).toHaveLength(10);
  expect(values(root, "groupMean")).toEqual([3, 10]);
  const before = snapshot(root);
  ok("derive", root);
  execFileSync("find", [root, "-exec", "touch", "{}", "+"]);
  ok("derive", root);
  expect(runs()).toEqual([]);
  expect(snapshot(root)).toEqual(before);
});

test("a repeat derive opens no data file", (context) => {
  needsCommand(context, "strace");
  const root = derived();
  const trace = join(folder(), "trace");
  execFileSync(
    "strace",
    [
      "-f",
      "-e",
      "trace=open,openat",
      "-o",
      trace,
      process.execPath,
      join(import.meta.dirname, "../../dist/bin.js"),
      "derive",
      root,
    ],
    { stdio: "ignore" },
  );
  expect(read(trace)).toContain("__provenance__/loud.json");
  expect(read(trace)).not.toMatch(/(notes|loud)\.txt/);
});

test("an input replaced by one of the same size and mtime reruns its row and what depends on it", () => {
  const root = derived();
  const file = join(root, "A1/v2/notes.txt");
  const times = folder({ stamp: "" });
  execFileSync("touch", ["-r", file, join(times, "stamp")]);
  const { mtimeMs } = statSync(file);
  writeFileSync(file, "a 5");
  execFileSync("touch", ["-r", join(times, "stamp"), file]);
  expect(statSync(file).mtimeMs).toBe(mtimeMs);

  expect(cells(root, "loud", "total", "groupMean").filter(({ state }) => state !== "done")).toMatchObject([
    { row: "A1/v2", column: "loud", state: "stale", reason: "notes has changed" },
    { row: "A1/v2", column: "total", state: "stale", reason: "loud is about to change" },
    { row: "A", column: "groupMean", state: "stale", reason: "total of A1/v2 is about to change" },
  ]);
  expect(ok("table", root, "total").stderr).toContain("1 stale in total");
  expect(ok("derive", root, "--dry-run").stdout.trim().split("\n")).toHaveLength(3);
  expect(runs()).toEqual([]);
  ok("derive", root);
  expect(runs()).toEqual(["mean A", "shout A1 v2", "sum A1 v2"]);
  expect(values(root, "groupMean")).toEqual([4, 10]);
});

test("a rerun that gives the same bytes runs nothing downstream", () => {
  const root = derived();
  write(root, { "A1/v1/notes.txt": "A 1" });
  rmSync(join(root, "B1/v1/__frametree__/_/loud.txt"));
  ok("derive", root);
  expect(runs()).toEqual(["shout A1 v1", "shout B1 v1"]);
});

test("a new subject runs alone, and the group result follows, as it does when one leaves", () => {
  const root = derived();
  write(root, { "B2/v1/notes.txt": "b 20" });
  ok("derive", root);
  expect(runs()).toEqual(["mean B", "shout B2 v1", "sum B2 v1"]);
  expect(values(root, "groupMean")).toEqual([3, 15]);
  rmSync(join(root, "A2"), { recursive: true });
  ok("derive", root);
  expect(runs()).toEqual(["mean A"]);
  expect(values(root, "groupMean")).toEqual([1.5, 15]);
});

test("case 34: a moved study reruns nothing; a replaced input reruns, and a deleted one is reported", () => {
  const spec = {
    ...CHAIN,
    sources: { ...CHAIN.sources, scans: { datatype: "generic/directory" } },
    sinks: { ...CHAIN.sinks, listing: { datatype: "field/text" } },
    pipelines: {
      ...CHAIN.pipelines,
      list: { task: "./list.sh <dir:directory>", inputs: { dir: "scans" }, outputs: { stdout: "listing" } },
    },
  };
  const original = study({ ...NOTES, "A1/v1/scans/x/1.dat": "1" }, CHAIN);
  writeFileSync(join(original, "list.sh"), '#!/bin/sh\necho list >> "$RUNS"; ls "$1"', { mode: 0o755 });
  redefine(original, spec);
  ok("derive", original);
  expect(runs()).toContain("list");

  const moved = join(folder(), "else where");
  cpSync(original, moved, { recursive: true });
  rmSync(original, { recursive: true });
  utimesSync(join(moved, "A1/v1/notes.txt"), 5, 5);
  const env = { FRAMETREE_HOME: folder() };
  ok("derive", moved, { env });
  expect(runs()).toEqual([]);

  write(moved, { "A1/v1/scans/x/1.dat": "2", "A2/v1/notes.txt": "a 9" });
  rmSync(join(moved, "B1/v1/notes.txt"));
  expect(ok("derive", moved, { env }).stderr).toContain("could not be checked");
  expect(runs()).toEqual(["list", "mean A", "shout A2 v1", "sum A2 v1"]);
  expect(cells(moved, "notes", "loud").filter(({ row }) => row === "B1/v1")).toMatchObject([
    { state: "missing" },
    { state: "done", reason: expect.stringContaining("could not be checked") },
  ]);
});

test("case 35: a parameter changed and changed back leaves the result of the last value", () => {
  const root = derived(NOTES, withTimes(4));
  for (const times of [6, 4]) {
    redefine(root, withTimes(times));
    ok("derive", root, "--reprocess");
    expect(read(root, "A1/v1/__frametree__/_/loud.txt")).toBe("A 1".repeat(times));
    expect(values(root, "total")[0]).toBe(times);
  }
});

test("a changed parameter gives outdated, and --reprocess leaves no orphan at the old path", () => {
  const path = "x{param.times}/{subject}_{visit}";
  const root = derived(NOTES, withTimes(1, path));
  redefine(root, withTimes(2, path));
  expect(cells(root, "loud")[0]).toMatchObject({
    state: "outdated",
    reason: "the parameter times has changed from 1 to 2",
  });
  expect(frametree("derive", root)).toMatchObject({ status: 1, stderr: expect.stringContaining("--reprocess") });
  expect(runs()).toEqual([]);

  ok("derive", root, "--reprocess");
  expect(Object.keys(snapshot(join(root, "A1/v1/__frametree__/_"))).sort()).toEqual([
    "__fields__.json",
    "__provenance__/loud.json",
    "__provenance__/total.json",
    "x2/A1_v1.txt",
  ]);
  expect(existsSync(join(root, "A1/v1/__frametree__/_/x1"))).toBe(false);
});

test("stating a parameter's default changes nothing, and editing the task outdates only its own cells", () => {
  const root = derived();
  redefine(root, withTimes(1));
  write(root, { "tasks.ts": TASKS.replace("a + Number(b)", "a + 2 * Number(b)") });
  expect(new Set(Object.values(states(root, "loud")))).toEqual(new Set(["done"]));
  expect(new Set(Object.values(states(root, "total")))).toEqual(new Set(["outdated"]));
  ok("derive", root, "--reprocess");
  expect(values(root, "groupMean")).toEqual([6, 20]);
});

test("a file given as a parameter counts by its content", () => {
  const root = study(
    { "s1/v1/notes.txt": "apple\npear\n", "wanted.txt": "apple\n" },
    { hierarchy: ["subject", "visit"], sources: CHAIN.sources },
  );
  const task = "grep -c -f <patterns:text/text-file> <text:text/text-file>";
  ok(
    "apply",
    root,
    "find",
    task,
    "-i",
    "notes",
    "text",
    "-k",
    "found",
    "stdout",
    "field/integer",
    "-p",
    "patterns",
    "wanted.txt",
    { cwd: root },
  );
  ok("derive", root);
  expect(JSON.parse(read(root, "__frametree__/_/frameset.json")).pipelines.find.parameters).toEqual({
    patterns: "wanted.txt",
  });
  write(root, { "wanted.txt": "apple\npear\n" });
  expect(states(root, "found")).toEqual({ "s1/v1": "outdated" });
  ok("derive", root, "--reprocess");
  expect(values(root, "found")).toEqual([2]);
});

test("a file that is an input's default counts by its content", () => {
  const files = { "s1/v1/notes.txt": "a\n", "words.txt": "a\n" };
  const task = "grep -c -f <words:text/text-file=words.txt> <text:file>";
  const root = study(files, { hierarchy: CHAIN.hierarchy, sources: CHAIN.sources });
  ok("apply", root, "find", task, "-i", "notes", "text", "-k", "found", "stdout", { cwd: root });
  ok("derive", root);
  write(root, { "words.txt": "b\n" });
  expect(states(root, "found")).toEqual({ "s1/v1": "outdated" });
});

test("a row filter chooses the cells to make, and never shrinks a group's input", () => {
  const root = study(NOTES);
  ok("derive", root, "--include", "subject", "A1");
  expect(runs()).toEqual(["shout A1 v1", "shout A1 v2", "sum A1 v1", "sum A1 v2"]);
  expect(states(root, "groupMean")).toEqual({ A: "pending", B: "pending" });
  ok("derive", root, "groupMean", "--include", "subject", "A2");
  expect(values(root, "groupMean")).toEqual([3, null]);
});

test("case 37: a task without its output fails alone, a row without input is skipped, and only the failure is retried", () => {
  const files = Object.fromEntries(
    Array.from({ length: 40 }, (_, n) => [`s${n}/${n === 7 ? "other" : "notes"}.txt`, n === 21 ? "" : "text"]),
  );
  const root = folder(files);
  const cwd = folder();
  writeFileSync(
    join(cwd, "copy.sh"),
    '#!/bin/sh\nbasename "$(dirname "$1")" >> "$RUNS"\nif [ -s "$1" ]; then cp "$1" "$2"; else echo nothing to copy; fi',
    { mode: 0o755 },
  );
  ok("define", root, "subject");
  ok(
    "apply",
    root,
    "copy",
    "./copy.sh <a:text/text-file> <out|b:text/text-file>",
    "-s",
    "notes",
    "a",
    "-k",
    "copied",
    "b",
    { cwd },
  );
  const { status, stderr } = frametree("derive", root);
  expect(status).toBe(1);
  expect(stderr).toContain("copy on s21 failed");
  expect(read(/log: (.+)/.exec(stderr)[1])).toContain("nothing to copy");
  expect(ok("show-errors", root).stdout).toContain("nothing to copy");
  expect(Object.entries(states(root, "copied")).filter(([, state]) => state !== "done")).toEqual([
    ["s7", "skipped"],
    ["s21", "failed"],
  ]);
  expect(runs()).toHaveLength(39);

  expect(frametree("derive", root).status).toBe(1);
  expect(runs()).toEqual(["s21"]);
  write(root, { "s21/notes.txt": "mended" });
  expect(states(root, "copied").s21).toBe("pending");
  ok("derive", root);
  expect(readdirSync(join(root, "s21/__frametree__/_/__provenance__"))).toEqual(["copied.json"]);
});

test("a failure blocks what needs it and keeps the old result, and the other rows finish", () => {
  const root = derived();
  write(root, { "A1/v1/notes.txt": "bad", "B1/v1/notes.txt": "b 11" });
  expect(frametree("derive", root).status).toBe(1);
  expect(cells(root, "loud", "total", "groupMean").filter(({ state }) => state !== "done")).toMatchObject([
    { column: "loud", state: "failed", reason: expect.stringContaining("cannot shout bad") },
    { column: "total", state: "blocked", reason: expect.stringContaining("loud is failed") },
    { column: "groupMean", state: "blocked", reason: expect.stringContaining("A1/v1 (blocked)") },
  ]);
  expect(values(root, "groupMean")).toEqual([3, 11]);
  write(root, { "A1/v1/notes.txt": "a 1" });
  runs();
  ok("derive", root);
  expect(runs()).toEqual([]);
});

test("derive fails when every cell is skipped", () => {
  const root = study({ "A1/v1/note.txt": "misnamed" });
  const { status, stderr } = frametree("derive", root, "total");
  expect(status).toBe(1);
  expect(stderr).toContain("nearest: note.txt");
});

test("case 50: a group step names the rows that lack its input, or records those it used, with no raw data left", () => {
  const lacking = ["A4", "A9", "A20", "A43"];
  const subjects = Array.from({ length: 43 }, (_, n) => `A${n + 1}`);
  const root = study(
    Object.fromEntries(subjects.map((id) => [`${id}/v1/${lacking.includes(id) ? "x" : "notes"}.txt`, id])),
  );
  ok("derive", root, "total");
  for (const id of subjects) rmSync(join(root, id, "v1/notes.txt"), { force: true });

  const { status, stderr } = frametree("derive", root);
  expect(status).toBe(1);
  expect(stderr).toContain(
    "4 rows: A4/v1 (skipped), A9/v1 (skipped), A20/v1 (skipped) and A43/v1 (skipped); set allowMissing",
  );

  redefine(root, { pipelines: { average: { ...CHAIN.pipelines.average, allowMissing: true } } });
  ok("derive", root);
  const used = subjects.filter((id) => !lacking.includes(id));
  expect(values(root, "groupMean")).toEqual([(946 - 76) / 39]);
  const { made } = JSON.parse(read(root, "__frametree__/group/A/_/__provenance__/groupMean.json"));
  expect(made.inputs.map(({ row }) => row)).toEqual(used.map((id) => `${id}/v1`));
});

test("under allowMissing, two lists leave out the same rows", () => {
  const fields = { A1: { x: 1, y: 10 }, A2: { x: 2 }, A3: { y: 30 }, A4: { x: 4, y: 40 } };
  const files = Object.fromEntries(
    Object.entries(fields).map(([id, row]) => [`${id}/v1/__fields__.json`, JSON.stringify(row)]),
  );
  const root = study(files, {
    hierarchy: CHAIN.hierarchy,
    sources: { x: { datatype: "field/integer" }, y: { datatype: "field/integer" } },
    sinks: { both: { datatype: "field/text", rowFrequency: "constant" } },
    pipelines: {
      p: {
        task: "echo <a:int+> and <b:int+>",
        inputs: { a: "x", b: "y" },
        outputs: { stdout: "both" },
        allowMissing: true,
      },
    },
  });
  ok("derive", root);
  expect([values(root, "both"), states(root, "both")]).toEqual([["1 4 and 10 40"], { "": "done" }]);
});

test("hand work and untracked files are kept and only --force replaces them, in the columns named", () => {
  const root = study({ ...NOTES, "B1/v1/__frametree__/_/loud.txt": "FROM ELSEWHERE 7" });
  ok("derive", root);
  expect(states(root, "loud")["B1/v1"]).toBe("untracked");
  expect(values(root, "groupMean")).toEqual([3, 7]);

  write(root, { "A1/v1/__frametree__/_/loud.txt": "CORRECTED 100", "A1/v1/notes.txt": "a 4" });
  expect(frametree("derive", root, "--reprocess").status).toBe(1);
  expect(frametree("derive", root, "total", "--force").status).toBe(1);
  expect([states(root, "loud")["A1/v1"], states(root, "total")["A1/v1"]]).toEqual(["edited", "blocked"]);
  expect(read(root, "A1/v1/__frametree__/_/loud.txt")).toBe("CORRECTED 100");
  ok("derive", root, "--force");
  expect(values(root, "groupMean")).toEqual([4, 10]);
});

test("a value put in a pipeline's sink is hand work: used downstream, and edited once its input changes", () => {
  const root = derived();
  ok("put", root, "total", "B1/v1", "77", "--note", "counted again");
  ok("derive", root);
  expect(runs()).toEqual(["mean B"]);
  write(root, { "B1/v1/notes.txt": "b 12" });
  expect(frametree("derive", root).status).toBe(1);
  expect(cells(root, "total")[3]).toMatchObject({
    state: "edited",
    reason: expect.stringContaining("loud has changed"),
  });
  expect(ok("get", root, "total", "B1/v1").stdout).toBe("77\n");
});

test("a task with several outputs leaves the protected one alone", () => {
  const average = { ...CHAIN.pipelines.average, outputs: { mean: "groupMean", rows: "used" } };
  const sinks = { ...CHAIN.sinks, used: { datatype: "field/text", rowFrequency: "group" } };
  const root = derived(
    { ...NOTES, "A10/v1/notes.txt": "a 3" },
    { ...CHAIN, sinks, pipelines: { ...CHAIN.pipelines, average } },
  );
  expect(values(root, "used")[0]).toBe("A1/v1 A1/v2 A2/v1 A10/v1");
  write(root, {
    "__frametree__/group/A/_/__fields__.json": '{"groupMean": 3, "used": "mine"}',
    "A10/v1/notes.txt": "a 7",
  });
  expect(frametree("derive", root).status).toBe(1);
  expect(table(root, "groupMean", "used")[0]).toEqual({ group: "A", groupMean: 4, used: "mine" });
});

test("framesets live side by side, and a copy writes to its own place", () => {
  const root = derived();
  ok("copy", root, "second");
  ok("define", `${root}@second`, "--include", "group", "B");
  expect(states(`${root}@second`, "total")).toEqual({ "B1/v1": "pending" });
  ok("derive", `${root}@second`);
  expect(json("ls", root, "--json", "--include", "subject", "B1")[0].entries.map(({ path }) => path)).toEqual([
    "notes.txt",
    "loud.txt@",
    "loud.txt@second",
    "total@",
    "total@second",
  ]);
  expect(Object.keys(states(root, "total"))).toHaveLength(4);
});

test("removing a pipeline or column deletes no data until prune", () => {
  const root = derived();
  ok("remove", root, "--pipeline", "average", "--column", "groupMean", "--pipeline", "sum");
  ok("define", root, "subject", "visit", "--id-pattern", "group", "subject::([A-Z]+)[0-9]+");
  expect(json("menu", root, "--json")).toMatchObject({ pipelines: [{ name: "shout" }], columns: { length: 3 } });
  expect(values(root, "total")).toEqual([1, 2, 6, 10]);
  const fields = "__frametree__/group/A/_/__fields__.json";
  expect(ok("prune", root, "--dry-run").stdout).toContain(`${fields}::groupMean`);
  expect(existsSync(join(root, fields))).toBe(true);
  ok("prune", root);
  expect(existsSync(join(root, fields))).toBe(false);
  expect(values(root, "total")).toEqual([1, 2, 6, 10]);
});

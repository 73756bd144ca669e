import { chmodSync, existsSync, lstatSync, mkdirSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cells, frametree, ok, refused, runs, states, study, values } from "../support/cli.ts";
import { folder, read, snapshot, write } from "../support/files.ts";

const text = "text/text-file";
const base = { hierarchy: ["subject", "visit"], sources: { notes: { datatype: text } } };
const derivatives = (root, row = "s1/v1") =>
  Object.keys(snapshot(join(root, row, "__frametree__/_"))).filter((path) => !path.startsWith("__"));
const shout = (column, from = "notes") => ({
  task: "./tasks.ts:shout",
  inputs: { text: from },
  outputs: { loud: column },
});
const RUNS = { ...base, sources: { notes: { datatype: text, regex: "run(?<run>\\d+)", many: true } } };

test("a list output fills a many sink under its template, and a shorter list leaves no orphan", () => {
  const root = study(
    { "s1/v1/notes.txt": "1 20 300" },
    {
      ...base,
      sinks: {
        image: { datatype: text, path: "image_{sample_id}_{cardinality}{ext}" },
        each: { datatype: "field/integer" },
        mean: { datatype: "field/decimal" },
      },
      pipelines: {
        split: { task: "./tasks.ts:words", inputs: { text: "notes" }, outputs: { words: "image" } },
        sum: { task: "./tasks.ts:sum", inputs: { text: "image" }, outputs: { total: "each" } },
        average: { task: "./tasks.ts:mean", inputs: { values: "each" }, outputs: { mean: "mean" } },
      },
    },
  );
  expect(cells(root, "each")).toMatchObject([{ state: "pending", items: [] }]);
  ok("derive", root);
  expect(derivatives(root)).toEqual(["image_s1_v1_0.txt", "image_s1_v1_1.txt", "image_s1_v1_2.txt"]);
  expect(values(root, "each")[0].map(({ value }) => value)).toEqual([1, 20, 300]);
  expect(values(root, "mean")).toEqual([107]);

  runs();
  write(root, { "s1/v1/notes.txt": "1 5" });
  ok("derive", root);
  expect(runs()).toEqual(["mean s1 v1", "sum s1 v1"]);
  expect(derivatives(root)).toEqual(["image_s1_v1_0.txt", "image_s1_v1_1.txt"]);
  expect(values(root, "mean")).toEqual([3]);
});

test("every placeholder is filled, and the run's time and ID never make a cell stale", () => {
  const path =
    "{frameset}{{{pipeline}}}{network}/{column}-{node}_{subject}_{visit}_{session}_{param.times}_{notes.stem}_{notes.run}_{extension}/{timestamp}_{uuid}";
  const root = study(
    { "s1/v1/run07.txt": "x" },
    { ...RUNS, sinks: { loud: { datatype: text, path } }, pipelines: { p: shout("loud") } },
  );
  ok("copy", root, "fs");
  ok("derive", `${root}@fs`);
  expect(values(`${root}@fs`, "loud")[0][0].value).toMatch(
    /^s1\/v1\/__frametree__\/fs\/fs\{p\}p\/loud-loud_s1_v1_v1\.s1_1_run07_07_txt\/\d{8}T\d{6}Z_[0-9a-f-]{36}\.txt$/,
  );
  expect(states(`${root}@fs`, "loud")).toEqual({ "s1/v1": "done" });
});

test("a task runs once for each item, two many columns pair by key, and an item that leaves stays until prune", () => {
  const root = study(
    { "s1/v1/run1.txt": "10", "s1/v1/run2.txt": "20", "s1/v1/__fields__.json": '{"base2": 2, "base1": 1, "base3": 3}' },
    {
      ...RUNS,
      sources: { ...RUNS.sources, baseline: { datatype: "field/integer", regex: "base(?<run>\\d+)", many: true } },
      sinks: { loud: { datatype: text }, total: { datatype: "field/integer" }, change: { datatype: "field/decimal" } },
      pipelines: {
        shout: shout("loud"),
        sum: { task: "./tasks.ts:sum", inputs: { text: "loud" }, outputs: { total: "total" } },
        minus: { task: "./tasks.ts:minus", inputs: { a: "total", b: "baseline" }, outputs: { difference: "change" } },
      },
    },
  );
  ok("derive", root);
  expect(values(root, "change")).toEqual([
    [
      { key: { run: "1" }, value: 9 },
      { key: { run: "2" }, value: 18 },
    ],
  ]);
  expect(cells(root, "change")[0].items.map(({ state }) => state)).toEqual(["done", "done", "skipped"]);
  expect(ok("get", root, "total", "s1/v1", "--key", "run", "2").stdout).toBe("20\n");

  rmSync(join(root, "s1/v1/run2.txt"));
  expect(values(root, "loud")[0]).toHaveLength(1);
  expect(derivatives(root)).toEqual(["loud_run-1.txt", "loud_run-2.txt"]);
  ok("prune", root);
  expect(derivatives(root)).toEqual(["loud_run-1.txt"]);

  rmSync(join(root, "s1/v1/run1.txt"));
  ok("prune", root);
  expect(cells(root, "loud")[0].items).toMatchObject([{ key: { run: "1" }, state: "done" }]);
});

test("a new item does not take the place of one that is stored", () => {
  const root = study(
    { "s1/v1/run5.txt": "five" },
    { ...RUNS, sinks: { loud: { datatype: text, path: "n{cardinality}" } }, pipelines: { p: shout("loud") } },
  );
  ok("derive", root);
  write(root, { "s1/v1/run2.txt": "two" });
  ok("derive", root);
  expect(values(root, "loud")[0].map(({ key, value }) => [key.run, read(root, value)])).toEqual([
    ["2", "TWO"],
    ["5", "FIVE"],
  ]);
});

test("case 19: two results with one destination, or one that lands on its own input, are refused before anything runs", () => {
  const same = { datatype: text, path: "out" };
  const specs = [
    [
      { ...RUNS, sinks: { a: same }, pipelines: { p: shout("a") } },
      '"a" (run=1) and "a" (run=2) would both be stored at',
    ],
    [
      { ...base, sinks: { a: same, b: same }, pipelines: { p: shout("a"), q: shout("b") } },
      '"a" and "b" would both be stored at',
    ],
    [
      {
        ...base,
        sources: { notes: { datatype: text, path: "old@" } },
        sinks: { a: { datatype: text, path: "old" } },
        pipelines: { p: shout("a") },
      },
      "over its own input",
    ],
  ];
  for (const [spec, message] of specs) {
    const root = study(
      { "s1/v1/run1.txt": "", "s1/v1/run2.txt": "", "s1/v1/notes.txt": "", "s1/v1/__frametree__/_/old.txt": "kept" },
      spec,
    );
    const before = snapshot(root);
    expect(refused("derive", root, "--force")).toContain(message);
    expect(runs()).toEqual([]);
    expect(snapshot(root)).toEqual(before);
  }
});

test("case 19: a link at a destination is replaced, never written through", () => {
  const root = study(
    { "s1/v1/notes.txt": "raw", "s2/v1/notes.txt": "raw" },
    {
      ...base,
      sinks: { loud: { datatype: text, path: "sub/notes" } },
      pipelines: { p: shout("loud") },
    },
  );
  mkdirSync(join(root, "s1/v1/__frametree__/_/sub"), { recursive: true });
  symlinkSync("../../../notes.txt", join(root, "s1/v1/__frametree__/_/sub/notes.txt"));
  mkdirSync(join(root, "s2/v1/__frametree__/_"), { recursive: true });
  symlinkSync("../..", join(root, "s2/v1/__frametree__/_/sub"));
  expect(frametree("derive", root, "--force").stderr).toContain("is a link, and outputs are never written through one");
  expect(lstatSync(join(root, "s1/v1/__frametree__/_/sub/notes.txt")).isFile()).toBe(true);
  expect([read(root, "s1/v1/notes.txt"), read(root, "s2/v1/notes.txt")]).toEqual(["raw", "raw"]);
});

test("a sink never takes over the output of another, even with --force", () => {
  const same = { datatype: text, path: "out" };
  const root = study(
    { "s1/v1/notes.txt": "x" },
    { ...base, sinks: { a: same, b: same }, pipelines: { p: shout("a"), q: shout("b") } },
  );
  ok("derive", root, "a");
  expect(frametree("derive", root, "b", "--force")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('is the output of "a"'),
  });
  expect(states(root, "a")).toEqual({ "s1/v1": "done" });
});

test("a parameter cannot lead a path out of its row", () => {
  const root = study({ "s1/v1/notes.txt": "x" }, base);
  ok("add-sink", root, "out", "field/text", "--path", "{param.word}");
  ok("apply", root, "p", "echo <word:str>", "-o", "out", "stdout", "-p", "word", "../../notes");
  expect(refused("derive", root)).toContain("leaves its row");
});

test("case 38: a path with spaces, brackets and quotes reaches the command as one argument", () => {
  const root = join(folder({ "My Study/s1/t1 (1) '$(x)'.txt": "content" }), "My Study");
  ok("define", root, "subject");
  ok("add-source", root, "t1", text, "--no-regex", "--path", "t1 (1) '$(x)'");
  ok("apply", root, "p", `sh -c 'echo "$# $(cat "$1")"' sh <in:file>`, "-i", "t1", "in", "-k", "seen", "stdout");
  ok("derive", root);
  expect(values(root, "seen")).toEqual(["1 content"]);
});

test("case 39: modify edits a private copy of a read-only input, and the record has the content before the edit", () => {
  const root = study({ "s1/v1/notes.txt": "abc" }, base);
  chmodSync(join(root, "s1/v1/notes.txt"), 0o444);
  ok(
    "apply",
    root,
    "p",
    `sh -c 'printf def >> "$0"' <modify|file:text/text-file>`,
    "-i",
    "notes",
    "file",
    "-k",
    "longer",
    "file",
  );
  ok("derive", root);
  expect([read(root, "s1/v1/notes.txt"), read(root, values(root, "longer")[0])]).toEqual(["abc", "abcdef"]);
  const { made } = JSON.parse(read(root, "s1/v1/__frametree__/_/__provenance__/longer.json"));
  expect(made.inputs[0].files).toEqual({ ".txt": "md5:900150983cd24fb0d6963f7d28e17f72" });
  expect(states(root, "longer")).toEqual({ "s1/v1": "done" });
});

test("an output that is a link to its input, or a folder of such links, is stored as a copy", () => {
  const root = study({ "s1/v1/notes.txt": "raw" }, base);
  ok("apply", root, "link", "ln -s <a:file> <out|b:text/text-file>", "-i", "notes", "a", "-k", "linked", "b");
  ok(
    "apply",
    root,
    "tree",
    `sh -c 'mkdir -p "$1/empty" && ln -s "$0" "$1/l"' <a:file> <out|b:directory>`,
    "-i",
    "notes",
    "a",
    "-k",
    "tree",
    "b",
  );
  ok("derive", root);
  const stored = join(root, "s1/v1/__frametree__/_");
  expect(["linked.txt", "tree/l"].map((path) => lstatSync(join(stored, path)).isFile())).toEqual([true, true]);
  expect(existsSync(join(stored, "tree/empty"))).toBe(true);
  expect(read(root, "s1/v1/notes.txt")).toBe("raw");
});

test("a generic file keeps its own extension, or takes the one in its path", () => {
  const root = study(
    { "s1/v1/notes.txt": "x" },
    { ...base, sinks: { a: { datatype: "generic/file" }, b: { datatype: "generic/file", path: "b_{visit}.log" } } },
  );
  const file = join(folder({ "result.tar.gz": "" }), "result.tar.gz");
  for (const sink of ["a", "b"]) ok("put", root, sink, "s1/v1", file);
  expect(derivatives(root)).toEqual(["a.tar.gz", "b_v1.log"]);
  expect(cells(root, "a", "b").map(({ state }) => state)).toEqual(["done", "done"]);
  expect(readdirSync(join(file, ".."))).toEqual(["result.tar.gz"]);
});

test("writing one field keeps the others in its file exactly, even those that JSON numbers cannot hold", () => {
  const root = study(
    { "s1/v1/__frametree__/_/__fields__.json": '{"big": 12345678901234567890, "odd": NaN}' },
    { ...base, sinks: { n: { datatype: "field/integer+array" } } },
  );
  ok("put", root, "n", "s1/v1", "1,2");
  expect(JSON.parse(read(root, "s1/v1/__frametree__/_/__fields__.json"))).toEqual({
    big: "12345678901234567890",
    odd: "NaN",
    n: [1, 2],
  });
});

test("an optional output that was not given is a missing input, and is never quietly left out of a group", () => {
  const whole = { datatype: "field/text", rowFrequency: "constant" };
  const cat = (type, stdout, more) => ({ task: `cat <a:${type}>`, inputs: { a: "hit" }, outputs: { stdout }, ...more });
  const find = `sh -c 'grep -q yes "$1" && cp "$1" "$2"; true' sh <a:file> <out|b:${text}?>`;
  const root = study(
    { "s1/v1/notes.txt": "yes 1", "s2/v1/notes.txt": "yes 2" },
    {
      ...base,
      sinks: { hit: { datatype: text }, one: { datatype: "field/text" }, all: whole, some: whole },
      pipelines: {
        find: { task: find, inputs: { a: "notes" }, outputs: { b: "hit" } },
        one: cat("file", "one"),
        all: cat("file+", "all"),
        some: cat("file+", "some", { allowMissing: true }),
      },
    },
  );
  ok("derive", root);
  write(root, { "s2/v1/notes.txt": "no", "s3/v1/notes.txt": "no" });
  expect(frametree("derive", root).status).toBe(1);
  expect(
    cells(root, "one", "all", "some")
      .map(({ column, state }) => `${column} ${state}`)
      .sort(),
  ).toEqual(["all blocked", "one done", "one skipped", "one skipped", "some done"]);
  expect(values(root, "some")).toEqual(["yes 1"]);
  expect(refused("get", root, "hit", "s2/v1")).toContain("is empty, as its task gave no such output");
});

test("nor is one that was not given for an item of a many cell", () => {
  const find = `sh -c 'grep -q yes "$1" && cp "$1" "$2"; true' sh <a:file> <out|b:${text}?>`;
  const root = study(
    { "s1/v1/run1.txt": "yes", "s1/v1/run2.txt": "no" },
    {
      ...RUNS,
      sinks: { hit: { datatype: text }, all: { datatype: "field/text" } },
      pipelines: {
        find: { task: find, inputs: { a: "notes" }, outputs: { b: "hit" } },
        all: { task: "cat <a:file+>", inputs: { a: "hit" }, outputs: { stdout: "all" } },
      },
    },
  );
  ok("derive", root);
  expect(cells(root, "all")).toMatchObject([{ state: "skipped", reason: "its task gave no such output" }]);
});

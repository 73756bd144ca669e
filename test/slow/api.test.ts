import { spawnSync } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Decimal, defineTask, FrameSet, Integer, TextFile, VERSION } from "frametree-ts";
import { expect, test } from "vitest";
import { CHAIN, cells, ok, refused, runs, start, study, values } from "../support/cli.ts";
import { folder, PROJECT, read, write } from "../support/files.ts";

const FILES = { "s1/v1/notes.txt": "one", "s1/v2/notes.txt": "three", "s2/v1/other.txt": "" };
const defined = async (files = FILES) => {
  const root = folder(files);
  return [root, await FrameSet.define(root, { hierarchy: ["subject", "visit"] })];
};

test("records name the package's own version", () => {
  expect(VERSION).toBe(JSON.parse(read(PROJECT, "package.json")).version);
});

test("a script walks the rows, reads cells and puts its own results, with provenance", async () => {
  const [root, frameset] = await defined();
  const notes = frameset.addSource("notes", TextFile);
  const rating = frameset.addSink("rating", Integer);
  const [first, second, third] = await frameset.rows("session");
  for (const row of [first, second]) await row.put(rating, read((await row.get(notes)).path).length);
  await expect(third.get(notes)).rejects.toMatchObject({
    code: "usage",
    message: expect.stringContaining("is missing"),
  });
  expect([first.id("subject"), first.ids.visit, first.label]).toEqual(["s1", "v1", "s1/v1"]);

  expect(values(root, "rating")).toEqual([3, 5, null]);
  expect(cells(root, "rating").map(({ state }) => state)).toEqual(["done", "done", "pending"]);
  expect(JSON.parse(read(root, "s1/v1/__frametree__/_/__provenance__/rating.json")).made).toMatchObject({
    decisions: [{ action: "put" }],
    read: [{ column: "notes", uri: "s1/v1/notes.txt" }],
  });
});

test("a task that no module exports runs in its own program, and elsewhere says so", async () => {
  const [root, frameset] = await defined();
  const length = defineTask({
    inputs: { text: TextFile },
    outputs: { n: Integer },
    run: ({ text }) => ({ n: read(text.path).length }),
  });
  const n = frameset.addSink("n", Decimal);
  frameset.apply("length", length, { inputs: { text: frameset.addSource("notes", TextFile) }, outputs: { n } });
  const seen = [];
  const result = await frameset.derive([n], {
    jobs: 1,
    onProgress: ({ finished, total }) => seen.push(`${finished}/${total}`),
  });
  expect(result).toMatchObject({ ok: true, ran: 2, failures: [] });
  expect([seen[0], seen.at(-1)]).toEqual(["0/2", "2/2"]);
  expect(await frameset.table([n])).toEqual([
    { subject: "s1", visit: "v1", n: 3 },
    { subject: "s1", visit: "v2", n: 5 },
    { subject: "s2", visit: "v1", n: null },
  ]);
  ok("derive", root);
  write(root, { "s2/v1/notes.txt": "new" });
  expect(refused("derive", root)).toContain('Pipeline "length"');
});

test("a program may restate what is saved, but not what it has itself declared", async () => {
  const [root, frameset] = await defined();
  frameset.addSource("notes", TextFile);
  expect(() => frameset.addSource("notes", TextFile, { order: 1 })).toThrow("already a source");
  await frameset.save();
  const again = await FrameSet.load(root);
  again.addSource("notes", TextFile, { path: "other" });
  expect((await again.table(["notes"])).map(({ notes }) => notes)).toEqual([null, null, "s2/v1/other.txt"]);
});

test("two programs that change one definition lose neither change", async () => {
  const [root, one] = await defined();
  const other = await FrameSet.load(root);
  one.addSink("a", Integer);
  other.addSink("b", Integer);
  await Promise.all([one.save(), other.save()]);
  expect((await FrameSet.load(root)).columns.map(({ name }) => name).sort()).toEqual(["a", "b"]);
});

test("a row moves on as soon as its own input is ready, and a cell that is being made is running", async () => {
  const root = study(
    { "A1/v1/notes.txt": "wait", "A2/v1/notes.txt": "go" },
    { hierarchy: CHAIN.hierarchy, sources: CHAIN.sources },
  );
  const gate = join(folder(), "gate");
  const first = `sh -c 'if grep -q wait "$0"; then until [ -e ${gate} ]; do sleep 0.05; done; fi; cp "$0" "$1"' <a:file> <out|b:text/text-file>`;
  ok("apply", root, "first", first, "-i", "notes", "a", "-k", "copied", "b");
  ok("apply", root, "second", "cat <a:file>", "-i", "copied", "a", "-k", "text", "stdout");
  const running = start("derive", root, "--jobs", "2");
  await expect.poll(() => values(root, "text"), { timeout: 60_000 }).toEqual([null, "go"]);
  expect(cells(root, "copied")[0]).toMatchObject({
    state: "running",
    reason: expect.stringContaining(`process ${running.child.pid}`),
  });
  write(join(gate, ".."), { gate: "" });
  expect((await running).status).toBe(0);
  expect(values(root, "text")).toEqual(["wait", "go"]);
});

test("function tasks that block their thread run side by side", () => {
  const tasks = `
    import { readdirSync, writeFileSync } from "node:fs";
    import { Bool, defineTask, Text } from "frametree-ts";
    export const meet = defineTask({
      inputs: { place: Text },
      outputs: { met: Bool },
      run({ place }, { ids }) {
        writeFileSync(place + "/" + ids.subject, "");
        const deadline = Date.now() + 30_000;
        while (readdirSync(place).length < 3 && Date.now() < deadline);
        return { met: readdirSync(place).length === 3 };
      },
    });`;
  const root = study({ "a/x": "", "b/x": "", "c/x": "", "meet.ts": tasks }, { hierarchy: ["subject"] });
  ok("apply", root, "p", `${root}/meet.ts:meet`, "-k", "met", "met", "-p", "place", folder());
  ok("derive", root, "--jobs", "3");
  expect(values(root, "met")).toEqual([true, true, true]);
});

test("an aborted derive rejects, keeps what had finished and marks nothing failed", async () => {
  const root = study(
    { "A1/v1/notes.txt": "0", "A2/v1/notes.txt": "600" },
    { hierarchy: CHAIN.hierarchy, sources: CHAIN.sources },
  );
  ok("apply", root, "p", `sh -c 'sleep $(cat "$0"); echo slept' <a:file>`, "-i", "notes", "a", "-k", "out", "stdout");
  const controller = new AbortController();
  const onProgress = ({ finished }) => finished === 1 && controller.abort();
  await expect((await FrameSet.load(root)).derive([], { signal: controller.signal, onProgress })).rejects.toMatchObject(
    { name: "AbortError" },
  );
  expect(cells(root, "out").map(({ state }) => state)).toEqual(["done", "pending"]);
});

test("looking at a study runs none of its code", () => {
  const root = study({ "A1/v1/notes.txt": "1" });
  write(root, { "tasks.ts": `${read(root, "tasks.ts")}\nnote("loaded", {});` });
  for (const command of ["ls", "menu", "status", "table", "missing-items", "show-errors"]) ok(command, root);
  ok("report", root, { cwd: folder() });
  ok("derive", root, "--dry-run");
  expect(runs()).toEqual([]);
});

test("progress on a terminal is one line with counts and the time left", () => {
  const root = study({ "a/x": "", "b/x": "", "c/x": "" }, { hierarchy: ["subject"] });
  ok("apply", root, "p", "sleep 0.6", "-k", "out", "stdout");
  const command = `${process.execPath} ${join(PROJECT, "dist/bin.js")} derive ${root} --jobs 1`;
  const { stdout } = spawnSync("script", ["-qec", command, "/dev/null"], { encoding: "utf8" });
  expect(stdout).toMatch(/\r█+░+ 1\/3 finished, .* about [\d.]+ s left/);
});

test("a frameset that is not defined, or was by a later release, is told by the error's kind", async () => {
  await expect(FrameSet.load(folder(FILES))).rejects.toMatchObject({ code: "usage", kind: "not-defined" });
  const newer = folder({ "__frametree__/_/frameset.json": '{ "version": 2 }' });
  await expect(FrameSet.load(newer)).rejects.toMatchObject({ code: "usage", kind: "newer-version" });
});

test("a change to a sink's path says that its outputs stay, and they move when they are remade", async () => {
  const root = study({ "A1/v1/notes.txt": "1" });
  ok("derive", root, "loud");
  const warnings = [];
  await using frameset = await FrameSet.load(root, { onWarning: (warning) => warnings.push(warning) });
  const loud = frameset.addSink("loud", TextFile, { path: "moved" });
  expect(await frameset.derive([loud])).toMatchObject({ ok: true, ran: 0 });
  expect(warnings).toEqual([expect.stringContaining('The path of "loud" has changed')]);
  write(root, { "A1/v1/notes.txt": "2" });
  await frameset.derive([loud]);
  expect(readdirSync(join(root, "A1/v1/__frametree__/_")).sort()).toEqual(["__provenance__", "moved.txt"]);
});

test("an optional source that is deleted leaves its result done, and one that is left out makes it stale", async () => {
  const [root, frameset] = await defined({ "s1/v1/notes.txt": "one" });
  const has = defineTask({
    inputs: { text: { type: TextFile, optional: true } },
    outputs: { n: Integer },
    run: ({ text }) => ({ n: text ? 1 : 0 }),
  });
  const n = frameset.addSink("n", Integer);
  frameset.apply("has", has, { inputs: { text: frameset.addSource("notes", TextFile) }, outputs: { n } });
  await frameset.derive();
  rmSync(join(root, "s1/v1/notes.txt"));
  expect(await frameset.status([n])).toMatchObject([{ state: "done", reason: expect.stringContaining("notes") }]);
  await frameset.choose([{ row: "s1/v1", column: "notes" }]);
  expect(await frameset.status([n])).toMatchObject([{ state: "stale", reason: "notes is no longer an input" }]);
  await frameset.derive();
  expect(await frameset.table([n])).toMatchObject([{ n: 0 }]);
});

test("a stored failure names the dataset's files from its root, so that it is still true after a move", async () => {
  const [root, frameset] = await defined({ "s1/v1/notes.txt": "one" });
  const fail = defineTask({
    inputs: { text: TextFile },
    outputs: { n: Integer },
    run({ text }) {
      throw new Error(`"${text.path}" differs from /backup${text.path}`);
    },
  });
  const n = frameset.addSink("n", Integer);
  frameset.apply("fail", fail, { inputs: { text: frameset.addSource("notes", TextFile) }, outputs: { n } });
  await frameset.derive();
  const [{ reason }] = await frameset.status([n]);
  expect(reason).toContain(`"s1/v1/notes.txt" differs from /backup${root}/s1/v1/notes.txt`);
});

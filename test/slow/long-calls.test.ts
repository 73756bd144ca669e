import { EventEmitter, once } from "node:events";
import { defineTask, FrameSet, Integer, listOf, TextFile } from "frametree-ts";
import { describe, expect, test } from "vitest";
import { folder, read, snapshot } from "../support/files.ts";

const length = defineTask({
  inputs: { text: TextFile },
  outputs: { n: Integer },
  run: ({ text }) => ({ n: read(text.path).length }),
});

/** Subjects s0, s1..., whose notes are as long as their numbers. */
async function lengths(rows) {
  const root = folder(Object.fromEntries(Array.from({ length: rows }, (_, n) => [`s${n}/notes.txt`, "x".repeat(n)])));
  const study = await FrameSet.define(root, { hierarchy: ["subject"] });
  const wires = { inputs: { text: study.addSource("notes", TextFile) }, outputs: { n: study.addSink("n", Integer) } };
  study.apply("length", length, wires);
  await study.save();
  return { root, study };
}

/** Each call, with how many rows, cells or jobs it counts in a study of three rows. */
const CALLS = {
  define: [1, ({ root }, options) => FrameSet.define(root, { include: { subject: ["s1"] }, ...options })],
  choose: [1, ({ study }, options) => study.choose([{ row: "s1" }], options)],
  rows: [1, ({ study }, options) => study.rows("session", options)],
  row: [1, ({ study }, options) => study.row("s1", "session", options)],
  list: [3, ({ study }, options) => study.list(options)],
  status: [6, ({ study }, options) => study.status([], options)],
  table: [3, ({ study }, options) => study.table([], options)],
  dataFrame: [3, ({ study }, options) => study.dataFrame([], options)],
  grid: [3, ({ study }, options) => study.grid([], options)],
  failures: [3, ({ study }, options) => study.failures([], options)],
  derive: [3, ({ study }, options) => study.derive([], options)],
  why: [1, ({ study }, options) => study.why("n", "s1", options)],
  verify: [3, ({ study }, options) => study.verify([], options)],
  adopt: [3, ({ study }, options) => study.adopt([], options)],
  ignoreDiff: [3, ({ study }, options) => study.ignoreDiff([], options)],
  // Three sessions, subjects, members and their matched visits, and one row at each other frequency.
  prune: [16, ({ study }, options) => study.prune(options)],
  "row.status": [1, async ({ study }, options) => (await study.row("s1")).status("n", options)],
  "row.get": [1, async ({ study }, options) => (await study.row("s1")).get("notes", options)],
  "row.put": [1, async ({ study }, options) => (await study.row("s1")).put("n", 7, options)],
};

describe.for(Object.entries(CALLS))("%s", ([, [total, call]]) => {
  test("rejects with the reason of an abort at its start and writes nothing, or else counts to its total", async () => {
    const given = await lengths(3);
    const before = snapshot(given.root);
    const reason = new Error("Enough.");
    const controller = new AbortController();
    const stopping = { signal: controller.signal, onProgress: () => controller.abort(reason) };
    await expect(call(given, stopping)).rejects.toBe(reason);
    expect(snapshot(given.root)).toEqual(before);

    const seen = [];
    await call(given, { onProgress: (progress) => seen.push(progress) });
    expect([seen[0], seen.at(-1)]).toMatchObject([
      { finished: 0, total },
      { finished: total, total, running: 0, failed: 0 },
    ]);
  });
});

test("an abort from the event loop is heard in the middle of work that never waits", async () => {
  const { study } = await lengths(20);
  const controller = new AbortController();
  let finished = 0;
  const onProgress = (progress) => {
    finished = progress.finished;
    if (finished === 1) setImmediate(() => controller.abort("Enough."));
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  };
  await expect(study.table(["notes"], { signal: controller.signal, onProgress })).rejects.toBe("Enough.");
  expect(finished).toBeLessThan(10);
});

test("a step over more rows than are under way at once gets them all, in order", async () => {
  const { study } = await lengths(300);
  const join = defineTask({
    inputs: { values: listOf(Integer) },
    outputs: { misplaced: Integer, count: Integer },
    run: ({ values }) => ({ misplaced: values.filter((n, place) => n !== place).length, count: values.length }),
  });
  const [misplaced, count] = ["misplaced", "count"].map((name) =>
    study.addSink(name, Integer, { rowFrequency: "constant" }),
  );
  study.apply("join", join, { inputs: { values: "n" }, outputs: { misplaced, count } });
  expect(await study.derive()).toMatchObject({ ok: true, ran: 301 });
  expect(await study.table([misplaced, count])).toEqual([{ misplaced: 0, count: 300 }]);
});

test("steps that wait for one slow step do not hold back those that need nothing of it", async () => {
  const { study } = await lengths(20);
  const gate = new EventEmitter();
  const opened = once(gate, "open").then(() => ({ n: 1 }));
  const slow = defineTask({ inputs: {}, outputs: { n: Integer }, run: () => opened });
  const copy = defineTask({ inputs: { n: Integer }, outputs: { n: Integer }, run: ({ n }) => ({ n }) });
  const shared = study.addSink("shared", Integer, { rowFrequency: "constant" });
  study.apply("slow", slow, { outputs: { n: shared } });
  study.apply("copy", copy, { inputs: { n: shared }, outputs: { n: study.addSink("copied", Integer) } });
  const onProgress = ({ finished }) => finished === 20 && gate.emit("open");
  expect(await study.derive([], { jobs: 2, onProgress })).toMatchObject({ ok: true, ran: 41 });
});

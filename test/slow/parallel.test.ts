import { existsSync, readdirSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { defineTask, FrameSet, Integer, TextFile } from "frametree-ts";
import { expect, test, vi } from "vitest";
import { runs, start } from "../support/cli.ts";
import { chain, countingStudy, redefine, TWO_FIELDS } from "../support/counting.ts";
import { folder, read, write } from "../support/files.ts";
import { treeOf } from "../support/interruptions.ts";

const LOCKS = "__frametree__/_/.locks";
const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 });
const noted = () => (existsSync(process.env.RUNS) ? read(process.env.RUNS).trim().split("\n") : []);
const jobsOf = (lines) => lines.map((line) => line.replace(/ \d+$/, ""));
const statesOf = async (frameset, column) => (await frameset.status([column])).map(({ state }) => state);
const closedGate = () => join(folder({ gate: "" }), "gate");

/** Runs several derives, whose tasks wait until each process is running one. That can only be if they share the work. */
async function together(count, root, ...flags) {
  const GATE = closedGate();
  const started = Array.from({ length: count }, () => start("derive", root, "-j", "1", ...flags, { env: { GATE } }));
  try {
    await until(() => expect(new Set(noted().map((line) => line.split(" ").at(-1))).size).toBe(count));
  } finally {
    rmSync(GATE);
  }
  const ended = await Promise.all(started);
  expect(readdirSync(join(root, LOCKS))).toEqual([]);
  return { statuses: ended.map(({ status, stderr }) => (status > 1 ? stderr : status)), jobs: jobsOf(runs()) };
}

test("eight processes on 100 rows with two field sinks run exactly 200 tasks", async () => {
  const [root, frameset] = await countingStudy(100, TWO_FIELDS);
  const { statuses, jobs } = await together(8, root);
  expect(statuses).toEqual(Array(8).fill(0));
  expect([jobs.length, new Set(jobs).size]).toEqual([200, 200]);
  const rows = await frameset.table(["size", "words"]);
  expect(rows.map(({ subject, size, words }) => [size - subject.length, words])).toEqual(Array(100).fill([0, 1]));
});

test("processes share a chain and its group step, and with --reprocess or --force redo nothing twice", async () => {
  const [root, frameset] = await countingStudy(4, chain("!"));
  const expectOnce = async ({ statuses, jobs }, count) => {
    expect(statuses).toEqual([0, 0, 0, 0]);
    expect([jobs.length, new Set(jobs).size], jobs.join()).toEqual([count, count]);
  };
  await expectOnce(await together(4, root), 13);
  expect(await frameset.table(["sum"])).toMatchObject([{ sum: 4 * "s1!\n".length }]);

  await redefine(root, chain("!!"));
  await expectOnce(await together(4, root, "--reprocess"), 13);
  expect(await frameset.table(["sum"])).toMatchObject([{ sum: 4 * "s1!!\n".length }]);

  for (const subject of [1, 2, 3, 4]) write(root, { [`s${subject}/__frametree__/_/copy.txt`]: "edited" });
  await expectOnce(await together(4, root, "--force"), 4);
  expect(read(root, "s4/__frametree__/_/copy.txt")).toBe("s4!!\n");
});

test("a task that fails is tried once among all processes, and each of them says so", async () => {
  const [root, frameset] = await countingStudy(4, chain(), { "s2/notes.txt": "bad" });
  const { statuses, jobs } = await together(4, root);
  expect(statuses).toEqual([1, 1, 1, 1]);
  expect([jobs.length, new Set(jobs).size], jobs.join()).toEqual([10, 10]);
  expect(await statesOf(frameset, "copy")).toEqual(["done", "failed", "done", "done"]);
  expect(await statesOf(frameset, "sum")).toEqual(["blocked"]);
});

test("case 42: fifty jobs, one a subject, share a dataset and a work folder while sinks are added", async () => {
  const [root] = await countingStudy(50, TWO_FIELDS);
  const work = folder();
  const sinks = ["a", "b", "c", "d", "e", "f"];
  // Starting a process is dear, so most jobs are framesets of this one, each with a store and a runner of its own.
  const job = async (subject, at) => {
    if (at % 8 === 0) return (await start("derive", root, "--include", "subject", subject, "-w", work)).status === 0;
    return (await (await FrameSet.load(root)).derive([], { include: { subject: [subject] }, workDir: work })).ok;
  };
  const ended = await Promise.all([
    ...sinks.map(async (name) => (await start("add-sink", root, name, "field/text")).status === 0),
    ...Array.from({ length: 50 }, (_, at) => job(`s${at + 1}`, at)),
  ]);
  expect(ended).toEqual(Array(56).fill(true));
  expect(runs()).toHaveLength(100);
  const frameset = await FrameSet.load(root);
  expect(frameset.columns.map(({ name }) => name).sort()).toEqual([...sinks, "notes", "size", "words"]);
  const rows = await frameset.table(["size", "words"]);
  expect(rows.map(({ subject, size, words }) => [size - subject.length, words])).toEqual(Array(50).fill([0, 1]));
  expect([readdirSync(work), readdirSync(join(root, LOCKS))]).toEqual([[], []]);
});

/** A study of one row, whose task gives what `run` does. */
async function studyOf(run) {
  const root = folder({ "s1/notes.txt": "one" });
  const frameset = await FrameSet.define(root, { hierarchy: ["subject"] });
  const task = defineTask({
    inputs: { text: TextFile },
    outputs: { n: Integer },
    run: async () => ({ n: await run() }),
  });
  const wiring = {
    inputs: { text: frameset.addSource("notes", TextFile) },
    outputs: { n: frameset.addSink("n", Integer) },
  };
  frameset.apply("count", task, wiring);
  return [root, frameset];
}

const ELSEWHERE = JSON.stringify({ host: "node7", pid: 1, space: "node7", since: "1" });

test("a cell held on another host is waited for, and taken over once its heartbeat has stopped", async () => {
  let lock: string;
  const [root, frameset] = await studyOf(() => {
    [lock] = readdirSync(join(root, LOCKS));
    return 1;
  });
  await frameset.derive();
  write(root, { "s1/notes.txt": "two", [join(LOCKS, lock)]: ELSEWHERE });
  expect(await frameset.status(["n"])).toMatchObject([{ state: "running", reason: "process 1 on node7 is making it" }]);
  const deriving = frameset.derive();
  expect(await Promise.race([deriving, setTimeout(300, "waiting")])).toBe("waiting");
  utimesSync(join(root, LOCKS, lock), 0, Date.now() / 1000 - 100);
  expect(await deriving).toMatchObject({ ok: true, ran: 1 });
  expect(readdirSync(join(root, LOCKS))).toEqual([]);
});

test.each(["ends well", "fails"])("a process that was taken for dead stores nothing when its task %s", async (how) => {
  let lock: string | undefined;
  const [root, frameset] = await studyOf(() => {
    if (lock) return 2;
    lock = join(LOCKS, readdirSync(join(root, LOCKS))[0]);
    write(root, { [lock]: ELSEWHERE });
    vi.setSystemTime(Date.now() + 10_000);
    if (how === "fails") throw new Error("no");
    return 1;
  });
  try {
    const deriving = frameset.derive();
    expect(await Promise.race([deriving, until(() => expect(lock).toBeDefined()).then(() => setTimeout(300))])).toBe(
      undefined,
    );
    expect([treeOf(join(root, "s1")), read(root, lock)]).toEqual([{ "notes.txt": "one" }, ELSEWHERE]);
    rmSync(join(root, lock));
    expect(await deriving).toMatchObject({ ok: true, ran: 1 });
    expect(await frameset.table(["n"])).toMatchObject([{ n: 2 }]);
  } finally {
    vi.useRealTimers();
  }
});

test("prune spares a sink that another process has added and filled since the study was opened", async () => {
  const [root, early] = await countingStudy(1, {});
  await (await redefine(root, TWO_FIELDS)).derive();
  expect(await early.prune()).toEqual([]);
  expect(await early.table(["size"])).toMatchObject([{ size: 2 }]);
});

test("a folder that another process keeps replacing is never seen as edited", async () => {
  const many = 'mkdir "$2"; for n in $(seq 40); do echo $3 > "$2/$n"; done';
  const parts = (mark) => ({
    sinks: { parts: { datatype: "generic/directory" } },
    pipelines: {
      split: {
        task: "sh ./many.sh <text:text/text-file> <out|parts:directory> <mark:int>",
        ...{ inputs: { text: "notes" }, outputs: { parts: "parts" }, parameters: { mark } },
      },
    },
  });
  const [root, frameset] = await countingStudy(12, parts(0), { "many.sh": many });
  await frameset.derive();
  const watching = await redefine(root, parts(1));
  let status: number | undefined;
  start("derive", root, "--reprocess").then((ended) => ({ status } = ended));
  const seen = new Set();
  while (status === undefined) for (const state of await statesOf(watching, "parts")) seen.add(state);
  expect(status).toBe(0);
  expect([...seen].filter((state) => !["outdated", "running", "pending", "done"].includes(state))).toEqual([]);
});

import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import fc from "fast-check";
import { FrameSet } from "frametree-ts";
import { expect, onTestFinished, test, vi } from "vitest";
import { frametree, start } from "../support/cli.ts";
import { chain, countingStudy, TWO_FIELDS } from "../support/counting.ts";
import { folder, read, write } from "../support/files.ts";
import { comparable, plant, treeOf } from "../support/interruptions.ts";
import { isRunning } from "../support/tasks.ts";

const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 5 });
const statesOf = async (root, ...columns) =>
  (await (await FrameSet.load(root)).status(columns)).map(({ state }) => state);

/** Kills its process at the $KILL_AT'th call that changes a file, so that a seed decides the moment, and not the load. */
const KILLER = `
const fs = require("node:fs");
let left = Number(process.env.KILL_AT);
for (const name of ["writeFileSync", "renameSync", "mkdirSync", "rmSync", "rmdirSync", "unlinkSync"]) {
  const original = fs[name];
  fs[name] = (...args) => (left-- === 0 && process.kill(process.pid, "SIGKILL"), original(...args));
}
require("node:module").syncBuiltinESMExports();
`;

test("after 50 kills at seeded moments, often one upon another, a plain derive gives what a clean run does", async () => {
  const [root] = await countingStudy(3, chain());
  const sources = treeOf(root);
  const NODE_OPTIONS = `--require ${join(folder({ "killer.cjs": KILLER }), "killer.cjs")}`;
  const [work, locks] = [folder(), join(root, "__frametree__/_/.locks")];
  const moments = fc.sample(fc.noBias(fc.integer({ min: 0, max: 110 })), { seed: 7, numRuns: 500 });
  for (let round = 0, kills = 0; kills < 50; round++) {
    const notes = Object.fromEntries(
      [1, 2, 3].map((subject) => [`s${subject}/notes.txt`, "x".repeat(round + subject)]),
    );
    write(root, notes);
    for (let left = 3; left > 0; left--) {
      const env = { NODE_OPTIONS, KILL_AT: String(moments.pop()) };
      if (frametree("derive", root, "--work", work, { env }).signal !== "SIGKILL") break;
      kills++;
      // A lock that was left empty is given three seconds to be filled, which need not be waited for here.
      for (const lock of readdirSync(locks)) if (read(locks, lock) === "") utimesSync(join(locks, lock), 0, 0);
      expect(["present", "done", "pending", "stale"]).toEqual(expect.arrayContaining(await statesOf(root)));
    }
    expect(await (await FrameSet.load(root)).derive([], { workDir: work })).toMatchObject({ ok: true });
    const clean = plant({ ...sources, ...notes });
    await (await FrameSet.load(clean)).derive();
    expect(comparable(treeOf(root))).toEqual(comparable(treeOf(clean)));
    expect(readdirSync(work)).toEqual([]);
  }
}, 300_000);

/** A study whose task on s2 writes half its output, and then waits, with a child of its own, while $GATE exists. */
async function stuckStudy() {
  const script = `echo half > "$2"
if [ -e "$GATE" ] && grep -q s2 "$1"; then sleep 100 & echo $$ $! > "$GATE"; wait; fi
cat "$1" > "$2"`;
  const { sinks, pipelines } = chain();
  const parts = { sinks: { copy: sinks.copy }, pipelines: { copy: pipelines.copy } };
  const [root] = await countingStudy(3, parts, { "copy.sh": script });
  const [GATE, work] = [join(folder({ gate: "" }), "gate"), folder()];
  const running = start("derive", root, "-j", "1", "--work", work, { env: { GATE } });
  onTestFinished(() => void running.child.kill("SIGKILL"));
  await until(async () =>
    expect([read(GATE) !== "", await statesOf(root, "copy")]).toEqual([true, ["done", "running", "pending"]]),
  );
  return { root, work, running, pids: read(GATE).trim().split(" ") };
}

test("case 41: a killed job's half-written result never counts, its commands end, and its lock is taken over", async () => {
  const { root, work, running, pids } = await stuckStudy();
  running.child.kill("SIGKILL");
  await running;
  await until(() => expect(pids.filter(isRunning)).toEqual([]));
  expect(await statesOf(root, "copy")).toEqual(["done", "pending", "pending"]);
  expect(frametree("derive", root, "--work", work).stderr).toContain("Ran 2 tasks");
  expect(read(root, "s2/__frametree__/_/copy.txt")).toBe("s2");
  expect([readdirSync(work), readdirSync(join(root, "__frametree__/_/.locks"))]).toEqual([[], []]);
});

test("Ctrl-C ends the running tasks, keeps what is finished and leaves nothing behind", async () => {
  const { root, work, running, pids } = await stuckStudy();
  running.child.kill("SIGINT");
  expect(await running).toMatchObject({ status: 130, stderr: expect.stringContaining("What had finished is kept") });
  await until(() => expect(pids.filter(isRunning)).toEqual([]));
  expect([readdirSync(work), readdirSync(join(root, "__frametree__/_/.locks"))]).toEqual([[], []]);
  expect(await statesOf(root, "copy")).toEqual(["done", "pending", "pending"]);
});

test("an interruption is heard while a large study is being planned", async () => {
  const [, frameset] = await countingStudy(1000, TWO_FIELDS);
  const controller = new AbortController();
  setTimeout(0).then(() => controller.abort());
  await expect(frameset.derive([], { dryRun: true, signal: controller.signal })).rejects.toMatchObject({
    name: "AbortError",
  });
});

/** A real disk of 1 MB. Not `needs`, as CI may not have the right to mount either. */
function smallDisk(context) {
  const disk = folder();
  const { status } = spawnSync("mount", ["-t", "tmpfs", "-o", "size=1m", "tmpfs", disk]);
  if (status !== 0) context.skip("needs the right to mount a tmpfs");
  onTestFinished(() => void execFileSync("umount", [disk]));
  return disk;
}

test.for([0, 3, 12])("a dataset's disk with %i blocks left stops the run with one error", async (blocks, context) => {
  const [clean, frameset] = await countingStudy(4, chain());
  const root = smallDisk(context);
  execFileSync("cp", ["-r", `${clean}/.`, root]);
  const filler = join(root, "filler");
  writeFileSync(filler, Buffer.alloc(blocks * 4096));
  expect(() => writeFileSync(`${filler}2`, Buffer.alloc(2 ** 20))).toThrow("ENOSPC");
  rmSync(filler);

  const { status, stderr } = frametree("derive", root, "-j", "2");
  expect(status).toBe(1);
  expect(stderr).toMatch(/(^|\n)frametree: Could not write \S+: the disk or your quota is full; make room.*\n$/);
  expect(stderr).not.toContain("failed");
  expect(["present", "done", "pending"]).toEqual(expect.arrayContaining(await statesOf(root)));
  rmSync(`${filler}2`);
  await (await FrameSet.load(root)).derive();
  await frameset.derive();
  expect(comparable(treeOf(root))).toEqual(comparable(treeOf(clean)));
});

test("a full scratch disk stops the run, and fails no cell", async (context) => {
  const [root] = await countingStudy(10, chain(), { "copy.sh": 'echo >> "$RUNS"; head -c 2000000 /dev/zero > "$2"' });
  const { status, stderr } = frametree("derive", root, "-j", "1", "--work", smallDisk(context));
  expect([status, stderr]).toEqual([
    1,
    expect.stringMatching(/^frametree: The disk for scratch files is full.*--work.*\n$/),
  ]);
  expect(read(process.env.RUNS).length).toBeLessThan(3);
  expect(new Set(await statesOf(root, "copy"))).toEqual(new Set(["pending"]));
});

test("a task that writes to its input is reported, stays stale once that is restored, and is kept from other rows", async () => {
  const [root, frameset] = await countingStudy(
    6,
    { ...TWO_FIELDS },
    { "size.sh": 'wc -c < "$1"; echo spoilt >> "$1"' },
  );
  const { status, stderr } = frametree("derive", root, "size", "-j", "1");
  expect(status).toBe(1);
  expect(stderr).toContain("s1/notes.txt changed while size on s1 ran; if the task writes to its input");
  expect(stderr).toContain('Pipeline "size" seems to write to primary data');
  expect([4, 5, 6].map((subject) => read(root, `s${subject}/notes.txt`))).toEqual(["s4", "s5", "s6"]);
  write(root, { "s1/notes.txt": "s1" });
  expect((await frameset.status(["size"]))[0]).toMatchObject({
    state: "stale",
    reason: "notes changed while the task ran",
  });
});

test("a task that harms its input and then fails is reported too", async () => {
  const [root] = await countingStudy(1, TWO_FIELDS, { "size.sh": 'rm "$1"; exit 1' });
  expect(frametree("derive", root, "size").stderr).toContain("s1/notes.txt changed while size on s1 ran");
});

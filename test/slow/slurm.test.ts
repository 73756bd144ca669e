// On a real Slurm, whose arrays hold at most three jobs. The tests share it, and most of them run at once.
import { execFileSync } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { CHAIN, start, TASKS } from "../support/cli.ts";
import { folder, needs, needsCommand, snapshot, write } from "../support/files.ts";
import { canRunSlurm, executables, lines, startCluster } from "../support/slurm.ts";
import { startXnat } from "../support/xnat.ts";

let stop: (() => void) | undefined;
beforeAll(() => {
  if (canRunSlurm()) stop = startCluster({ MaxArraySize: 3 });
});
afterAll(() => stop?.());
beforeEach((context) => needs(context, stop, "root, Debian's Slurm and ../shared/slurm"));

const SLURM = ["--worker", "slurm"];
const until = (check) => vi.waitFor(check, { timeout: 90_000, interval: 500 });
const slurm = (command, ...args) => execFileSync(command, args, { encoding: "utf8" }).trim();

/** A study, with commands that note their tasks' runs and their calls of sbatch apart from those of other tests. */
async function studyOf(files, spec = CHAIN) {
  const root = folder({ "tasks.ts": TASKS, "spec.json": JSON.stringify(spec), ...files });
  const notes = folder({ "quick.yaml": "latency: 1" });
  const bin = executables({ sbatch: `echo "$@" >> ${notes}/sbatch; exec ${slurm("which", "sbatch")} "$@"` });
  const env = { RUNS: join(notes, "runs"), GATES: notes, PATH: `${bin}:${process.env.PATH}` };
  const run = (command, ...args) => start(command, root, ...args, { env });
  const ok = async (...args) => {
    const result = await run(...args);
    expect(result.status, result.stderr).toBe(0);
    return result;
  };
  const take = (name) => {
    const taken = lines(notes, name);
    rmSync(join(notes, name), { force: true });
    return taken;
  };
  const cells = async (...columns) => JSON.parse((await ok("status", ...columns, "--json")).stdout);
  const names = new Set();
  const calls = () => {
    const made = take("sbatch");
    for (const call of made) names.add(/--job-name=(\S+)/.exec(call)[1]);
    return made;
  };
  await ok("define", "--spec", join(root, "spec.json"));
  return {
    ...{ root, run, ok, cells, calls },
    quick: ["--profile", join(notes, "quick.yaml")],
    runs: () => take("runs").sort(),
    started: () => lines(notes, "runs").sort(),
    open: (...gates) => write(notes, Object.fromEntries(gates.map((gate) => [gate, ""]))),
    table: async () => JSON.parse((await ok("table", "--format", "json")).stdout),
    states: async (column) => (await cells(column)).map(({ state }) => state),
    queue() {
      calls();
      return slurm("squeue", "--noheader", `--name=${[...names].join(",")}`);
    },
  };
}

const NOTES = { "A1/v1/notes.txt": "a 1", "A2/v1/notes.txt": "b 2 3", "B1/v1/notes.txt": "c 10" };

/** Its first step says that it has started, and then waits for a file named as its input's text. */
const GATED = {
  hierarchy: ["subject"],
  sources: { notes: { datatype: "text/text-file" } },
  sinks: {
    n: { datatype: "field/integer" },
    mean: { datatype: "field/decimal", rowFrequency: "constant" },
  },
  pipelines: {
    wait: { task: "sh ./wait.sh <text:text/text-file>", inputs: { text: "notes" }, outputs: { stdout: "n" } },
    average: { task: "./tasks.ts:mean", inputs: { values: "n" }, outputs: { mean: "mean" } },
  },
};
const gated = (...numbers) =>
  studyOf(
    {
      "wait.sh": 'n=$(cat "$1"); echo $n >> $RUNS; until [ -e $GATES/$n ]; do sleep 0.3; done; echo $((n))',
      ...Object.fromEntries(numbers.map((n, index) => [`s${index + 1}/notes.txt`, String(n)])),
    },
    GATED,
  );
const jobOf = ({ reason }) => /^Slurm job (\d+_\d+) /.exec(reason)[1];

test("one row fails and the rest finish, the next derive submits only what is left, and the queue is empty", async () => {
  const study = await studyOf({ ...NOTES, "A2/v1/notes.txt": "bad" });
  const first = await study.run("derive", ...SLURM);
  expect(first.status).toBe(1);
  expect(first.stderr).toMatch(/shout on A2\/v1 failed: .*cannot shout bad/);
  expect(slurm("squeue", "--noheader")).toBe("");
  expect(await study.states("total")).toEqual(["done", "blocked", "done"]);
  expect(await study.states("groupMean")).toEqual(["blocked", "done"]);
  study.runs();
  study.calls();

  write(study.root, NOTES);
  await study.ok("derive", ...SLURM);
  expect(study.runs()).toEqual(["mean A", "shout A2 v1", "sum A2 v1"]);
  expect(study.calls().map((call) => /--array=(\S+)/.exec(call)[1])).toEqual(["0", "0", "0"]);
  expect(slurm("squeue", "--noheader")).toBe("");
  expect(readdirSync(join(study.root, "__frametree__/_/.jobs"))).toEqual([]);
  await study.ok("derive", ...SLURM);
  expect(study.calls()).toEqual([]);
});

test("on XNAT a detached chain gives the local worker's table, and no secret is in a script or argument", async () => {
  const { address, ok, json } = await startXnat();
  const here = await studyOf(NOTES);
  await here.ok("derive");
  await ok("export", here.root, "xnat", "DEMO", "notes");
  const spec = { ...CHAIN, hierarchy: undefined, idPatterns: { ...CHAIN.idPatterns, visit: "session::.*(v[0-9])" } };
  await ok(
    "define",
    address,
    "--spec",
    join(folder({ "tasks.ts": TASKS, "spec.json": JSON.stringify(spec) }), "spec.json"),
  );
  await ok("derive", address, ...SLURM, "--detach", "--sbatch=--hold");
  expect(await json("status", address, "groupMean", "--json")).toMatchObject([
    { state: "running" },
    { state: "running" },
  ]);
  const told = [slurm("scontrol", "show", "job"), ...Object.values(snapshot(join(process.env.FRAMETREE_HOME, "jobs")))];
  expect(told.join()).toMatch(/job\.js/);
  expect(told.join()).not.toContain(process.env.XNAT_PASS);
  slurm("scontrol", "release", slurm("squeue", "--noheader", "--format=%F").replaceAll("\n", ","));
  await until(() => expect(slurm("squeue", "--noheader")).toBe(""));
  const numbers = (table) => table.map(({ subject, total, groupMean }) => [subject, total, groupMean]);
  expect(numbers(await json("table", address, "--format", "json"))).toEqual(numbers(await here.table()));
  expect((await ok("derive", address, ...SLURM)).stderr).toMatch(/Nothing to run. Cells: 8 done/);
});

describe.concurrent("together", () => {
  test("a chain with more rows than the array limit gives the local worker's table", async () => {
    const files = { ...NOTES, "B1/v2/notes.txt": "d 20", "B2/v (1)/notes.txt": "e 30" };
    const [here, there] = await Promise.all([studyOf(files), studyOf(files)]);
    await here.ok("derive");
    const { stderr } = await there.ok("derive", ...SLURM, "--work", folder());
    expect(stderr).toMatch(/Ran 12 tasks/);
    expect((await there.table()).map(({ groupMean }) => groupMean)).toEqual([3, 3, 20, 20, 20]);
    expect(await there.table()).toEqual(await here.table());
    expect(there.runs()).toEqual(here.runs());
    const arrays = there.calls().filter((call) => call.includes("=shout."));
    expect(arrays.map((call) => /--array=(\S+)/.exec(call)[1])).toEqual(["0-2", "0-1"]);
  });

  test("items that only an earlier job can know of are made, several rows to a job", async () => {
    const study = await studyOf(NOTES, {
      hierarchy: CHAIN.hierarchy,
      sources: CHAIN.sources,
      sinks: { word: { datatype: "text/text-file" }, total: { datatype: "field/integer" } },
      pipelines: {
        split: { task: "./tasks.ts:words", inputs: { text: "notes" }, outputs: { words: "word" } },
        sum: { ...CHAIN.pipelines.sum, inputs: { text: "word" } },
      },
    });
    await study.ok("derive", ...SLURM, "--rows-per-job", "2", "--throttle", "1");
    const totals = (await study.table()).map(({ total }) => total.map(({ value }) => value));
    expect(totals).toEqual([
      [0, 1],
      [0, 2, 3],
      [0, 10],
    ]);
    expect(study.calls().map((call) => /--array=(\S+)/.exec(call)[1])).toEqual(["0-1%1", "0-1%1"]);
  });

  test("a job loads its pipeline's module", async (context) => {
    needsCommand(context, "modulecmd");
    const bin = executables({ tool: "echo 42" });
    const env = { MODULEPATH: folder({ "tool/1.0": `#%Module\nprepend-path PATH ${bin}\n` }) };
    const pipelines = { ask: { task: "tool", outputs: { stdout: "n" }, environment: { modules: ["tool/1.0"] } } };
    const study = await studyOf(
      { "s1/notes.txt": "" },
      { hierarchy: ["subject"], sinks: { n: GATED.sinks.n }, pipelines },
    );
    await start("derive", study.root, ...SLURM, { env });
    expect(await study.table()).toMatchObject([{ n: 42 }]);
  });

  test("--detach completes the chain, and meanwhile no derive submits or runs its cells again", async () => {
    const study = await gated(2, 4);
    expect((await study.ok("derive", ...SLURM, "--detach")).stderr).toMatch(/^Submitted 3 jobs\. Cells: 3 running/);
    expect(study.calls()).toHaveLength(2);
    await until(() => expect(study.started()).toEqual(["2", "4"]));
    const before = snapshot(study.root);
    expect((await study.cells("n", "mean")).map(({ state, reason }) => `${state}: ${reason}`)).toEqual([
      expect.stringMatching(/^running: Slurm job \d+_0 \(RUNNING\)/),
      expect.stringMatching(/^running: Slurm job \d+_1 \(RUNNING\)/),
      expect.stringMatching(/^running: Slurm job \d+_0 \(PENDING/),
    ]);
    expect(snapshot(study.root)).toEqual(before);
    expect((await study.ok("derive", ...SLURM, "--detach")).stderr).toMatch(/^Nothing to submit/);
    expect(study.calls()).toEqual([]);

    study.open(2, 4);
    await until(() => expect(study.queue()).toBe(""));
    expect((await study.table()).map(({ mean }) => mean)).toEqual([3, 3]);
    expect(study.runs()).toEqual(["2", "4", "mean"]);
  });

  test("a local derive makes the rows that are free, waits for those that jobs hold, and then goes on", async () => {
    const study = await gated(2, 4);
    await study.ok("derive", "n", ...SLURM, "--detach", "--include", "subject", "s1");
    study.open(4);
    const local = study.ok("derive");
    await until(() => expect(study.started()).toEqual(["2", "4"]));
    study.open(2);
    expect((await local).stderr).toMatch(/Waiting for 1 job submitted earlier.*Ran 2 tasks.*3 done/s);
    expect(study.runs()).toEqual(["2", "4", "mean"]);
  });

  test("a job ended by scancel fails its own cell, and one that is requeued finishes", async () => {
    const study = await gated(2, 4);
    const waiting = study.run("derive", ...SLURM, ...study.quick);
    await until(() => expect(study.started()).toEqual(["2", "4"]));
    const [cancelled, requeued] = (await study.cells("n")).map(jobOf);
    slurm("scancel", cancelled);
    slurm("scontrol", "requeue", requeued);
    await until(() => expect(slurm("squeue", "--noheader", "--format=%T", "--jobs", requeued)).toBe("PENDING"));
    expect(await study.states("n")).toEqual(["failed", "running"]);
    study.open(4);
    // Slurm would hold it back for two minutes.
    slurm("scontrol", "update", `JobId=${requeued}`, "StartTime=now");
    const { status, stderr } = await waiting;
    expect(status, stderr).toBe(1);
    expect(await study.cells("n", "mean")).toMatchObject([
      { state: "failed", reason: expect.stringContaining(`Slurm job ${cancelled} was cancelled`) },
      { state: "done" },
      { state: "blocked" },
    ]);
    expect(study.runs()).toEqual(["2", "4", "4"]);
    expect(study.queue()).toBe("");
    study.open(2);
    await study.ok("derive");
    expect(study.runs()).toEqual(["2", "mean"]);
  });

  test.for(["Ctrl-C", "cancel"])("%s empties the queue and leaves the cells pending", async (how) => {
    const study = await gated(2);
    const waiting = study.run("derive", ...SLURM, ...study.quick);
    await until(() => expect(study.started()).toEqual(["2"]));
    if (how === "cancel") expect((await study.ok("cancel")).stderr).toMatch(/^Cancelled 2 jobs/);
    else waiting.child.kill("SIGINT");
    expect((await waiting).status).toBe(how === "cancel" ? 1 : 130);
    expect(study.queue()).toBe("");
    expect(await study.cells("n", "mean")).toMatchObject([{ state: "pending" }, { state: "pending" }]);
  });

  test("case 44: a failed row is submitted again while the first batch is queued, and each batch keeps its rows", async () => {
    const study = await gated("1/0", 4, 6);
    study.open("1/0");
    await study.ok("derive", ...SLURM, "--detach", "--throttle", "1");
    await until(() => expect(study.started()).toEqual(["1/0", "4"]));
    expect(await study.states("n")).toEqual(["failed", "running", "running"]);
    study.calls();
    // The new row shifts every other's place in the study.
    write(study.root, { "s0/notes.txt": "8", "s1/notes.txt": "2" });
    study.open(8, 2);
    await study.ok("derive", ...SLURM, "--detach");
    await until(async () => expect(await study.states("n")).toEqual(["done", "done", "running", "running"]));
    study.open(4, 6);
    await until(() => expect(study.queue()).toBe(""));
    expect(study.runs()).toEqual(["1/0", "2", "4", "6", "8", "mean"]);
    expect((await study.table()).map(({ n, mean }) => [n, mean])).toEqual([8, 2, 4, 6].map((n) => [n, 5]));
  });

  test("case 43: files that stay hidden until their folder is listed, and a while longer, are found", async () => {
    // A plug-in runs in derive and in every job, each of which stands for a node.
    const plugin = `import fs from "node:fs";
      import { syncBuiltinESMExports } from "node:module";
      import { dirname } from "node:path";
      const { openSync, readdirSync, renameSync } = fs;
      const shown = new Map();
      fs.readdirSync = (path, ...rest) => (shown.has(path) || shown.set(path, Date.now() + 500), readdirSync(path, ...rest));
      fs.renameSync = (from, to) => (shown.set(to, 0), renameSync(from, to));
      fs.openSync = (path, ...rest) => {
        const isHidden = /__provenance__/.test(path) && !shown.has(path) && !(shown.get(dirname(path)) < Date.now());
        if (!isHidden || !fs.existsSync(path)) return openSync(path, ...rest);
        fs.appendFileSync(process.env.GATES + "/sbatch", "--job-name=hidden " + process.env.SLURM_JOB_NAME + "\\n");
        return openSync(path + ".hidden", ...rest);
      };
      syncBuiltinESMExports();`;
    const study = await studyOf({ "A1/v1/notes.txt": "a 7", "nfs.mjs": plugin });
    const { stderr } = await study.ok("derive", ...SLURM, "--plugin", join(study.root, "nfs.mjs"));
    expect(stderr).toMatch(/Cells: 3 done/);
    expect(study.runs()).toEqual(["mean A", "shout A1 v1", "sum A1 v1"]);
    const misled = study.calls().flatMap((call) => /hidden (\w+)/.exec(call)?.[1] ?? []);
    expect(new Set(misled)).toEqual(new Set(["sum", "average", "undefined"]));
  });

  test("a refused partition gives one error, and the jobs submitted before it are taken back", async () => {
    const study = await gated(2);
    const profile = join(folder({ "p.yaml": "pipelines: { average: { partition: nope } }" }), "p.yaml");
    const { status, stderr } = await study.run("derive", ...SLURM, "--profile", profile);
    expect(status).toBe(2);
    expect(stderr).toMatch(
      /^frametree: Slurm refused the jobs of "average" \(invalid partition specified: nope.*sinfo.*\n$/,
    );
    expect(study.queue()).toBe("");
    expect(await study.states("n")).toEqual(["pending"]);
  });

  test.for([
    // A path through /proc/self leads somewhere else for each process, as a local disk does for each node.
    ["work folder", ["--work", "/proc/self/cwd/scratch", "--sbatch=--chdir=/"], /cannot see the work folder/],
    ["job folder", [], /could not write its log, so the nodes cannot see/],
  ])("a %s that the nodes cannot see gives one error, and no failed cell", async ([what, flags, message]) => {
    const study = await gated(2, 4);
    const [here, home] = [folder(), folder()];
    const bin = executables({
      sbatch: `for word; do shift; set -- "$@" "$(echo "$word" | sed 's|^--output=|&/absent|')"; done; exec ${slurm("which", "sbatch")} "$@"`,
    });
    const env = { FRAMETREE_HOME: home, ...(what === "job folder" && { PATH: `${bin}:${process.env.PATH}` }) };
    const { status, stderr } = await start("derive", study.root, ...SLURM, ...study.quick, ...flags, {
      cwd: here,
      env,
    });
    expect(status, stderr).toBe(2);
    expect(stderr).toMatch(/^frametree: No job of "wait" has got going: .*\n$/);
    expect(stderr).toMatch(message);
    expect(await study.states("n")).toEqual(["pending", "pending"]);
  });
});

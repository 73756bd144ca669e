// What Slurm is asked, and what is made of the replies that a small healthy cluster never gives. Its commands are stand-ins.
import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { defineTask, FrameSet, Integer, TextFile } from "../../dist/index.js";
import { refused, start } from "../support/cli.ts";
import { folder, needsCommand, read, snapshot, write } from "../support/files.ts";
import { executables, lines } from "../support/slurm.ts";

afterEach(() => vi.unstubAllEnvs());

const BUSY = 'echo "slurm_load_jobs error: Socket timed out on send/recv operation" >&2; exit 1';
const COUNT = { task: "/usr/bin/grep -c . <text:text/text-file>", inputs: { text: "notes" }, outputs: { stdout: "n" } };
const echo = (from, to, type = "int") => ({
  task: `/bin/echo <n:${type}>`,
  inputs: { n: from },
  outputs: { stdout: to },
});

/** A study of `rows` subjects. Each of Slurm's commands notes its call, and runs the script that `reply` last gave it. */
async function cluster({ rows = 2, pipelines = { count: COUNT }, sinks = {} } = {}) {
  const site = folder({
    sbatch: 'n=$(/usr/bin/grep -c ^sbatch "$SITE/calls"); echo "$((n + 10));main"',
    scontrol: "echo 'MaxArraySize = 1001'",
    squeue: "",
    scancel: "",
    sacct: "exit 1",
  });
  const standIn = (name) => [name, `SITE=${site}; echo "${name} $*" >> $SITE/calls; . $SITE/${name}`];
  const bin = executables(Object.fromEntries(readdirSync(site).map(standIn)));
  vi.stubEnv("PATH", bin);
  const root = folder(Object.fromEntries(Array.from({ length: rows }, (_, row) => [`s${row}/notes.txt`, "a\n"])));
  const warnings = [];
  const study = await FrameSet.define(root, {
    hierarchy: ["subject"],
    sources: { notes: { datatype: "text/text-file" } },
    sinks: { n: { datatype: "field/integer" }, ...sinks },
    pipelines,
    onWarning: (message) => warnings.push(message),
  });
  const calls = (name) => lines(site, "calls").filter((call) => call.startsWith(name));
  const option = (name) =>
    calls("sbatch").map((call) => [...call.matchAll(new RegExp(` --${name}=(\\S+)`, "g"))].at(-1)?.[1]);
  const reply = (name, script) => write(site, { [name]: script });
  const script = () => calls("sbatch")[0].split(" ").at(-1);
  const derive = (workerOptions, more) =>
    study.derive([], { worker: "slurm", workerOptions: { latency: 0, ...workerOptions }, ...more });
  return {
    ...{ root, bin, study, warnings, calls, option, reply, derive, script },
    submit: (workerOptions, more) => derive(workerOptions, { detach: true, ...more }),
    /** Has squeue list the first array's jobs in these states. */
    queue: (...states) =>
      reply(
        "squeue",
        states.map((state, index) => `echo '${option("job-name")[0]}|11|${index}|${state}|None'`).join("\n"),
      ),
    log: (index, text) => write(dirname(script()), { [`${index}.log`]: text }),
    runJob: (index) => spawnSync("/bin/sh", [script()], { env: { ...process.env, SLURM_ARRAY_TASK_ID: index } }).status,
    cells: async () => (await study.status(["n"])).map(({ state, reason }) => (reason ? `${state}: ${reason}` : state)),
  };
}

test("status needs no Slurm before a submission or after its jobs have ended well, and asks once in between", async () => {
  const { cells, submit, queue, calls, runJob } = await cluster();
  await cells();
  expect(calls("")).toEqual([]);
  await submit();
  queue("RUNNING", "PENDING");
  const before = calls("squeue").length;
  expect(await cells()).toEqual([
    "running: Slurm job 11_0 (RUNNING) is making it",
    "running: Slurm job 11_1 (PENDING) is making it",
  ]);
  expect([runJob(0), runJob(1)]).toEqual([0, 0]);
  expect(await cells()).toEqual(["done", "done"]);
  expect(calls("squeue").length).toBe(before + 1);
});

test("a job lists only its own part of the study", async (context) => {
  const { root, submit, script } = await cluster({ rows: 3 });
  await submit();
  vi.unstubAllEnvs();
  needsCommand(context, "strace");
  const trace = join(folder(), "trace");
  spawnSync("strace", ["-f", "-e", "trace=%file", "-o", trace, "sh", script()], {
    env: { ...process.env, SLURM_ARRAY_TASK_ID: 1 },
  });
  expect(new Set(read(trace).match(new RegExp(`(?<=${root}/)s\\d`, "g")))).toEqual(new Set(["s1"]));
});

test("resources come from the task, then the pipeline, then the run, and time counts for every row of a job", async () => {
  const task = { command: COUNT.task, resources: { cores: 4, memory: "1G", time: "1h", gpus: 1 } };
  const pipelines = { count: { ...COUNT, task, resources: { cores: 2 } } };
  const { submit, option } = await cluster({ rows: 5, pipelines });
  await submit({ rowsPerJob: 3 }, { resources: { memory: "1.5G" } });
  expect(["array", "cpus-per-task", "mem", "gres"].flatMap(option)).toEqual(["0-1", "2", "1536M", "gpu:1"]);
  expect(Number(option("time")[0]) - 180).toSatisfy((slack) => slack > 0 && slack < 15);
});

test("flags go over a saved profile, which may place one pipeline elsewhere", async () => {
  const pipelines = { count: COUNT, copy: echo("n", "m") };
  const { submit, option } = await cluster({ pipelines, sinks: { m: { datatype: "field/integer" } } });
  const profile = "partition: short\naccount: 007\nsbatch: [--qos=low]\npipelines: { copy: { partition: gpu } }";
  write(process.env.FRAMETREE_HOME, { "profiles/site.yaml": profile });
  await expect(submit({ profile: "sit" })).rejects.toThrow(/no profile "sit".*did you mean "site"/);
  await expect(submit({ sbatch: ["--array=1"] })).rejects.toThrow(/must choose this option itself/);
  await expect(submit({ sbatch: ["--qos", "low"] })).rejects.toThrow(/as one word/);
  await submit({ profile: "site", partition: "long", sbatch: ["--nice=5"] });
  expect(["partition", "account", "qos", "nice"].map(option)).toEqual([
    ["long", "gpu"],
    ["007", "007"],
    ["low", "low"],
    ["5", "5"],
  ]);
});

test("each job waits for its own row's, a step over many rows for all, and arrays share the throttle", async () => {
  const sinks = { m: { datatype: "field/integer" }, all: { datatype: "field/text", rowFrequency: "constant" } };
  const pipelines = { count: COUNT, copy: echo("n", "m"), gather: echo(["n", "m"], "all", "int+") };
  const { submit, option, reply } = await cluster({ rows: 5, pipelines, sinks });
  reply("scontrol", "echo 'MaxArraySize = 1001'; echo 'SchedulerParameters = max_array_tasks=3'");
  await submit({ throttle: 5 });
  expect(option("array")).toEqual(["0-2%3", "0-1%2", "0-2%3", "0-1%2", "0%5"]);
  expect(option("dependency")).toEqual([
    undefined,
    undefined,
    "aftercorr:11?afterany:11",
    "aftercorr:12?afterany:12",
    "afterany:13:14",
  ]);
});

test("arrays take turns where there are more of them than the throttle allows jobs", async () => {
  const { submit, option } = await cluster({ rows: 5 });
  await submit({ throttle: 2, arrayLimit: 2 });
  expect([option("array"), option("dependency")]).toEqual([
    ["0-1%1", "0-1%1", "0%1"],
    [undefined, undefined, "afterany:11"],
  ]);
});

test.for([
  ["OUT_OF_MEMORY", "", /ran out of memory; .*--memory/],
  ["TIMEOUT", "", /ran out of time; .*--time/],
  ["PREEMPTED", "", /was pre-empted/],
  ["NODE_FAIL", "", /node that failed/],
  ["FAILED", "slurmstepd: error: Detected 1 oom_kill event in StepId=11.batch.", /out of memory/],
  [
    undefined,
    "slurmstepd: error: *** JOB 12 ON n1 CANCELLED AT 2024-05-01T10:00:00 DUE TO TIME LIMIT ***",
    /out of time/,
  ],
  [undefined, "", /was lost/],
])(
  "a job that ended as %s with the log %j fails its cell, and only that is submitted again",
  async ([state, text, reason]) => {
    const { root, study, submit, queue, log, runJob, cells, option } = await cluster();
    await submit();
    runJob(0);
    queue("COMPLETED", ...(state ? [state] : []));
    log(1, text);
    const before = snapshot(root);
    expect(await cells()).toEqual(["done", expect.stringMatching(/^failed: Slurm job 11_1 /)]);
    expect(snapshot(root)).toEqual(before);
    // The failure passes into the store, and so outlasts the submission.
    expect(await study.cancel()).toBe(0);
    expect(readdirSync(join(root, "__frametree__/_/.jobs"))).toEqual([]);
    expect(await study.failures()).toMatchObject([
      { row: "s1", message: expect.stringMatching(reason), text: expect.stringContaining(text) },
    ]);
    expect((await submit()).submitted).toBe(1);
    expect(option("array")).toEqual(["0-1", "0"]);
  },
);

test("a task that was killed for its memory, in a job that lived on, says so", async () => {
  const task = "/bin/sh -c 'kill -9 $$' <text:text/text-file>";
  const { submit, queue, runJob, cells } = await cluster({ rows: 1, pipelines: { count: { ...COUNT, task } } });
  await submit();
  runJob(0);
  queue("OUT_OF_MEMORY");
  expect(await cells()).toEqual([expect.stringMatching(/killed by SIGKILL, and Slurm job 11_0 ran out of memory/)]);
});

test("sacct is asked about a job that the controller has forgotten, and need not be there", async () => {
  const { bin, submit, reply, option, runJob, log, cells } = await cluster();
  await submit();
  runJob(0);
  log(1, "");
  reply("sacct", `echo '${option("job-name")[0]}|11_1|CANCELLED by 1000'`);
  expect((await cells())[1]).toMatch(/^failed: .* was cancelled/);
  rmSync(join(bin, "sacct"));
  expect((await cells())[1]).toMatch(/^failed: .* was lost/);
});

test("while the controller is silent, cells stay running and are not submitted again, until they are forgotten", async () => {
  const { study, submit, reply, cells, warnings } = await cluster({ rows: 1 });
  reply("squeue", BUSY);
  await submit();
  expect(await cells()).toEqual([expect.stringMatching(/^running: .* 11_0 \(state unknown\)/)]);
  expect(warnings).toEqual([expect.stringMatching(/Socket timed out/)]);
  expect((await submit()).submitted).toBe(0);
  expect(await study.cancel({ forget: true })).toBe(1);
  expect(await cells()).toEqual(["pending: not made yet"]);
});

test("a waiting derive rides out a busy controller", async () => {
  const { derive, reply, calls, queue, runJob } = await cluster({ rows: 1 });
  reply("squeue", BUSY);
  const waiting = derive();
  await vi.waitFor(() => expect(calls("squeue").length).toBeGreaterThan(1), { timeout: 30_000 });
  runJob(0);
  queue("COMPLETED");
  expect(await waiting).toMatchObject({ ok: true, ran: 1 });
  expect(calls("scancel")).toEqual([]);
});

test.for([
  ["took", 1],
  ["did not take", 2],
])("an array that a silent controller %s is there once", async ([, tries]) => {
  const { submit, reply, calls, cells } = await cluster({ rows: 1 });
  const list = `echo "echo '$name|77|0|PENDING|None'" > $SITE/squeue`;
  const name = `name=$(echo "$*" | /usr/bin/grep -o "count[.][0-9a-f.]*" | /usr/bin/head -1)`;
  reply(
    "sbatch",
    `${name}; if [ -e $SITE/tried ]; then ${list}; echo 77; exit; fi; : > $SITE/tried; ${tries === 1 ? list : ":"}; ${BUSY}`,
  );
  await submit();
  expect(calls("sbatch")).toHaveLength(tries);
  expect(await cells()).toEqual([expect.stringContaining("Slurm job 77_0 (PENDING)")]);
});

test("a hang-up ends the waiting but not the jobs, whose warnings still reach the user", async () => {
  const task = "/bin/sh -c 'echo b >> $0; echo 1' <text:text/text-file>";
  const { root, calls, queue, reply, runJob, cells, warnings } = await cluster({
    rows: 1,
    pipelines: { count: { ...COUNT, task } },
  });
  reply("squeue", BUSY);
  const waiting = start("derive", root, "--worker", "slurm");
  await vi.waitFor(() => expect(calls("squeue")).not.toEqual([]), { timeout: 60_000 });
  queue("PENDING");
  waiting.child.kill("SIGHUP");
  await waiting;
  expect(calls("scancel")).toEqual([]);
  expect(runJob(0)).toBe(0);
  await cells();
  expect(warnings).toEqual([expect.stringMatching(/notes.txt changed while count on s0 ran/)]);
});

test("a job that can never start is warned of, and a copy of the study has no jobs", async () => {
  const { root, submit, reply, option, cells, warnings } = await cluster({ rows: 1 });
  await submit();
  reply("squeue", `echo '${option("job-name")[0]}|11|0|PENDING|PartitionTimeLimit'`);
  expect(await cells()).toEqual([expect.stringContaining("(PENDING: PartitionTimeLimit)")]);
  expect(warnings.at(-1)).toMatch(/cannot start as things are/);
  const copy = folder();
  cpSync(root, copy, { recursive: true });
  expect(await (await FrameSet.load(copy)).status(["n"])).toMatchObject([{ state: "pending" }]);
});

test("bad input gives one error, and leaves no job and no failed cell", async () => {
  const { root, study, submit, reply, cells } = await cluster();
  const slurm = ["derive", root, "--worker", "slurm"];
  expect(refused(...slurm, { env: { PATH: folder() } })).toMatch(/"sbatch" is not on the PATH; .*login node/);
  reply(
    "sbatch",
    "echo 'sbatch: error: Batch job submission failed: Invalid account or account/partition combination specified' >&2; exit 1",
  );
  expect(refused(...slurm, "--account", "nope")).toMatch(
    /Slurm refused the jobs of "count" .*Invalid account.*--account/,
  );
  expect(refused("derive", root, "--worker", "slrum")).toMatch(/did you mean "slurm"/);
  await expect(submit({ rowsPerJob: 0 })).rejects.toThrow(/rowsPerJob: 0 is out of range/);
  await expect(submit({}, { resources: { memory: "8" } })).rejects.toThrow(/with its unit/);
  await expect(study.derive([], { detach: true })).rejects.toThrow(/cannot detach/);
  await expect(study.derive([], { workerOptions: { partition: "a" } })).rejects.toThrow(/no use for partition/);
  const unexported = defineTask({ inputs: { text: TextFile }, outputs: { n: Integer }, run: () => ({ n: 1 }) });
  study.apply("count", unexported, { inputs: { text: "notes" }, outputs: { n: "n" } });
  await expect(submit()).rejects.toThrow(/cannot run on a cluster, as no module exports its task/);
  expect(await cells()).toEqual(["pending: not made yet", "pending: not made yet"]);
  expect(readdirSync(join(root, "__frametree__/_/.jobs"))).toEqual([]);
});

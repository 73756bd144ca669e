import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { defineTask, FrameSet, Integer, TextFile } from "frametree-ts";
import { expect, test, vi } from "vitest";
import { refused, start } from "../support/cli.ts";
import { folder, snapshot } from "../support/files.ts";
import { COUNT, cluster } from "../support/slurm-stand-in.ts";

const BUSY = 'echo "slurm_load_jobs error: Socket timed out on send/recv operation" >&2; exit 1';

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

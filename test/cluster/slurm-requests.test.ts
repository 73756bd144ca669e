// What Slurm is asked. Its commands are stand-ins.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { folder, needsCommand, read, write } from "../support/files.ts";
import { COUNT, cluster, echo } from "../support/slurm-stand-in.ts";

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

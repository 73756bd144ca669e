import type { Command } from "@commander-js/extra-typings";
import type { DeriveOptions, DeriveResult } from "@frametree/core";
import { givenFlags, includeOption, jobsOption, jsonOption, wholeNumber, workOption } from "../arguments/options.ts";
import { listOption } from "../arguments/tuples.ts";
import { detachedSummary, dryRunSummary, runSummary } from "../display/derive-summary.ts";
import { jobName } from "../display/progress.ts";
import type { View } from "../display/remedies.ts";
import { aligned, print, printDocument, say } from "../display/terminal.ts";
import type { MonitorOptions } from "./monitor.ts";
import { interruptibly } from "./monitor.ts";
import { loadedPlugins } from "./plugins.ts";

/** Makes a call that derives, with progress and a summary, and sets the exit status. */
export async function deriveAndReport(
  asked: View,
  call: (monitor: MonitorOptions) => Promise<DeriveResult & { address?: string }>,
  { json, detach, dryRun }: { json?: boolean; detach?: boolean; dryRun?: boolean } = {},
): Promise<void> {
  const started = Date.now();
  const result = await interruptibly(call);
  // An app keeps its results in a frameset of its own.
  const view = { ...asked, address: result.address ?? asked.address };
  if (json) printDocument(result);
  else if (dryRun) print(aligned(result.due.map((job) => [jobName(job), job.state, job.reason])));
  if (dryRun) return say(dryRunSummary(result, view));
  say(detach ? detachedSummary(result, view) : runSummary(result, view, Date.now() - started));
  if (!result.ok) process.exitCode = 1;
}

/** Gives a bare command the flags of `derive` and `app run`. It is not generic, as its type would then grow exponentially. */
export function withRunOptions(command: Command) {
  return command
    .addOption(includeOption())
    .addOption(jobsOption())
    .option("--worker <worker>", "where tasks run: local (the default) or slurm")
    .addOption(workOption())
    .option("--keep-work", "keep scratch files after success too")
    .option("--reprocess", "also redo cells whose task or parameters have changed")
    .option("--memory <amount>", "the memory of every task, such as 8G, in place of what it states")
    .option("--time <duration>", "the time limit of every task, such as 2h, in place of what it states")
    .addOption(jsonOption("print the result as JSON"))
    .optionsGroup("With --worker slurm:")
    .option("--detach", "return once the jobs are submitted")
    .option("--profile <name>", "saved settings: profiles/NAME.yaml in FRAMETREE_HOME, or a file")
    .option("--partition <name>", "the partition to submit to")
    .option("--account <name>", "the account to charge")
    .addOption(listOption("--sbatch <option>", "another option for sbatch, as in --sbatch=--qos=long"))
    .option("--rows-per-job <n>", "how many rows one job takes (default: 1)", wholeNumber)
    .option("--throttle <n>", "how many jobs of a pipeline may run at once (default: --jobs, or no limit)", wholeNumber)
    .optionsGroup("Options:");
}

type RunFlags = ReturnType<ReturnType<typeof withRunOptions>["opts"]>;

export function runOptionsFrom(flags: RunFlags): Omit<DeriveOptions, "include"> {
  const { jobs, worker, keepWork, reprocess, detach, work, memory, time } = flags;
  const { profile, partition, account, sbatch, rowsPerJob, throttle } = flags;
  return {
    jobs,
    worker,
    keepWork,
    reprocess,
    detach,
    plugins: loadedPlugins,
    workDir: work,
    resources: givenFlags({ memory, time }),
    workerOptions: givenFlags({ profile, partition, account, sbatch, rowsPerJob, throttle }),
  };
}

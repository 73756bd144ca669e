import type { Command } from "@commander-js/extra-typings";
import { counted } from "@frametree/base";
import { type CellState, type DeriveOptions, type DeriveResult, describeKeys } from "@frametree/core";
import {
  ADDRESS_HELP,
  criteriaFrom,
  examples,
  given,
  includeOption,
  jobsOption,
  jsonOption,
  wholeNumber,
  workOption,
} from "../arguments/options.ts";
import { listOption } from "../arguments/tuples.ts";
import type { Declare } from "../catalogue.ts";
import { plugins } from "../configuration.ts";
import { duration, jobName } from "../display/progress.ts";
import { countStates, explainStates } from "../display/states.ts";
import { aligned, print, printDocument, printJson, say, typed } from "../display/terminal.ts";
import { type Watch, watched, withFrameSet } from "../running.ts";
import { warnOfEditedSpec } from "../spec-watch.ts";

const MOST_FAILURES = 20;

function summary({ ran, failures, cells }: DeriveResult, address: string, elapsed: number): string[] {
  const failed = failures
    .slice(0, MOST_FAILURES)
    .flatMap((failure) => [
      `${jobName(failure)} failed: ${failure.message}`,
      ...(failure.log ? [`  log: ${failure.log}`] : []),
    ]);
  if (failures.length > MOST_FAILURES)
    failed.push(`and ${failures.length - MOST_FAILURES} more failed; show-errors prints every log.`);
  // A cell that is done has a reason only if its source is gone, which a misspelt pattern also gives.
  const left = cells.filter(({ state }) => !(state === "failed" && failures.length > 0));
  const work = ran === 0 ? "Nothing to run" : `Ran ${counted(ran, "task")} in ${duration(elapsed)}`;
  return [...failed, ...explainStates(left, address), `${work}. Cells: ${countStates(cells)}.`];
}

function detachedSummary({ submitted, cells }: DeriveResult, address: string): string[] {
  const left = cells.filter(({ state }) => state !== "done" && state !== "running");
  const advice = `To see how they fare: frametree status ${typed(address)}`;
  return [
    ...explainStates(left, address),
    `${submitted === 0 ? "Nothing to submit" : `Submitted ${counted(submitted, "job")}`}. Cells: ${countStates(cells)}.`,
    ...(cells.some(({ state }) => state === "running") ? [advice] : []),
  ];
}

function plannedSummary({ due, cells }: DeriveResult, address: string): string[] {
  const redone = new Set<CellState>(["done", "pending", "stale", ...due.map(({ state }) => state)]);
  const left = cells.filter(({ state }) => !redone.has(state));
  return [...explainStates(left, address), `${counted(due.length, "task")} would run. Cells: ${countStates(cells)}.`];
}

/** Makes a call that derives, with progress and a summary, and sets the exit status. */
export async function deriveAloud(
  typedAddress: string,
  call: (watch: Watch) => Promise<DeriveResult & { address?: string }>,
  { json, detach, dryRun }: { json?: boolean; detach?: boolean; dryRun?: boolean } = {},
): Promise<void> {
  const started = Date.now();
  const result = await watched(call);
  // An app keeps its results in a frameset of its own.
  const { address = typedAddress } = result;
  if (json) printDocument(result);
  else if (dryRun) print(aligned(result.due.map((job) => [jobName(job), job.state, job.reason])));
  if (dryRun) return say(plannedSummary(result, address));
  say(detach ? detachedSummary(result, address) : summary(result, address, Date.now() - started));
  if (!result.ok) process.exitCode = 1;
}

/** Gives a bare command the flags of `derive` and `app run`. Were it generic, its type would grow exponentially. */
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
    ...{ jobs, worker, keepWork, reprocess, detach, plugins, workDir: work },
    resources: given({ memory, time }),
    workerOptions: given({ profile, partition, account, sbatch, rowsPerJob, throttle }),
  };
}

export const derive: Declare = (command) =>
  withRunOptions(command)
    .argument("<address>", ADDRESS_HELP)
    .argument("[sinks...]", "the sinks to make, with all that they need (default: every sink)")
    .option("--dry-run", "list what would run, and why")
    .option("--force", "also replace hand work and untracked files in the sinks named")
    .addHelpText(
      "after",
      examples(
        "derive /data/study",
        "derive /data/study volume --include subject s01,s02 --jobs 4",
        "derive /data/study --worker slurm --partition short --detach",
      ),
    )
    .action((address, sinks, flags) =>
      withFrameSet(address, async (frameset) => {
        warnOfEditedSpec(frameset.address);
        const { dryRun, force, include } = flags;
        const options = { ...runOptionsFrom(flags), dryRun, force, include: await criteriaFrom(include) };
        await deriveAloud(address, (watch) => frameset.derive(sinks, { ...options, ...watch }), flags);
      }),
    );

export const cancel: Declare = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .option("--forget", "only stop counting the jobs, as when their cluster is out of reach")
    .addHelpText("after", examples("cancel /data/study"))
    .action((address, options) =>
      withFrameSet(address, async (frameset) => {
        const count = await watched(({ signal }) => frameset.cancel({ ...options, signal }));
        const verb = options.forget ? "Forgot" : "Cancelled";
        say(
          count === 0 ? "No job is queued or running." : `${verb} ${counted(count, "job")}. What had finished is kept.`,
        );
      }),
    );

export const prune: Declare = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .addOption(includeOption())
    .option("--dry-run", "list what would be deleted")
    .option("--force", "delete unwanted hand work too")
    .addOption(jsonOption())
    .addHelpText("after", examples("prune /data/study --dry-run"))
    .action((address, { include, json, ...flags }) =>
      withFrameSet(address, async (frameset) => {
        const options = { ...flags, include: await criteriaFrom(include) };
        const unwanted = await watched((watch) => frameset.prune({ ...options, ...watch }));
        const gone = unwanted.filter(({ kept }) => kept === undefined);
        if (json) printJson(unwanted);
        else print(gone.flatMap(({ files }) => files));
        for (const { row, column, key, kept } of unwanted) {
          if (kept !== undefined) say(`Kept ${[column, describeKeys(key), row].filter(Boolean).join(", ")}: ${kept}.`);
        }
        say(`${counted(gone.length, "item")} ${flags.dryRun ? "would be " : ""}deleted.`);
      }),
    );

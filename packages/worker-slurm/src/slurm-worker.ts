import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { UsageError } from "@frametree/base";
import type { Booking, Worker } from "@frametree/core";
import { CommandError, retryWhileBusy, runSlurm } from "./run-slurm.ts";
import { jobScript, sbatchOptions, shareThrottle } from "./sbatch.ts";
import { loadSettings, type SlurmSettings } from "./settings.ts";
import { listedArrayId, listJobs, slurmQueue } from "./slurm-queue.ts";

/** Slurm's own default, for a site that hides its configuration. */
const DEFAULT_ARRAY_LIMIT = 1001;

const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/account/i, "give an account of yours with --account, and a partition that it may use"],
  [/partition/i, "choose one that sinfo lists with --partition"],
  [/MaxSubmit|job submit limit|temporarily/i, "submit fewer jobs, with a larger --rows-per-job or with --include"],
  [/job array/i, "set a lower arrayLimit in the profile"],
  [/gres|node configuration|memory|time limit/i, "ask for less, or choose a partition that has it"],
];

async function readArrayLimit(signal: AbortSignal | undefined): Promise<number> {
  const printed = await retryWhileBusy(() => runSlurm("scontrol", ["show", "config"]), signal).catch(
    (error: unknown) => {
      if (error instanceof UsageError) return "";
      throw error;
    },
  );
  const limits = [...printed.matchAll(/^MaxArraySize\s*=\s*(\d+)|max_array_tasks=(\d+)/gm)];
  const limit = Math.min(...limits.map(([, size, tasks]) => Number(size ?? tasks)));
  if (limit === 0)
    throw new UsageError("This Slurm has job arrays turned off; ask its administrators to set MaxArraySize.");
  return limits.length > 0 ? limit : DEFAULT_ARRAY_LIMIT;
}

async function submitArray(
  booking: Booking,
  options: readonly string[],
  signal: AbortSignal | undefined,
): Promise<string> {
  const { array } = booking;
  const script = join(array.folder, "job.sh");
  writeFileSync(script, jobScript(booking));
  const submit = async (isRetry: boolean): Promise<string> => {
    if (isRetry) {
      // A controller that did not answer may still have accepted the array.
      const acceptedId = listedArrayId(await listJobs([array]), array);
      if (acceptedId !== undefined) return acceptedId;
    }

    const printed = await runSlurm("sbatch", [...options, script]);
    const id = /^(?:Submitted batch job )?(\d+)(?:;.*)?$/m.exec(printed)?.[1];
    if (id === undefined) throw new CommandError("sbatch", `it gave no job ID, but "${printed.trim()}"`);
    return id;
  };
  return retryWhileBusy(submit, signal).catch((error: unknown) => {
    if (!(error instanceof CommandError)) throw error;
    const remedy = REMEDIES.find(([words]) => words.test(error.reason))?.[1] ?? "correct the options for sbatch";
    throw new UsageError(`Slurm refused the jobs of "${array.pipeline}" (${error.reason}); ${remedy}.`);
  });
}

/** Runs the work as Slurm job arrays, one for each pipeline, which wait for each other inside Slurm. */
export const slurmWorker: Worker = {
  queue: slurmQueue,
  async run({ options: { workerOptions, jobs, signal }, submit }) {
    const settings: SlurmSettings = { throttle: jobs, ...(await loadSettings(workerOptions)) };
    const { rowsPerJob, latency, throttle, arrayLimit = await readArrayLimit(signal) } = settings;
    await submit({ rowsPerJob, arrayLimit, latency }, (booking, all) =>
      submitArray(booking, sbatchOptions(booking, settings, shareThrottle(booking, all, throttle)), signal),
    );
  },
};

import { own } from "@frametree/base";
import type { Booking, JobArray } from "@frametree/core";
import { parseMegabytes } from "@frametree/tasks";
import { join } from "shlex";
import type { SlurmSettings } from "./settings.ts";

/** Time that is added to the tasks' own limits, for starting, fetching inputs and storing outputs. */
const SLACK = { share: 0.05, seconds: 120 };

/** Ascending indices as `0-3,7`. */
export function formatRanges(indices: readonly number[]): string {
  const spans: [number, number][] = [];
  for (const index of indices.toSorted((a, b) => a - b)) {
    const last = spans.at(-1);
    if (last?.[1] === index - 1) last[1] = index;
    else spans.push([index, index]);
  }
  return spans.map(([from, to]) => (from === to ? from : `${from}-${to}`)).join(",");
}

/** An array's part of its pipeline's throttle. */
interface ThrottleShare {
  /** How many of its jobs may run at once. */
  readonly throttle?: number;
  /** The array that must end before this one starts. */
  readonly behind?: JobArray;
}

/** Slurm throttles each array separately, so a pipeline's arrays divide its throttle, or take turns if it is too small. */
export function shareThrottle(booking: Booking, all: readonly Booking[], throttle: number | undefined): ThrottleShare {
  if (throttle === undefined) return {};
  const peers = all.filter(({ array }) => array.pipeline === booking.array.pipeline);
  const position = peers.indexOf(booking);
  if (peers.length > throttle) return { throttle: 1, behind: peers[position - throttle]?.array };
  const evenShare = Math.floor(throttle / peers.length);
  const remainder = throttle % peers.length;
  return { throttle: position < remainder ? evenShare + 1 : evenShare };
}

/**
 * `aftercorr` starts a job as soon as the job with the same index has succeeded. `afterany` releases a job whose partner
 * was killed, which would otherwise stay in the queue for ever.
 */
function dependencyOf({ after, isPaired }: Booking, { behind }: ThrottleShare): string | undefined {
  const ids = [...after, behind].map((array) => array?.id).filter((id) => id !== undefined);
  if (ids.length === 0) return undefined;
  if (isPaired && !behind) return `aftercorr:${ids[0]}?afterany:${ids[0]}`;
  return `afterany:${ids.join(":")}`;
}

/** The options that ask for memory, time and GPUs. One that would conflict with a user's option is left out. */
function resourceOptions({ resources, seconds }: Booking, userOptions: readonly string[]) {
  const { memory, gpus } = resources;
  const userSetsMemory = userOptions.some((option) => option.startsWith("--mem-per-"));
  const userSetsGpus = userOptions.some((option) => /^(--gpus|-G)/.test(option));
  return {
    mem: userSetsMemory ? undefined : memory && `${parseMegabytes(memory)}M`,
    time: seconds && Math.ceil((seconds * (1 + SLACK.share) + SLACK.seconds) / 60),
    gres: gpus && !userSetsGpus ? `gpu:${gpus}` : undefined,
  };
}

/** The arguments that go before the script. If an option is given twice, `sbatch` uses the later one. */
export function sbatchOptions(booking: Booking, settings: SlurmSettings, share: ThrottleShare): string[] {
  const { array, resources } = booking;
  const forPipeline = own(settings.pipelines, array.pipeline);
  const userOptions = [...(settings.sbatch ?? []), ...(forPipeline?.sbatch ?? [])];
  const indices = formatRanges(array.jobs.map(({ index }) => index));
  const values = {
    "job-name": array.name,
    array: share.throttle === undefined ? indices : `${indices}%${share.throttle}`,
    dependency: dependencyOf(booking, share),
    // Slurm replaces %a with the job's index, so any other % is doubled.
    output: array.logOf("\0").replaceAll("%", "%%").replace("\0", "%a"),
    "open-mode": "append",
    export: "ALL",
    nodes: 1,
    ntasks: 1,
    "cpus-per-task": resources.cores ?? 1,
    ...resourceOptions(booking, userOptions),
    partition: forPipeline?.partition ?? settings.partition,
    account: forPipeline?.account ?? settings.account,
  };
  const options = Object.entries(values)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `--${name}=${value}`);
  return ["--parsable", "--requeue", ...options, ...userOptions];
}

/** The script holds only paths. A job finds its credentials in the same way as any other command. */
export function jobScript({ command, resources }: Booking): string {
  return `#!/bin/sh\nexec ${join(command)} "$SLURM_ARRAY_TASK_ID" "\${SLURM_CPUS_PER_TASK:-${resources.cores ?? 1}}"\n`;
}

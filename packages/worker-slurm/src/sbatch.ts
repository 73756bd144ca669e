import type { Booking, JobArray } from "@frametree/core";
import { parseMegabytes } from "@frametree/tasks";
import { join } from "shlex";
import type { Settings } from "./settings.ts";

/** For starting, fetching inputs and storing outputs, beyond the tasks' own limits. */
const SLACK = { share: 0.05, seconds: 120 };

/** Ascending indices as `0-3,7`. */
export function ranges(indices: readonly number[]): string {
  const spans: [number, number][] = [];
  for (const index of indices.toSorted((a, b) => a - b)) {
    const last = spans.at(-1);
    if (last?.[1] === index - 1) last[1] = index;
    else spans.push([index, index]);
  }
  return spans.map(([from, to]) => (from === to ? from : `${from}-${to}`)).join(",");
}

/** How many of an array's jobs may run at once, and the array that must end first to leave it that room. */
export interface Lane {
  readonly throttle?: number;
  readonly behind?: JobArray;
}

/** Slurm throttles each array by itself, so a pipeline's arrays share its allowance, or take turns with it. */
export function laneOf(booking: Booking, all: readonly Booking[], throttle: number | undefined): Lane {
  if (throttle === undefined) return {};
  const peers = all.filter(({ array }) => array.pipeline === booking.array.pipeline);
  const place = peers.indexOf(booking);
  if (peers.length > throttle) return { throttle: 1, behind: peers[place - throttle]?.array };
  return { throttle: Math.floor(throttle / peers.length) + (place < throttle % peers.length ? 1 : 0) };
}

/**
 * `aftercorr` starts a job as soon as its partner has ended well. `afterany` is the way out for one whose partner was
 * killed, which would otherwise stay in the queue for ever.
 */
function dependencyOf({ after, isPaired }: Booking, { behind }: Lane): string | undefined {
  const ids = [...after, ...(behind ? [behind] : [])].flatMap((array) => array.id ?? []);
  if (ids.length === 0) return undefined;
  return isPaired && !behind ? `aftercorr:${ids[0]}?afterany:${ids[0]}` : `afterany:${ids.join(":")}`;
}

/** The arguments that go before the script. Of two for one setting, `sbatch` takes the later. */
export function sbatchOptions(booking: Booking, settings: Settings, lane: Lane): string[] {
  const { array, resources, seconds } = booking;
  const own = Object.entries(settings.pipelines ?? {}).find(([name]) => name === array.pipeline)?.[1];
  const extra = [...(settings.sbatch ?? []), ...(own?.sbatch ?? [])];
  const unless = <T>(rival: RegExp, value: T): T | undefined =>
    extra.some((word) => rival.test(word)) ? undefined : value;
  const values = {
    "job-name": array.name,
    array: ranges(array.jobs.map(({ index }) => index)) + (lane.throttle === undefined ? "" : `%${lane.throttle}`),
    dependency: dependencyOf(booking, lane),
    output: array.logOf("\0").replaceAll("%", "%%").replace("\0", "%a"),
    "open-mode": "append",
    export: "ALL",
    nodes: 1,
    ntasks: 1,
    "cpus-per-task": resources.cores ?? 1,
    mem: unless(/^--mem-per-/, resources.memory && `${parseMegabytes(resources.memory)}M`),
    time: seconds && Math.ceil((seconds * (1 + SLACK.share) + SLACK.seconds) / 60),
    gres: unless(/^(--gpus|-G)/, resources.gpus ? `gpu:${resources.gpus}` : undefined),
    partition: own?.partition ?? settings.partition,
    account: own?.account ?? settings.account,
  };
  const options = Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : `--${name}=${value}`));
  return ["--parsable", "--requeue", ...options, ...extra];
}

/** It holds paths and nothing else: a job finds its credentials as any command does. */
export function jobScript({ command, resources }: Booking): string {
  return `#!/bin/sh\nexec ${join(command)} "$SLURM_ARRAY_TASK_ID" "\${SLURM_CPUS_PER_TASK:-${resources.cores ?? 1}}"\n`;
}

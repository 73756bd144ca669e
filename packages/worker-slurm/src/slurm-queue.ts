import type { JobArray, Queue, QueuedJob, Sighting } from "@frametree/core";
import { explainEnding, hasEnded, readStateFromLog } from "./job-endings.ts";
import { CommandError, retryWhileBusy, runSlurm } from "./run-slurm.ts";

/** Reasons for which a job waits until somebody changes it or the cluster. */
const STUCK_REASONS =
  /^(Partition(Config|NodeLimit|TimeLimit)|BadConstraints|Invalid(Account|QOS)|DependencyNeverSatisfied|JobHeld\w+|\w+Max\w*PerJob\w*)$|held/;
const WAITING = /^(PENDING|REQUEUE|RESV_DEL_HOLD|SPECIAL_EXIT)/;

interface ListedJob {
  readonly id: string;
  readonly state: string;
  readonly reason: string;
}

/** The jobs that the controller remembers, by array name and then index. Names, unlike IDs, are never used again. */
export async function listJobs(arrays: readonly JobArray[]): Promise<Map<string, Map<number, ListedJob>>> {
  const printed = await runSlurm("squeue", [
    "--noheader",
    "--all",
    "--array",
    "--states=all",
    `--user=${[...new Set(arrays.map(({ user }) => user))].join(",")}`,
    `--name=${arrays.map(({ name }) => name).join(",")}`,
    "--format=%j|%F|%K|%T|%r",
  ]);
  const listed = new Map<string, Map<number, ListedJob>>();
  const lines = printed.matchAll(/^(.+?)\|(\d+)\|(\d+)\|(\w+)\|(.*)$/gm);
  for (const [, name = "", id = "", index, state = "", reason = ""] of lines) {
    const jobs = listed.get(name) ?? new Map<number, ListedJob>();
    listed.set(name, jobs);
    // After a lost reply an array may have been submitted twice. Its job has not ended until both copies have.
    if (!jobs.has(Number(index)) || !hasEnded(state)) jobs.set(Number(index), { id, state, reason });
  }
  return listed;
}

/** The ID of an array, if `listJobs` found it. */
export function listedArrayId(listed: Map<string, Map<number, ListedJob>>, array: JobArray): string | undefined {
  const [job] = listed.get(array.name)?.values() ?? [];
  return job?.id;
}

/** The final states of jobs that the controller has forgotten, by `NAME INDEX`. Empty if the site has no accounting. */
async function readAccounting(ids: readonly string[]): Promise<Map<string, string>> {
  if (ids.length === 0) return new Map();
  const args = [
    "--noheader",
    "--parsable2",
    "--allocations",
    `--jobs=${ids.join(",")}`,
    "--format=JobName,JobID,State",
  ];
  const printed = await runSlurm("sacct", args).catch(() => "");
  const states = new Map<string, string>();
  for (const [, name, index, state = ""] of printed.matchAll(/^(.+?)\|\d+_(\d+)\|([A-Z_]+)/gm)) {
    if (hasEnded(state)) states.set(`${name} ${index}`, state);
  }
  return states;
}

function describeJob(job: QueuedJob, arrayId: string, state: string | undefined, reason = "None"): Sighting {
  const name = `Slurm job ${arrayId}_${job.index}`;
  if (state === undefined || hasEnded(state))
    return { name, phase: "ended", state: state ?? "unknown", mishap: explainEnding(job, state) };
  if (!WAITING.test(state)) return { name, phase: "running", state };
  const queued = { name, phase: "queued", state: reason === "None" ? state : `${state}: ${reason}` } as const;
  if (!STUCK_REASONS.test(reason)) return queued;
  const warning = `Jobs of "${job.array.pipeline}" (${arrayId}) cannot start as things are (${reason}); release or change them with scontrol, or cancel them.`;
  return { ...queued, warning };
}

export const slurmQueue: Queue = {
  async look(jobs) {
    const arrays = [...new Set(jobs.map(({ array }) => array))];
    const listed = await listJobs(arrays);
    const sightings = new Map<QueuedJob, Sighting>();
    const forgotten = new Map<QueuedJob, string>();
    for (const job of jobs) {
      const id = job.array.id ?? listedArrayId(listed, job.array);
      if (id === undefined) continue;
      const seen = listed.get(job.array.name)?.get(job.index);
      const state = seen?.state ?? readStateFromLog(job);
      if (state === undefined) forgotten.set(job, id);
      else sightings.set(job, describeJob(job, seen?.id ?? id, state, seen?.reason));
    }
    const accounted = await readAccounting([...new Set(forgotten.values())]);
    for (const [job, id] of forgotten)
      sightings.set(job, describeJob(job, id, accounted.get(`${job.array.name} ${job.index}`)));
    return sightings;
  },

  async cancel(arrays) {
    // A saved ID may belong to another job by now, so only those that the controller lists for our names are used.
    const listed = await retryWhileBusy(() => listJobs(arrays));
    const jobs = arrays.flatMap(({ name }) => [...(listed.get(name)?.values() ?? [])]);
    const live = jobs.filter(({ state }) => !hasEnded(state));
    // Later arrays go first, because cancelling an earlier one would let them start.
    const ids = [...new Set(live.map(({ id }) => id))].reverse();
    if (ids.length === 0) return;
    await retryWhileBusy(() => runSlurm("scancel", ids)).catch((error: unknown) => {
      const hasJustEnded = error instanceof CommandError && /already complet|invalid job id/i.test(error.reason);
      if (!hasJustEnded) throw error;
    });
  },
};

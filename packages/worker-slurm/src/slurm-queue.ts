import type { JobArray, Queue, QueuedJob, Sighting } from "@frametree/core";
import { patiently, Refusal, slurm } from "./client.ts";
import { hasEnded, mishapOf, stateInLog } from "./endings.ts";

/** Reasons for which a job waits until somebody changes it or the cluster. */
const HOPELESS =
  /^(Partition(Config|NodeLimit|TimeLimit)|BadConstraints|Invalid(Account|QOS)|DependencyNeverSatisfied|JobHeld\w+|\w+Max\w*PerJob\w*)$|held/;
const WAITING = /^(PENDING|REQUEUE|RESV_DEL_HOLD|SPECIAL_EXIT)/;

interface Listed {
  readonly id: string;
  readonly state: string;
  readonly reason: string;
}

/** The jobs that the controller remembers, by array name and then index. Names, unlike IDs, are never used again. */
export async function listJobs(arrays: readonly JobArray[]): Promise<Map<string, Map<number, Listed>>> {
  const printed = await slurm("squeue", [
    "--noheader",
    "--all",
    "--array",
    "--states=all",
    `--user=${[...new Set(arrays.map(({ user }) => user))].join(",")}`,
    `--name=${arrays.map(({ name }) => name).join(",")}`,
    "--format=%j|%F|%K|%T|%r",
  ]);
  const listed = new Map<string, Map<number, Listed>>();
  for (const [, name = "", id = "", index, state = "", reason = ""] of printed.matchAll(
    /^(.+?)\|(\d+)\|(\d+)\|(\w+)\|(.*)$/gm,
  )) {
    const jobs = listed.get(name) ?? new Map<number, Listed>();
    listed.set(name, jobs);
    // An array that was submitted twice, through a lost reply, lives as long as either does.
    if (!jobs.has(Number(index)) || !hasEnded(state)) jobs.set(Number(index), { id, state, reason });
  }
  return listed;
}

/** How forgotten jobs ended, by `NAME INDEX`, where the site keeps accounts. */
async function recall(ids: readonly string[]): Promise<Map<string, string>> {
  if (ids.length === 0) return new Map();
  const args = [
    "--noheader",
    "--parsable2",
    "--allocations",
    `--jobs=${ids.join(",")}`,
    "--format=JobName,JobID,State",
  ];
  const printed = await slurm("sacct", args).catch(() => "");
  const rows = [...printed.matchAll(/^(.+?)\|\d+_(\d+)\|([A-Z_]+)/gm)];
  return new Map(rows.flatMap(([, name, index, state = ""]) => (hasEnded(state) ? [[`${name} ${index}`, state]] : [])));
}

function sightingOf(job: QueuedJob, arrayId: string, state: string | undefined, reason = "None"): Sighting {
  const name = `Slurm job ${arrayId}_${job.index}`;
  if (state === undefined || hasEnded(state))
    return { name, phase: "ended", state: state ?? "unknown", mishap: mishapOf(job, state) };
  if (!WAITING.test(state)) return { name, phase: "running", state };
  const warning = HOPELESS.test(reason)
    ? `Jobs of "${job.array.pipeline}" (${arrayId}) cannot start as things are (${reason}); release or change them with scontrol, or cancel them.`
    : undefined;
  return { name, phase: "queued", state: reason === "None" ? state : `${state}: ${reason}`, warning };
}

export const slurmQueue: Queue = {
  async look(jobs) {
    const arrays = [...new Set(jobs.map(({ array }) => array))];
    const listed = await listJobs(arrays);
    const ids = new Map(arrays.map((array) => [array, array.id ?? listed.get(array.name)?.values().next().value?.id]));
    const sightings = new Map<QueuedJob, Sighting>();
    const forgotten = new Map<QueuedJob, string>();
    for (const job of jobs) {
      const id = ids.get(job.array);
      if (id === undefined) continue;
      const seen = listed.get(job.array.name)?.get(job.index);
      const state = seen?.state ?? stateInLog(job);
      if (state === undefined) forgotten.set(job, id);
      else sightings.set(job, sightingOf(job, seen?.id ?? id, state, seen?.reason));
    }
    const recalled = await recall([...new Set(forgotten.values())]);
    for (const [job, id] of forgotten)
      sightings.set(job, sightingOf(job, id, recalled.get(`${job.array.name} ${job.index}`)));
    return sightings;
  },

  async cancel(arrays) {
    // Only IDs that the controller gives for our names now, and the later arrays first, lest they be set off.
    const listed = await patiently(() => listJobs(arrays));
    const live = arrays.flatMap(({ name }) =>
      [...(listed.get(name)?.values() ?? [])].filter(({ state }) => !hasEnded(state)),
    );
    const ids = [...new Set(live.map(({ id }) => id))].reverse();
    if (ids.length === 0) return;
    await patiently(() => slurm("scancel", ids)).catch((error: unknown) => {
      if (!(error instanceof Refusal && /already complet|invalid job id/i.test(error.said))) throw error;
    });
  },
};

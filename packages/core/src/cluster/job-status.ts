import { readdirSync } from "node:fs";
import { basename } from "node:path";
import { groupBy, messageOf, unlessAbsent } from "@frametree/base";
import type { Mishap, Queue, Sighting } from "../workers/contract.ts";
import { workerNamed } from "../workers/registry.ts";
import type { QueuedJob } from "../workers/submission.ts";
import { type Journal, NO_JOURNAL, readJournal } from "./journal.ts";

/** All that is known of a submitted job. */
export interface JobStatus {
  readonly job: QueuedJob;
  readonly journal: Journal;
  /** Whether it has been accounted for in the store. */
  readonly isSettled: boolean;
  /** Nothing if there was no need to ask, or if it was never submitted. */
  readonly sighting?: Sighting;
}

export const isLive = ({ sighting }: JobStatus): boolean => sighting !== undefined && sighting.phase !== "ended";

/** A job that got to its end has not been lost, though the scheduler may have forgotten it. */
export function mishapOf({ sighting, journal }: JobStatus): Mishap | undefined {
  return journal.hasEnded && sighting?.mishap?.kind !== "stopped" ? undefined : sighting?.mishap;
}

export async function queueOf(worker: string): Promise<Queue> {
  const { queue } = await workerNamed(worker);
  if (queue) return queue;
  throw new TypeError(`The worker "${worker}" submitted jobs, but has no queue.`);
}

/** Each array's folder is listed, which also makes a network file system show what is new in it. */
function readStandings(jobs: readonly QueuedJob[]): JobStatus[] {
  return [...groupBy(jobs, ({ array }) => array)].flatMap(([array, members]) => {
    const names = new Set(unlessAbsent(() => readdirSync(array.folder)));
    return members.map((job) => {
      const has = (kind: "journal" | "settled"): boolean => names.has(basename(array.pathOf(job.index, kind)));
      return { job, journal: has("journal") ? readJournal(job) : NO_JOURNAL, isSettled: has("settled") };
    });
  });
}

/** With no word from the scheduler, a job counts as queued until it says itself that it has ended. */
function presumed(standings: readonly JobStatus[]): Map<QueuedJob, Sighting> {
  const sightings = new Map<QueuedJob, Sighting>();
  for (const { job, journal } of standings) {
    const arrayId = job.array.id;
    if (journal.hasEnded || arrayId === undefined) continue;
    const name = `${job.array.submission.header.worker} job ${arrayId}_${job.index}`;
    sightings.set(job, { name, phase: journal.hasStarted ? "running" : "queued", state: "state unknown" });
  }
  return sightings;
}

/**
 * Finds how some jobs stand, with at most one query to each scheduler. A job that says it has ended well is taken at
 * its word, unless `confirm` is set.
 */
export async function readJobStatuses(
  jobs: readonly QueuedJob[],
  warn: (message: string) => void,
  { confirm = false } = {},
): Promise<JobStatus[]> {
  const standings = new Map(readStandings(jobs).map((standing) => [standing.job, standing]));
  const isInDoubt = ({ journal, isSettled }: JobStatus): boolean =>
    !isSettled && (confirm || !journal.hasEnded || [...journal.runs.values()].some(({ failure }) => failure));
  const doubtful = [...standings.values()].filter(isInDoubt);
  for (const [worker, asked] of groupBy(doubtful, ({ job }) => job.array.submission.header.worker)) {
    const sightings = await queueOf(worker)
      .then((queue) => queue.look(asked.map(({ job }) => job)))
      .catch((error: unknown) => {
        warn(`Submitted jobs count as running while their state cannot be had. ${messageOf(error)}`);
        return presumed(asked);
      });
    // A job may have ended between the reading of its journal and the answer.
    const ended = asked.filter(({ job, journal }) => !journal.hasEnded && sightings.get(job)?.phase === "ended");
    for (const standing of [...asked, ...readStandings(ended.map(({ job }) => job))]) {
      const sighting = sightings.get(standing.job);
      if (sighting?.warning) warn(sighting.warning);
      standings.set(standing.job, { ...standing, sighting });
    }
  }
  for (const { journal } of standings.values()) for (const warning of journal.warnings) warn(warning);
  return [...standings.values()];
}

/**
 * The jobs of pipelines that cannot get going on the cluster at all, each with the one sentence that says why. That is
 * a fault of the set-up, and no failure of their cells.
 */
export function faultsIn(standings: readonly JobStatus[]): Map<QueuedJob, string> {
  const faults = new Map<QueuedJob, string>();
  const groups = groupBy(standings, ({ job: { array } }) => `${array.submission.folder} ${array.pipeline}`);
  for (const group of groups.values()) {
    if (group.some(({ journal }) => journal.hasStarted)) continue;
    const hasVanished = group.every((standing) => mishapOf(standing)?.kind === "unknown");
    const example = hasVanished ? group[0] : group.find((standing) => mishapOf(standing)?.kind === "launch");
    if (!example) continue;
    const { job, sighting } = example;
    const fault = `No job of "${job.array.pipeline}" has got going: ${sighting?.name} ${sighting?.mishap?.text}.`;
    for (const standing of group) faults.set(standing.job, fault);
  }
  return faults;
}

// Finds how submitted jobs stand, from their journals and from the scheduler.

import { readdirSync } from "node:fs";
import { basename } from "node:path";
import { groupBy, messageOf, unlessAbsent } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import type { Mishap, Queue, Sighting } from "../workers/contract.ts";
import { openWorker } from "../workers/registry.ts";
import type { QueuedJob } from "../workers/submission.ts";
import type { Journal } from "./journal.ts";
import { NO_JOURNAL, readJournal } from "./journal.ts";

export interface JobStatus {
  readonly job: QueuedJob;
  readonly journal: Journal;
  /** Whether its end has been recorded in the store. */
  readonly isReconciled: boolean;
  /** Undefined if there was no need to ask the scheduler, or if the job was never submitted. */
  readonly sighting?: Sighting;
}

export const isLive = ({ sighting }: JobStatus): boolean => sighting !== undefined && sighting.phase !== "ended";

/** Why a job ended without finishing. One that reached its end is not lost, even if the scheduler has forgotten it. */
export function mishapOf({ sighting, journal }: JobStatus): Mishap | undefined {
  const mishap = sighting?.mishap;
  if (journal.hasEnded && mishap?.kind !== "stopped") return undefined;
  return mishap;
}

export async function openQueue(worker: string): Promise<Queue> {
  const { queue } = await openWorker(worker);
  if (queue) return queue;
  throw new TypeError(`The worker "${worker}" submitted jobs, but has no queue.`);
}

/** Each array's folder is listed first, which makes a network file system show the files that are new in it. */
function readJournals(jobs: readonly QueuedJob[]): JobStatus[] {
  const statuses: JobStatus[] = [];
  for (const [array, members] of groupBy(jobs, (job) => job.array)) {
    const names = new Set(unlessAbsent(() => readdirSync(array.folder)));
    for (const job of members) {
      const has = (kind: "journal" | "settled"): boolean => names.has(basename(array.pathOf(job.index, kind)));
      statuses.push({ job, journal: has("journal") ? readJournal(job) : NO_JOURNAL, isReconciled: has("settled") });
    }
  }
  return statuses;
}

/** With no answer from the scheduler, a job counts as live until its journal says that it has ended. */
function guessSightings(statuses: readonly JobStatus[]): Map<QueuedJob, Sighting> {
  const sightings = new Map<QueuedJob, Sighting>();
  for (const [array, members] of groupBy(statuses, ({ job }) => job.array)) {
    const { id } = array;
    if (id === undefined) continue;
    for (const { job, journal } of members) {
      if (journal.hasEnded) continue;
      const name = `${array.submission.header.worker} job ${id}_${job.index}`;
      sightings.set(job, { name, phase: journal.hasStarted ? "running" : "queued", state: "state unknown" });
    }
  }
  return sightings;
}

/** Adds what one worker's scheduler says of its jobs. */
async function askScheduler(worker: string, statuses: readonly JobStatus[], warn: Study["warn"]): Promise<JobStatus[]> {
  let sightings: Map<QueuedJob, Sighting>;
  try {
    const queue = await openQueue(worker);
    sightings = await queue.look(statuses.map(({ job }) => job));
  } catch (error) {
    warn(`Submitted jobs count as running while their state cannot be had. ${messageOf(error)}`);
    sightings = guessSightings(statuses);
  }
  // A job may have ended after we read its journal, and before the scheduler answered.
  const justEnded = statuses.filter(({ job, journal }) => !journal.hasEnded && sightings.get(job)?.phase === "ended");
  const reread = new Map(readJournals(justEnded.map(({ job }) => job)).map((status) => [status.job, status]));
  return statuses.map((status) => ({ ...(reread.get(status.job) ?? status), sighting: sightings.get(status.job) }));
}

function hasEndedWell({ hasEnded, runs }: Journal): boolean {
  return hasEnded && ![...runs.values()].some(({ failure }) => failure);
}

/**
 * It makes at most one query to each scheduler. A job whose journal says that it ended well is not asked about, unless
 * `confirm` is set.
 */
export async function readJobStatuses(
  jobs: readonly QueuedJob[],
  warn: Study["warn"],
  { confirm = false } = {},
): Promise<JobStatus[]> {
  const statuses = new Map(readJournals(jobs).map((status) => [status.job, status]));
  const inDoubt = [...statuses.values()].filter(
    ({ journal, isReconciled }) => !isReconciled && (confirm || !hasEndedWell(journal)),
  );
  for (const [worker, asked] of groupBy(inDoubt, ({ job }) => job.array.submission.header.worker)) {
    for (const status of await askScheduler(worker, asked, warn)) {
      if (status.sighting?.warning) warn(status.sighting.warning);
      statuses.set(status.job, status);
    }
  }
  for (const { journal } of statuses.values()) {
    for (const warning of journal.warnings) warn(warning);
  }
  return [...statuses.values()];
}

/**
 * The jobs of pipelines that cannot start on the cluster at all, each with the sentence that says why. That is a fault
 * of the set-up, and no failure of their cells.
 */
export function findLaunchFaults(statuses: readonly JobStatus[]): Map<QueuedJob, string> {
  const faults = new Map<QueuedJob, string>();
  const byPipeline = groupBy(statuses, ({ job: { array } }) => `${array.submission.folder} ${array.pipeline}`);
  for (const group of byPipeline.values()) {
    if (group.some(({ journal }) => journal.hasStarted)) continue;
    const haveAllVanished = group.every((status) => mishapOf(status)?.kind === "unknown");
    const example = haveAllVanished ? group[0] : group.find((status) => mishapOf(status)?.kind === "launch");
    if (!example) continue;
    const { job, sighting } = example;
    const fault = `No job of "${job.array.pipeline}" has got going: ${sighting?.name} ${sighting?.mishap?.text}.`;
    for (const status of group) faults.set(status.job, fault);
  }
  return faults;
}

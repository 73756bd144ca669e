import { setTimeout } from "node:timers/promises";
import { UsageError } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import type { DeriveOptions } from "../operations/derive/derive.ts";
import type { JobFailure, Progress } from "../plan/progress.ts";
import type { Tally } from "../workers/registry.ts";
import type { QueuedJob, Submission } from "../workers/submission.ts";
import { faultsIn, isLive, type JobStatus, mishapOf, readJobStatuses } from "./job-status.ts";
import { readJournal, runName } from "./journal.ts";
import { reconcileJobs } from "./reconcile.ts";

/** A tenth of the time waited so far, so that looking adds no more than that to a run. */
export const pauseAfter = (waitedMs: number): number => Math.min(Math.max(waitedMs / 10, 500), 60_000);

/** How long a scheduler takes, at the least, to let go of a job that has ended. */
const LINGER_MS = 100;

/** Pauses, but only until every job has said that it has ended. That reads one journal at a time, ten times a pause. */
async function untilEnded(jobs: readonly QueuedJob[], ms: number, signal: AbortSignal | undefined): Promise<void> {
  let rest = jobs;
  for (let looks = 0; looks < 10; looks++) {
    await setTimeout(ms / 10, undefined, { signal });
    const first = rest.findIndex((job) => !readJournal(job).hasEnded);
    if (first < 0) return;
    rest = rest.slice(first);
  }
}

type Run = NonNullable<Progress["job"]>;

function runsOf({ job, journal }: JobStatus): Run[] {
  return [...journal.runs.values()].map(({ row, key, failure }) => {
    const run = { pipeline: job.array.pipeline, row, key };
    return { ...run, failure: failure && { ...run, message: failure.message, log: failure.log } };
  });
}

const nameOf = ({ pipeline, row, key }: Run | JobFailure): string => pipeline + runName(row, key);

/** Tells of each run that has ended since the last report. */
function reporter(onProgress: DeriveOptions["onProgress"]): (standings: readonly JobStatus[]) => void {
  const told = new Map<string, boolean>();
  return (standings) => {
    const runs = standings.flatMap(runsOf);
    const left = standings
      .filter(isLive)
      .reduce((sum, { job, journal }) => sum + Math.max(job.runs - journal.runs.size, 0), 0);
    const counts = {
      total: runs.length + left,
      running: standings.filter(({ sighting }) => sighting?.phase === "running").length,
      failed: runs.filter(({ failure }) => failure).length,
    };
    for (const job of runs) {
      if (told.get(nameOf(job)) === !job.failure) continue;
      told.set(nameOf(job), !job.failure);
      onProgress?.({ ...counts, finished: Math.min(told.size, runs.length), job });
    }
    onProgress?.({ ...counts, finished: runs.length });
  };
}

/** Polls until the jobs have ended, and gives how each was last seen. */
async function watch(study: Study, jobs: readonly QueuedJob[], options: DeriveOptions): Promise<JobStatus[]> {
  const started = Date.now();
  const report = reporter(options.onProgress);
  const standings = new Map<QueuedJob, JobStatus>();
  const missedSince = new Map<QueuedJob, number>();
  /** A job that has left no word gets time for its files to show. */
  const isOver = (standing: JobStatus): boolean => {
    const { job } = standing;
    if (isLive(standing)) return false;
    if ([undefined, "stopped"].includes(mishapOf(standing)?.kind)) return true;
    const since = missedSince.get(job) ?? Date.now();
    missedSince.set(job, since);
    return Date.now() - since >= 1000 * job.array.submission.header.latency;
  };

  for (let open = new Set(jobs), linger = LINGER_MS; ; ) {
    const seen = await readJobStatuses([...open], study.warn, { confirm: true });
    // Another process may have cancelled a submission, or seen it to its end.
    const gone = [...new Set(jobs.map(({ array }) => array.submission))].filter(({ exists }) => !exists);
    for (const standing of seen) {
      if (gone.includes(standing.job.array.submission)) standings.delete(standing.job);
      else standings.set(standing.job, standing);
    }
    open = new Set(seen.flatMap((standing) => (standings.has(standing.job) && !isOver(standing) ? standing.job : [])));
    const all = [...standings.values()];
    for (const [job, fault] of faultsIn(all)) if (missedSince.has(job) && !open.has(job)) throw new UsageError(fault);
    report(all);
    if (open.size === 0) return all;
    const pause = pauseAfter(Date.now() - started);
    const busy = all.flatMap(({ job, journal }) => (open.has(job) && !journal.hasEnded ? job : []));
    if (busy.length > 0) await untilEnded(busy, pause, options.signal);
    else await setTimeout(Math.min(linger, pause), undefined, { signal: options.signal });
    linger = busy.length > 0 ? LINGER_MS : 2 * linger;
  }
}

/** Waits for a submission and for some `earlier` jobs, accounts for them, and gives what the submission did. */
export async function follow(
  study: Study,
  own: Submission | undefined,
  earlier: readonly QueuedJob[],
  options: DeriveOptions,
): Promise<Tally> {
  const standings = await watch(study, [...(own?.jobs ?? []), ...earlier], options);
  const runs = standings.filter(({ job }) => job.array.submission === own).flatMap(runsOf);
  const failures = [...runs.flatMap(({ failure }) => failure ?? []), ...(await reconcileJobs(study, standings))];
  return {
    ran: new Set([...runs, ...failures].map(nameOf)).size,
    failures: [...new Map(failures.map((failure) => [nameOf(failure), failure])).values()],
  };
}

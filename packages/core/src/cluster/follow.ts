// Polls submitted jobs until they have ended, and reports their progress.

import { setTimeout } from "node:timers/promises";
import { UsageError } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import type { JobFailure, Progress } from "../plan/progress.ts";
import type { DeriveOptions } from "../run/options.ts";
import type { RunStats } from "../run/pending-work.ts";
import type { QueuedJob, Submission } from "../workers/submission.ts";
import type { JobStatus } from "./job-status.ts";
import { findLaunchFaults, isLive, mishapOf, readJobStatuses } from "./job-status.ts";
import { readJournal, runName } from "./journal.ts";
import { reconcileJobs } from "./reconcile.ts";

/** A tenth of the time waited so far, so that polling makes a run at most that much longer. */
export const pauseAfter = (waitedMs: number): number => Math.min(Math.max(waitedMs / 10, 500), 60_000);

/** How long a scheduler takes, at the least, to notice that a job has ended. */
const LINGER_MS = 100;
const JOURNAL_CHECKS_PER_PAUSE = 10;

/** Pauses, but only until every job's journal says that it has ended. Each check stops at the first that does not. */
async function pauseUntilEnded(jobs: readonly QueuedJob[], ms: number, signal: AbortSignal | undefined): Promise<void> {
  let rest = jobs;
  for (let checks = 0; checks < JOURNAL_CHECKS_PER_PAUSE; checks++) {
    await setTimeout(ms / JOURNAL_CHECKS_PER_PAUSE, undefined, { signal });
    const firstBusy = rest.findIndex((job) => !readJournal(job).hasEnded);
    if (firstBusy < 0) return;
    rest = rest.slice(firstBusy);
  }
}

type EndedRun = NonNullable<Progress["job"]>;

function endedRuns({ job, journal }: JobStatus): EndedRun[] {
  return [...journal.runs.values()].map(({ row, key, failure }) => {
    const run = { pipeline: job.array.pipeline, row, key };
    return { ...run, failure: failure && { ...run, message: failure.message, log: failure.log } };
  });
}

const runId = ({ pipeline, row, key }: EndedRun | JobFailure): string => pipeline + runName(row, key);

/** Gives a function that reports each run which has ended since its last call. */
function progressReporter(onProgress: DeriveOptions["onProgress"]): (statuses: readonly JobStatus[]) => void {
  /** Whether each run that has been reported succeeded. A retry that ends otherwise is reported again. */
  const reported = new Map<string, boolean>();
  return (statuses) => {
    const runs = statuses.flatMap(endedRuns);
    let runsLeft = 0;
    for (const { job, journal } of statuses.filter(isLive)) runsLeft += Math.max(job.runs - journal.runs.size, 0);
    const counts = {
      total: runs.length + runsLeft,
      running: statuses.filter(({ sighting }) => sighting?.phase === "running").length,
      failed: runs.filter(({ failure }) => failure).length,
    };
    for (const run of runs) {
      if (reported.get(runId(run)) === !run.failure) continue;
      reported.set(runId(run), !run.failure);
      onProgress?.({ ...counts, finished: Math.min(reported.size, runs.length), job: run });
    }
    onProgress?.({ ...counts, finished: runs.length });
  };
}

/** Returns how each job was last seen. */
async function pollJobs(study: Study, jobs: readonly QueuedJob[], options: DeriveOptions): Promise<JobStatus[]> {
  const { signal } = options;
  const started = Date.now();
  const report = progressReporter(options.onProgress);
  const submissions = [...new Set(jobs.map(({ array }) => array.submission))];
  const statuses = new Map<QueuedJob, JobStatus>();
  const vanishedAt = new Map<QueuedJob, number>();

  const isOver = (status: JobStatus): boolean => {
    const { job } = status;
    if (isLive(status)) return false;
    const mishap = mishapOf(status);
    if (!mishap || mishap.kind === "stopped") return true;
    // It ended with no word in its journal, which may only be slow to show on this node.
    const since = vanishedAt.get(job) ?? Date.now();
    vanishedAt.set(job, since);
    return Date.now() - since >= 1000 * job.array.submission.header.latency;
  };

  const open = new Set(jobs);
  let lingerMs = LINGER_MS;
  while (true) {
    const seen = await readJobStatuses([...open], study.warn, { confirm: true });
    // Another process may have cancelled a submission, or reconciled it.
    const removed = submissions.filter(({ exists }) => !exists);
    for (const status of seen) {
      const isRemoved = removed.includes(status.job.array.submission);
      if (isRemoved) statuses.delete(status.job);
      else statuses.set(status.job, status);
      if (isRemoved || isOver(status)) open.delete(status.job);
    }
    const all = [...statuses.values()];
    for (const [job, fault] of findLaunchFaults(all)) {
      if (vanishedAt.has(job) && !open.has(job)) throw new UsageError(fault);
    }
    report(all);
    if (open.size === 0) return all;

    const pauseMs = pauseAfter(Date.now() - started);
    const busy = all.filter(({ job, journal }) => open.has(job) && !journal.hasEnded).map(({ job }) => job);
    if (busy.length > 0) {
      await pauseUntilEnded(busy, pauseMs, signal);
      lingerMs = LINGER_MS;
    } else {
      await setTimeout(Math.min(lingerMs, pauseMs), undefined, { signal });
      lingerMs *= 2;
    }
  }
}

/** Waits for our own submission and for some `earlier` jobs, reconciles them, and returns what the submission did. */
export async function followJobs(
  study: Study,
  own: Submission | undefined,
  earlier: readonly QueuedJob[],
  options: DeriveOptions,
): Promise<Pick<RunStats, "ran" | "failures">> {
  const statuses = await pollJobs(study, [...(own?.jobs ?? []), ...earlier], options);
  const runs = statuses.filter(({ job }) => job.array.submission === own).flatMap(endedRuns);
  const taskFailures = runs.map(({ failure }) => failure).filter((failure) => failure !== undefined);
  const failures = [...taskFailures, ...(await reconcileJobs(study, { known: statuses }))];
  return {
    ran: new Set([...runs, ...failures].map(runId)).size,
    failures: [...new Map(failures.map((failure) => [runId(failure), failure])).values()],
  };
}

// Brings the store up to date with jobs that have ended. A job that was killed could not record that itself.

import { groupBy, readTail, TaskError, writeAtomically } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import { inputRecord } from "../plan/compare-inputs.ts";
import type { Job } from "../plan/job.ts";
import { jobClaimName } from "../plan/job.ts";
import type { PlannedJob, PlannedOutput } from "../plan/planned-output.ts";
import { Planner } from "../plan/planner.ts";
import type { JobFailure } from "../plan/progress.ts";
import { readyBindings } from "../plan/readiness.ts";
import { selectRows } from "../plan/select-rows.ts";
import { logName } from "../records/record-ref.ts";
import type { InputRecord } from "../records/schema.ts";
import { recordFailure } from "../run/failure.ts";
import type { QueuedJob } from "../workers/submission.ts";
import { Submission } from "../workers/submission.ts";
import type { JobStatus } from "./job-status.ts";
import { findLaunchFaults, isLive, mishapOf, readJobStatuses } from "./job-status.ts";
import { readJournal, runName } from "./journal.ts";
import { ClusterQueue, withQueueLock } from "./queue-view.ts";

/** The most of a job's own log that goes into a cell's. */
const LOG_BYTES = 16_000;

async function readInputRecords({ sources }: Planner, job: Job): Promise<InputRecord[]> {
  const inputs: InputRecord[] = [];
  for (const binding of readyBindings(job)) {
    const content = await sources.content(binding.item, binding.wire.column);
    if (content) inputs.push(inputRecord(binding, content));
  }
  return inputs;
}

/** The scheduler's account of a lost job, after the task's own log if the task had failed first. */
async function lostJobError(study: Study, { ref, facts }: PlannedOutput, queued: QueuedJob): Promise<TaskError> {
  const message = facts.failure ?? "";
  // A log from an earlier attempt has no place here.
  const hasTaskLog = readJournal(queued).runs.get(runName(ref.row.label, ref.keys))?.failure !== undefined;
  const taskLog = hasTaskLog ? await study.store.getProvenance(ref.row, study.name, logName(ref)) : undefined;
  const parts = [taskLog, `${message}.`, readTail(queued.array.logOf(queued.index), LOG_BYTES)];
  return new TaskError(message, { log: parts.filter(Boolean).join("\n") });
}

interface Losses {
  readonly failures: JobFailure[];
  /** The jobs of which something could not be recorded yet, as their claims still look alive. */
  readonly stillClaimed: Set<QueuedJob>;
}

/** Records as failed the outputs of one run that a lost job should have made. */
async function recordLoss(planner: Planner, planned: PlannedJob, queued: QueuedJob, losses: Losses): Promise<void> {
  const { study } = planner;
  const { job } = planned;
  const lost = planned.plannedOutputs.filter(({ facts, verdict }) => facts.isLost && verdict.state === "failed");
  const [first] = lost;
  if (!first) return;
  const claim = study.store.claims(study.name).tryClaim(jobClaimName(job));
  if (!claim) {
    losses.stillClaimed.add(queued);
    return;
  }
  try {
    const inputs = await readInputRecords(planner, job);
    losses.failures.push(await recordFailure(planner, job, lost, inputs, await lostJobError(study, first, queued)));
  } finally {
    claim.release();
  }
}

async function recordLosses(study: Study, statuses: readonly JobStatus[], lost: readonly QueuedJob[]): Promise<Losses> {
  const losses: Losses = { failures: [], stillClaimed: new Set() };
  if (lost.length === 0) return losses;
  const { tree } = await selectRows(study, []);
  const planner = new Planner(study, tree, { readQueue: () => new ClusterQueue(statuses) });
  for (const pipeline of study.model.pipelines) {
    const ofPipeline = lost.filter(({ array }) => array.pipeline === pipeline.name);
    const byRow = new Map(ofPipeline.flatMap((queued) => queued.rows.map((label) => [label, queued] as const)));
    for (const row of tree.rows(pipeline.rowFrequency)) {
      const queued = byRow.get(row.label);
      if (!queued) continue;
      for (const planned of await planner.step(pipeline, row)) await recordLoss(planner, planned, queued, losses);
    }
  }
  return losses;
}

/** The statuses of all the user's jobs. The scheduler is not asked again about those that are `known`. */
async function readOwnStatuses(study: Study, known: readonly JobStatus[]): Promise<JobStatus[]> {
  // The submissions are read again, so their jobs are matched by path.
  const pathOf = ({ array, index }: QueuedJob): string => array.logOf(index);
  const byPath = new Map(known.map((status) => [pathOf(status.job), status]));
  const submissions = Submission.allOf(study).filter(({ isMine }) => isMine);
  const jobs = submissions.flatMap((submission) => submission.jobs);
  const unknown = jobs.filter((job) => !byPath.has(pathOf(job)));
  for (const status of await readJobStatuses(unknown, study.warn)) byPath.set(pathOf(status.job), status);
  return jobs.map((job) => byPath.get(pathOf(job))).filter((status) => status !== undefined);
}

interface ReconcileOptions {
  readonly known?: readonly JobStatus[];
  /** The caller is about to retry the lost jobs, so a loss that cannot be recorded yet is given up. */
  readonly willRetry?: boolean;
}

/** Records the cells of the user's lost jobs as failed, and removes each submission that has no job left. */
export async function reconcileJobs(
  study: Study,
  { known = [], willRetry }: ReconcileOptions = {},
): Promise<JobFailure[]> {
  if (!Submission.allOf(study).some(({ isMine }) => isMine)) return [];
  return withQueueLock(study, async () => {
    const statuses = await readOwnStatuses(study, known);
    const faults = findLaunchFaults(statuses);
    const lost = statuses.filter((status) => mishapOf(status) && !faults.has(status.job)).map(({ job }) => job);
    const { failures, stillClaimed } = await recordLosses(study, statuses, lost);
    if (willRetry) stillClaimed.clear();
    for (const job of lost) {
      if (!stillClaimed.has(job)) writeAtomically(job.array.pathOf(job.index, "settled"), "");
    }
    for (const members of groupBy(statuses, ({ job }) => job.array.submission.folder).values()) {
      const isOver = members.every((status) => !isLive(status) && !stillClaimed.has(status.job));
      if (isOver) members[0]?.job.array.submission.remove();
    }
    return failures;
  });
}

import { groupBy, readTail, TaskError, whileClaimed, writeAtomically } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import { inputRecord, readyBindings } from "../plan/inputs.ts";
import { claimName, type PlannedJob, Planner } from "../plan/planner.ts";
import type { JobFailure } from "../plan/progress.ts";
import { selectRows } from "../plan/select-rows.ts";
import { logName } from "../records/record-ref.ts";
import type { InputRecord } from "../records/schema.ts";
import { noteFailure } from "../run/failure.ts";
import { type QueuedJob, Submission } from "../workers/submission.ts";
import { faultsIn, isLive, type JobStatus, mishapOf, queueOf, readJobStatuses } from "./job-status.ts";
import { QueueView } from "./queue-view.ts";
import { untilSeen } from "./visibility.ts";

/** The most of a job's own log that goes into a cell's. */
const LOG_BYTES = 16_000;
/** Beyond the half minute that Slurm, by default, gives a job to stop. */
const STOPPING_SECONDS = 60;

/** One process at a time submits, settles or cancels a frameset's jobs. */
export function withQueue<T>({ store, name }: Study, work: () => Promise<T>): Promise<T> {
  return whileClaimed(store.claims(name), "queue", work);
}

/** Records a run that its job let down as failed. Nothing is written while the dead job's lock still looks alive. */
async function noteLoss(
  planner: Planner,
  { job, plannedOutputs }: PlannedJob,
): Promise<JobFailure | "held" | undefined> {
  const { store, name } = planner.study;
  const lost = plannedOutputs.filter(({ facts, verdict }) => facts.lost && verdict.state === "failed");
  const [first] = lost;
  if (!first?.facts.lost) return undefined;
  const claim = store.claims(name).tryClaim(claimName(job.pipeline, job.row, job.keys));
  if (!claim) return "held";
  try {
    const inputs: InputRecord[] = [];
    for (const use of readyBindings(job)) {
      const content = await planner.sources.content(use.item, use.wire.column);
      if (content) inputs.push(inputRecord(use, content));
    }
    const { array, index } = first.facts.lost;
    const message = first.facts.failure ?? "";
    const own = first.ref.record?.attempt?.failure?.message;
    const isOwnLog = own !== undefined && message.startsWith(own);
    const log = [
      isOwnLog && (await store.getProvenance(job.row, name, logName(first.ref))),
      `${message}.`,
      readTail(array.logOf(index), LOG_BYTES),
    ];
    const error = new TaskError(message, { log: log.filter(Boolean).join("\n") });
    return await noteFailure(planner, job, lost, inputs, error);
  } finally {
    claim.release();
  }
}

/** Gives the failures that were recorded, and the jobs for which some could not be. */
async function noteLosses(study: Study, standings: readonly JobStatus[], lost: readonly QueuedJob[]) {
  const failures: JobFailure[] = [];
  const held = new Set<QueuedJob>();
  if (lost.length === 0) return { failures, held };
  const { tree } = await selectRows(study, []);
  const planner = new Planner(study, tree, { queue: new QueueView(standings) });
  for (const pipeline of study.model.pipelines) {
    const own = lost.filter(({ array }) => array.pipeline === pipeline.name);
    const jobs = new Map(own.flatMap((job) => job.rows.map((label) => [label, job] as const)));
    for (const row of tree.rows(pipeline.rowFrequency)) {
      const job = jobs.get(row.label);
      if (!job) continue;
      for (const planned of await planner.step(pipeline, row)) {
        const noted = await noteLoss(planner, planned);
        if (noted === "held") held.add(job);
        else if (noted) failures.push(noted);
      }
    }
  }
  return { failures, held };
}

/**
 * Accounts for the user's jobs that have ended: the cells that one let down are recorded as failed, and a submission
 * with no job left is removed. What is `known` is not asked again. With `isFinal`, a loss that cannot be recorded yet
 * is given up, for a caller that is about to retry it.
 */
export async function reconcileJobs(
  study: Study,
  known: readonly JobStatus[] = [],
  isFinal = false,
): Promise<JobFailure[]> {
  if (!Submission.allOf(study).some(({ isMine }) => isMine)) return [];
  return withQueue(study, async () => {
    const nameOf = ({ array, index }: QueuedJob): string => array.logOf(index);
    const seen = new Map(known.map((standing) => [nameOf(standing.job), standing]));
    const jobs = Submission.allOf(study).flatMap((submission) => (submission.isMine ? submission.jobs : []));
    const asked = await readJobStatuses(
      jobs.filter((job) => !seen.has(nameOf(job))),
      study.warn,
    );
    for (const standing of asked) seen.set(nameOf(standing.job), standing);
    const standings = jobs.flatMap((job) => seen.get(nameOf(job)) ?? []);
    const faults = faultsIn(standings);
    const lost = standings.flatMap((standing) => (mishapOf(standing) && !faults.has(standing.job) ? standing.job : []));
    const { failures, held } = await noteLosses(study, standings, lost);
    if (isFinal) held.clear();
    for (const { array, index } of lost.filter((job) => !held.has(job)))
      writeAtomically(array.pathOf(index, "settled"), "");
    for (const own of groupBy(standings, ({ job }) => job.array.submission.folder).values()) {
      if (!own.some((standing) => isLive(standing) || held.has(standing.job))) own[0]?.job.array.submission.remove();
    }
    return failures;
  });
}

/** Stops a submission's jobs, waits for them to go, and forgets it. The caller holds the queue. Gives how many there were. */
export async function cancelSubmission(study: Study, submission: Submission, signal?: AbortSignal): Promise<number> {
  const queue = await queueOf(submission.header.worker);
  const live = async (): Promise<number> =>
    [...(await queue.look(submission.jobs)).values()].filter(({ phase }) => phase !== "ended").length;
  // A controller that is too busy to list jobs may still cancel them.
  const count = await live().catch(() => submission.jobs.length);
  if (count > 0) {
    await queue.cancel(submission.arrays);
    const haveGone = async (): Promise<boolean> => (await live().catch(() => 0)) === 0;
    if (!(await untilSeen(STOPPING_SECONDS, signal, haveGone))) study.warn("Some cancelled jobs are still stopping.");
  }
  submission.remove();
  return count;
}

/** How `cancel` goes about it. */
export interface CancelOptions {
  /** Stops the waiting for cancelled jobs to go. */
  readonly signal?: AbortSignal;
  /** Forget everybody's submitted jobs without stopping them, as when their cluster is out of reach. */
  readonly forget?: boolean;
}

/** Stops the user's queued and running jobs for a study, and gives how many there were. */
export async function cancelJobs(study: Study, { forget = false, signal }: CancelOptions): Promise<number> {
  signal?.throwIfAborted();
  if (!forget) await reconcileJobs(study);
  if (Submission.allOf(study).length === 0) return 0;
  return withQueue(study, async () => {
    let count = 0;
    // Later jobs go first, or the end of those that they wait for would set them off.
    for (const submission of Submission.allOf(study).reverse()) {
      if (forget) {
        count += submission.jobs.length;
        submission.remove();
      } else if (submission.isMine) count += await cancelSubmission(study, submission, signal);
      else study.warn(`The jobs of user ${submission.header.user} are left, for that user to cancel.`);
    }
    return count;
  });
}

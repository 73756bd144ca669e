import type { Study } from "../definition/study.ts";
import { Submission } from "../workers/submission.ts";
import { openQueue } from "./job-status.ts";
import { withQueueLock } from "./queue-view.ts";
import { reconcileJobs } from "./reconcile.ts";
import { pollUntil } from "./visibility.ts";

/** Beyond the half minute that Slurm, by default, gives a job to stop. */
const STOPPING_SECONDS = 60;

/** The options of `cancel`. */
export interface CancelOptions {
  /** Stops the waiting for cancelled jobs to go. */
  readonly signal?: AbortSignal;
  /** Forget everybody's submitted jobs without stopping them, as when their cluster is out of reach. */
  readonly forget?: boolean;
}

/**
 * Stops a submission's jobs, waits for them to end, and removes it. Returns how many were live. The caller holds the
 * queue's lock.
 */
export async function cancelSubmission(study: Study, submission: Submission, signal?: AbortSignal): Promise<number> {
  const queue = await openQueue(submission.header.worker);
  const countLive = async (): Promise<number> => {
    const sightings = await queue.look(submission.jobs);
    return [...sightings.values()].filter(({ phase }) => phase !== "ended").length;
  };
  // A controller that is too busy to list jobs may still cancel them.
  const count = await countLive().catch(() => submission.jobs.length);
  if (count > 0) {
    await queue.cancel(submission.arrays);
    const haveEnded = await pollUntil(STOPPING_SECONDS, signal, async () => (await countLive().catch(() => 0)) === 0);
    if (!haveEnded) study.warn("Some cancelled jobs are still stopping.");
  }
  submission.remove();
  return count;
}

/** Stops the user's queued and running jobs for a study, and returns how many there were. */
export async function cancelJobs(study: Study, { forget = false, signal }: CancelOptions): Promise<number> {
  signal?.throwIfAborted();
  if (!forget) await reconcileJobs(study);
  if (Submission.allOf(study).length === 0) return 0;
  return withQueueLock(study, async () => {
    let count = 0;
    // Later jobs go first, or they would start as soon as those that they wait for had been cancelled.
    for (const submission of Submission.allOf(study).reverse()) {
      if (forget) {
        count += submission.jobs.length;
        submission.remove();
      } else if (submission.isMine) {
        count += await cancelSubmission(study, submission, signal);
      } else {
        study.warn(`The jobs of user ${submission.header.user} are left, for that user to cancel.`);
      }
    }
    return count;
  });
}

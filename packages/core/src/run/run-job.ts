import { jobClaimName } from "../plan/job.ts";
import type { PlannedJob } from "../plan/planned-output.ts";
import type { JobContext } from "./job-attempt.ts";
import { JobAttempt } from "./job-attempt.ts";
import type { RunTracker } from "./run-tracker.ts";

/** A job that is `claimed-elsewhere` must be tried again, in case the other process dies. */
export type JobTurn = "ran" | "not-needed" | "claimed-elsewhere";

/** Takes one job from its claim to its stored result or failure. */
export async function runJob(planned: PlannedJob, context: JobContext, tracker: RunTracker): Promise<JobTurn> {
  const { plan } = context;
  const { job } = planned;
  if (tracker.isHalted(job.pipeline)) return skip(tracker);

  // Claim it, so that no other process runs it too.
  const claim = plan.study.store.claims(plan.study.name).tryClaim(jobClaimName(job));
  if (!claim) return "claimed-elsewhere";
  try {
    // Judge it again, as another process may have made it since it was planned.
    const judged = await plan.judgeAgain(planned);
    if (!judged) return skip(tracker);

    // Run its task, unless an earlier run has left its result, and commit the outputs.
    tracker.jobStarted();
    const attempt = new JobAttempt(judged, claim, context);
    try {
      await attempt.obtainResults();
      await attempt.commit();
    } catch (error) {
      await attempt.recordFailure(error);
    } finally {
      attempt.releaseInputs();
    }
    tracker.jobEnded(job, attempt);
    return attempt.wasTakenOver ? "claimed-elsewhere" : "ran";
  } finally {
    claim.release();
  }
}

function skip(tracker: RunTracker): JobTurn {
  tracker.jobNotNeeded();
  return "not-needed";
}

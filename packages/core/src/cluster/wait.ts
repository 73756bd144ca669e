import { counted, mapConcurrently, UsageError } from "@frametree/base";
import type { Step } from "../plan/job.ts";
import type { DerivePlan } from "../run/derive-plan.ts";
import type { PendingWork, RunStats } from "../run/pending-work.ts";
import type { Submission } from "../workers/submission.ts";
import { cancelSubmission } from "./cancel.ts";
import { followJobs } from "./follow.ts";
import { ClusterQueue, withQueueLock } from "./queue-view.ts";
import type { DueStep } from "./steps.ts";
import { holdersOf } from "./steps.ts";
import { pollUntil, relist, UNFINISHED_STATES } from "./visibility.ts";

/** An abort reason that detaches: `derive` stops waiting, but leaves its jobs on the cluster. */
export class Detachment extends Error {
  override readonly name = "AbortError";
}

/** A plan that reads the store and the queue again. It makes only `steps`, and by default just shows the cells. */
export async function refreshPlan(plan: DerivePlan, steps: readonly Step[] = []): Promise<DerivePlan> {
  return plan.refreshed(await ClusterQueue.read(plan.study), steps);
}

interface VisibleResults {
  /** It shows the cells as they were left. */
  readonly plan: DerivePlan;
  /** Whether a step was waited for in vain, as when another process cancelled its job. */
  readonly isUnfinished: boolean;
}

/** Waits until what other nodes wrote can be seen here, or has had `latency` seconds to show. */
async function awaitVisibleResults(
  work: PendingWork,
  steps: readonly Step[],
  latency: number,
): Promise<VisibleResults> {
  const { study } = work.plan;
  let results: VisibleResults = { plan: work.plan, isUnfinished: false };
  await pollUntil(latency, work.options.signal, async () => {
    const plan = await refreshPlan(work.plan);
    const jobs = await mapConcurrently(steps, study.store.concurrency, ({ pipeline, row }) =>
      plan.planner.step(pipeline, row),
    );
    const outputs = jobs.flat().flatMap(({ plannedOutputs }) => plannedOutputs);
    const unfinished = outputs.filter(({ verdict }) => UNFINISHED_STATES.includes(verdict.state));
    const isUnfinished = unfinished.some(({ verdict }) => verdict.state === "pending" || verdict.state === "stale");
    results = { plan, isUnfinished };
    const rows = unfinished.map(({ ref }) => ref.row);
    await relist(study, rows);
    return unfinished.length === 0;
  });
  return results;
}

/** Any other trouble while waiting, such as a store that is down for a while, is no reason to lose the jobs. */
function shouldCancel(error: unknown, signal: AbortSignal | undefined): boolean {
  if (signal?.aborted) return !(signal.reason instanceof Detachment);
  return error instanceof UsageError;
}

/** Waits for our own submission, and for the earlier jobs that hold other steps. An interruption cancels only our own. */
export async function waitForSteps(
  work: PendingWork,
  steps: readonly DueStep[],
  own?: Submission,
): Promise<RunStats & VisibleResults> {
  const { plan, options } = work;
  const { study } = plan;
  const earlier = holdersOf(steps);
  if (earlier.length > 0) study.warn(`Waiting for ${counted(earlier.length, "job")} submitted earlier.`);
  const stats = await followJobs(study, own, earlier, options).catch(async (error: unknown) => {
    if (own?.exists && shouldCancel(error, options.signal))
      await withQueueLock(study, () => cancelSubmission(study, own));
    throw error;
  });
  const latency = (own ?? earlier[0]?.array.submission)?.header.latency ?? 0;
  return { ...stats, ...(await awaitVisibleResults(work, steps, latency)) };
}

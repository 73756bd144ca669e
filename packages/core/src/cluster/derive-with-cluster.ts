import type { Sink } from "../definition/columns.ts";
import type { Study } from "../definition/study.ts";
import type { DeriveOptions } from "../run/options.ts";
import type { PendingWork, RunStats, RunSummary } from "../run/pending-work.ts";
import { NOTHING_RAN, planWork } from "../run/pending-work.ts";
import { callWorker, runOnLocalWorker } from "../workers/call-worker.ts";
import type { Worker } from "../workers/contract.ts";
import { Submission } from "../workers/submission.ts";
import { ClusterQueue, withQueueLock } from "./queue-view.ts";
import { reconcileJobs } from "./reconcile.ts";
import type { DueStep } from "./steps.ts";
import { dueSteps } from "./steps.ts";
import { submitSteps } from "./submit.ts";
import { startTokenKeeper } from "./token-keeper.ts";
import { Detachment, refreshPlan, waitForSteps } from "./wait.ts";

/** Whether any jobs have been submitted for a study, and are not yet reconciled. */
export const hasSubmissions = (study: Study): boolean => Submission.allOf(study).length > 0;

/** Derives on a cluster, or here while earlier jobs on a cluster may hold some of the cells. */
export async function deriveWithCluster(
  study: Study,
  named: readonly Sink[],
  options: DeriveOptions,
  worker: Worker,
): Promise<RunSummary> {
  if (!options.dryRun) await reconcileJobs(study, { willRetry: true });
  if (worker.queue && !options.dryRun) return submitAndWait(study, named, options, worker);

  const queue = await ClusterQueue.read(study);
  const work = await planWork(study, named, options, queue);
  const { plan, due } = work;
  if (options.dryRun) return { ...NOTHING_RAN, plan, due, submitted: 0 };
  const isAnyQueued = due.some(({ plannedOutputs }) => plannedOutputs.some(({ facts }) => facts.isQueued));
  if (!isAnyQueued) return { ...(await runOnLocalWorker(worker, work)), plan, due, submitted: 0 };
  const stats = await runUnheldSteps(worker, work, dueSteps(work, queue));
  return { ...stats, plan: await refreshPlan(plan), due, submitted: 0 };
}

async function submitAndWait(
  study: Study,
  named: readonly Sink[],
  options: DeriveOptions,
  worker: Worker,
): Promise<RunSummary> {
  // Planning and submitting share one lock, so that of two derives at once the second sees the jobs of the first.
  const { work, steps, submission } = await withQueueLock(study, async () => {
    const queue = await ClusterQueue.read(study);
    const work = await planWork(study, named, options, queue);
    const steps = dueSteps(work, queue);
    if (steps.every(({ holder }) => holder)) return { work, steps };
    const submission = await callWorker(worker, options, {
      submit: (layout, send) => submitSteps(work, steps, layout, send),
    });
    return { work, steps, submission };
  });

  const { plan, due } = work;
  const submitted = submission?.jobs.length ?? 0;
  if (due.length === 0) return { ...NOTHING_RAN, plan, due, submitted };
  if (options.detach) {
    if (submission) await startTokenKeeper(study, submission);
    return { ...NOTHING_RAN, plan: await refreshPlan(plan), due, submitted };
  }
  try {
    return { ...(await waitForSteps(work, steps, submission)), due, submitted };
  } finally {
    if (submission && options.signal?.reason instanceof Detachment) await startTokenKeeper(study, submission);
  }
}

/** Runs here the steps that no cluster job holds: first those that can start now, then those that had to wait for one. */
async function runUnheldSteps(worker: Worker, work: PendingWork, steps: readonly DueStep[]): Promise<RunStats> {
  const delayed = new Set<DueStep>();
  for (const step of steps) {
    if (step.holder || step.needs.some((need) => delayed.has(need))) delayed.add(step);
  }
  const runHere = async (some: readonly DueStep[]): Promise<RunStats> => {
    const plan = await refreshPlan(work.plan, some);
    return runOnLocalWorker(worker, { ...work, plan, due: await plan.findDue(work.options.signal) });
  };

  const held = steps.filter(({ holder }) => holder);
  const first = await runHere(steps.filter((step) => !delayed.has(step)));
  const { isUnfinished } = await waitForSteps(work, held);
  const second = await runHere([...delayed].filter(({ holder }) => !holder));
  return { ran: first.ran + second.ran, failures: [...first.failures, ...second.failures], isUnfinished };
}

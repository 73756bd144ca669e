import { counted, mapConcurrently, UsageError } from "@frametree/base";
import type { DerivePlan } from "../run/derive-plan.ts";
import type { Worker } from "../workers/contract.ts";
import type { Tally, Work } from "../workers/registry.ts";
import type { QueuedJob, Submission } from "../workers/submission.ts";
import { assign } from "./assign.ts";
import { follow } from "./follow.ts";
import { cancelSubmission, withQueue } from "./reconcile.ts";
import { type DueStep, dueSteps } from "./steps.ts";
import { relist, UNFINISHED, untilSeen } from "./visibility.ts";

/** What has become of some work. */
export interface Account extends Tally {
  /** How many jobs were handed to a scheduler. */
  readonly submitted: number;
  /** Whether a step was waited for in vain, as when its job was cancelled by another process. */
  readonly isUnfinished: boolean;
  /** Its plan shows the cells as they were left. */
  readonly goal: DerivePlan;
}

/** A reason to abort `derive` with, which stops its waiting but leaves its jobs on the cluster. */
export class Detachment extends Error {
  override readonly name = "AbortError";
}

/** The account of work of which nothing was run. */
export const idle = ({ goal }: Work): Account => ({ ran: 0, failures: [], submitted: 0, isUnfinished: false, goal });

/** Runs what is due, if anything is, on a worker with no queue. */
export async function tallyOf(worker: Worker, work: Work): Promise<Tally> {
  return work.due.length > 0 ? (await assign(worker, work)).tally : idle(work);
}

const holdersOf = (steps: readonly DueStep[]): QueuedJob[] => [...new Set(steps.flatMap(({ holder }) => holder ?? []))];

/** A plan made once the results of other nodes can be seen here, or have had their time to show. */
async function afterJobs(work: Work, steps: readonly DueStep[], latency: number) {
  let goal = work.goal;
  let isUnfinished = false;
  await untilSeen(latency, work.options.signal, async () => {
    goal = work.goal.only([]);
    const { planner } = goal;
    const planned = await mapConcurrently(steps, planner.study.store.concurrency, ({ pipeline, row }) =>
      planner.step(pipeline, row),
    );
    const odd = planned
      .flat()
      .flatMap(({ plannedOutputs }) => plannedOutputs.filter(({ verdict }) => UNFINISHED.includes(verdict.state)));
    isUnfinished = odd.some(({ verdict }) => verdict.state === "pending" || verdict.state === "stale");
    await relist(
      planner.study,
      odd.map(({ ref }) => ref.row),
    );
    return odd.length === 0;
  });
  return { goal, isUnfinished };
}

/** Waits for what was submitted, and for the earlier jobs that hold the rest. An interruption cancels only the former. */
export async function awaitJobs(
  work: Work,
  own: Submission | undefined,
  steps = dueSteps(work.goal, work.due),
): Promise<Account> {
  const { goal, options } = work;
  const { study } = goal.planner;
  const earlier = holdersOf(steps);
  const submitted = own?.jobs.length ?? 0;
  if (options.detach) return { ...idle(work), submitted, goal: goal.only([]) };
  if (earlier.length > 0) study.warn(`Waiting for ${counted(earlier.length, "job")} submitted earlier.`);
  const tally = await follow(study, own, earlier, options).catch(async (error: unknown) => {
    const { signal } = options;
    // Any other trouble here, such as a store that is down for a while, is no reason to lose the jobs.
    const isOff = signal?.aborted ? !(signal.reason instanceof Detachment) : error instanceof UsageError;
    if (isOff && own?.exists) await withQueue(study, () => cancelSubmission(study, own));
    throw error;
  });
  const { latency = 0 } = (own ?? earlier[0]?.array.submission)?.header ?? {};
  return { ...tally, submitted, ...(await afterJobs(work, steps, latency)) };
}

/** Has a worker with no queue do what a cluster's jobs do not hold: first what it can, and then what had to wait. */
export async function workAround(worker: Worker, work: Work): Promise<Account> {
  const steps = dueSteps(work.goal, work.due);
  const late = new Set<DueStep>();
  for (const step of steps) if (step.holder || step.needs.some((need) => late.has(need))) late.add(step);
  const run = async (some: readonly DueStep[]): Promise<Tally> => {
    const goal = work.goal.only(some);
    return tallyOf(worker, { ...work, goal, due: await goal.plan(work.options.signal) });
  };
  const first = await run(steps.filter((step) => !late.has(step)));
  const { isUnfinished } = await awaitJobs(
    work,
    undefined,
    steps.filter(({ holder }) => holder),
  );
  const second = await run([...late].filter(({ holder }) => !holder));
  return {
    ran: first.ran + second.ran,
    failures: [...first.failures, ...second.failures],
    submitted: 0,
    isUnfinished,
    goal: work.goal.only([]),
  };
}

import { sweepWork, UsageError } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import { type Resources, resourcesSchema } from "@frametree/tasks";
import { assign } from "../../cluster/assign.ts";
import { reconcileJobs, withQueue } from "../../cluster/reconcile.ts";
import { dueSteps } from "../../cluster/steps.ts";
import { type Account, awaitJobs, idle, tallyOf, workAround } from "../../cluster/wait.ts";
import type { Sink } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import type { CellState } from "../../plan/cell.ts";
import type { PlannedJob } from "../../plan/planner.ts";
import type { JobFailure } from "../../plan/progress.ts";
import { type CellStatus, readStatuses } from "../../plan/status.ts";
import { DerivePlan, type GoalOptions } from "../../run/derive-plan.ts";
import { localWorker } from "../../run/local-worker.ts";
import { recover } from "../../run/recover.ts";
import type { Keys } from "../../store/store.ts";
import type { Worker } from "../../workers/contract.ts";
import { DEFAULT_WORKER, registerWorker, type Work, workerNamed } from "../../workers/registry.ts";

/** What `derive` makes, and where. */
export interface DeriveOptions<F extends string = string> extends GoalOptions<F> {
  /** Where tasks run: `local`, which is the default, `slurm`, or another worker that has been registered. */
  readonly worker?: string;
  /** The worker's own settings, such as Slurm's `partition`. */
  readonly workerOptions?: Readonly<Record<string, unknown>>;
  /** Return once the jobs are submitted to a cluster. */
  readonly detach?: boolean;
  /** In place of what every task and pipeline states, for this run. */
  readonly resources?: Resources;
  /** The plug-ins that a cluster's jobs must load, each a path or package and the folder to find it from. */
  readonly plugins?: readonly { readonly module: string; readonly from: string }[];
  /** How many cores to use, by default all of them. On a cluster, how many jobs of a pipeline run at once. */
  readonly jobs?: number;
  /** Where tasks keep their scratch files. */
  readonly workDir?: string;
  /** Keep scratch files after success too. */
  readonly keepWork?: boolean;
  /** Plan, but run and write nothing. */
  readonly dryRun?: boolean;
}

/** A run of a task that the plan calls for, and why. */
export interface DueJob {
  readonly pipeline: string;
  readonly row: string;
  readonly key: Keys;
  readonly state: CellState;
  readonly reason: string;
}

/** What `derive` did, and how it left the cells. */
export interface DeriveResult {
  /** False if a cell is left `failed`, `blocked`, `outdated` or `edited`, or unmade by its job, or if all are `skipped`. */
  readonly ok: boolean;
  /** The jobs that were due at the start. One may not run after all, if its input came out as it was before. */
  readonly due: readonly DueJob[];
  /** How many times a task was run. */
  readonly ran: number;
  readonly failures: readonly JobFailure[];
  /** How many jobs were handed to a cluster. */
  readonly submitted: number;
  /** Every cell that was asked for or needed, as it was left. */
  readonly cells: readonly CellStatus[];
}

const TROUBLE: readonly CellState[] = ["failed", "blocked", "outdated", "edited"];

function describeDue({ job, plannedOutputs }: PlannedJob): DueJob {
  const { state = "pending", reason = "" } = plannedOutputs.find(({ willBeMade }) => willBeMade)?.verdict ?? {};
  return { pipeline: job.pipeline.name, row: job.row.label, key: job.keys, state, reason };
}

registerWorker(DEFAULT_WORKER, () => localWorker);

/** Plans, and has a worker that runs tasks itself make what is due. */
async function makeHere(worker: Worker, plan: () => Promise<Work>): Promise<[Work, Account]> {
  const work = await plan();
  const isShared = work.due.some(({ plannedOutputs }) => plannedOutputs.some(({ facts }) => facts.queued));
  if (isShared) return [work, await workAround(worker, work)];
  return [work, { ...idle(work), ...(await tallyOf(worker, work)) }];
}

/** Plans and submits under one claim, so that of two derives at once the second sees the jobs of the first. */
async function makeOnCluster(study: Study, worker: Worker, plan: () => Promise<Work>): Promise<[Work, Account]> {
  const [work, submission] = await withQueue(study, async () => {
    const work = await plan();
    const isNeeded = dueSteps(work.goal, work.due).some(({ holder }) => !holder);
    return [work, isNeeded ? (await assign(worker, work)).submission : undefined] as const;
  });
  return [work, work.due.length > 0 ? await awaitJobs(work, submission) : idle(work)];
}

async function make(study: Study, options: DeriveOptions, plan: () => Promise<Work>): Promise<[Work, Account]> {
  const { worker: name = DEFAULT_WORKER, detach, dryRun } = options;
  const worker = await workerNamed(name);
  if (detach && !worker.queue)
    throw new UsageError(`The ${name} worker runs tasks in this process, so it cannot detach; add --worker slurm.`);
  if (dryRun) {
    const work = await plan();
    return [work, idle(work)];
  }
  await reconcileJobs(study, [], true);
  return worker.queue ? makeOnCluster(study, worker, plan) : makeHere(worker, plan);
}

/** Makes what is needed of some sinks, or of all. */
export async function derive(study: Study, named: readonly Sink[], options: DeriveOptions): Promise<DeriveResult> {
  if (options.jobs !== undefined && !(Number.isInteger(options.jobs) && options.jobs > 0)) {
    throw new UsageError(`The number of jobs is ${options.jobs}; give a whole number from 1.`);
  }
  parseWith(resourcesSchema.optional(), options.resources, "The resources");
  const [{ due }, { goal, ran, failures, submitted, isUnfinished }] = await make(study, options, async () => {
    const goal = await DerivePlan.of(study, named, options);
    const due = await goal.plan(options.signal);
    if (!options.dryRun) {
      await recover(goal.planner, goal.survey, named.length === 0 && options.include === undefined);
      if (due.length === 0) await sweepWork(options.workDir);
    }
    return { goal, due, options };
  });

  const cells = await readStatuses(goal.planner, goal.survey, goal.sinks, { signal: options.signal });
  const states = cells.flatMap(({ state, items = [] }) => [state, ...items.map((item) => item.state)]);
  const isTroubled = isUnfinished || failures.length > 0 || states.some((state) => TROUBLE.includes(state));
  const ok = !isTroubled && !(states.length > 0 && states.every((state) => state === "skipped"));
  return { ok, due: due.map(describeDue), ran, failures, submitted, cells };
}

import { availableParallelism } from "node:os";
import { ClaimWait, Memo, type NewFolder, Semaphore, withScratch, yieldIfDue } from "@frametree/base";
import { availableMegabytes, parseMegabytes, Runner } from "@frametree/tasks";
import type { Pipeline } from "../definition/pipeline.ts";
import type { Step } from "../plan/job.ts";
import { jobClaimName } from "../plan/job.ts";
import type { PlannedJob } from "../plan/planned-output.ts";
import type { TreeRow } from "../tree/row.ts";
import type { DerivePlan } from "./derive-plan.ts";
import type { DeriveOptions } from "./options.ts";
import { pipelineResources } from "./options.ts";
import type { PendingWork, RunStats } from "./pending-work.ts";
import { checkPipelines } from "./pending-work.ts";
import type { JobTurn } from "./run-job.ts";
import { runJob } from "./run-job.ts";
import { RunTracker } from "./run-tracker.ts";

/** Runs the jobs that are due in this process. A cluster's job does the same with its share of them. */
export async function runLocally(work: PendingWork): Promise<RunStats> {
  await checkPipelines(work);
  return new Executor(work).run();
}

/** A job whose input is still to come, from a row that was not asked for, is left for a later run. */
function hasItsInputs({ plannedOutputs }: PlannedJob): boolean {
  return plannedOutputs.every(({ facts }) => facts.readiness.coming === undefined);
}

/**
 * Decides when each job runs. A step starts as soon as the steps that it reads from have ended.
 *
 * A job passes two gates, in this order:
 * 1. The *window* has two places for each core. A step holds one while it is planned, and a job until its outputs are
 *    stored. This bounds the memory and scratch in use, and lets some jobs store while others compute.
 * 2. The *capacity* is the machine's cores and memory. A job holds its share from before it is claimed until its task
 *    has ended, so no process claims work that another could start sooner. For a remote store it is doubled, so that
 *    the next jobs can download their inputs.
 *
 * The runner then books the real cores for each command or function, as one job may be a workflow of many.
 */
class Executor {
  readonly #plan: DerivePlan;
  readonly #options: DeriveOptions;
  readonly #runner: Runner;
  readonly #tracker: RunTracker;
  readonly #window: Semaphore;
  readonly #capacity: Semaphore;
  /** Aborted by the first error that is not the failure of one job. */
  readonly #stop = new AbortController();
  readonly #signal: AbortSignal;
  /** For each step that has started, whether its cells may have changed. */
  readonly #steps = new Memo<Pipeline, TreeRow, Promise<boolean>>();

  constructor(work: PendingWork) {
    const { jobs = availableParallelism(), workDir, keepWork, resources, signal } = work.options;
    const prefetch = work.plan.study.store.concurrency > 1 ? 2 : 1;
    this.#plan = work.plan;
    this.#options = work.options;
    this.#signal = signal ? AbortSignal.any([signal, this.#stop.signal]) : this.#stop.signal;
    this.#tracker = new RunTracker(work);
    this.#window = new Semaphore({ cores: 2 * jobs });
    this.#capacity = new Semaphore({ cores: prefetch * jobs, memory: prefetch * availableMegabytes() });
    this.#runner = new Runner({ jobs, workDir, keepWork, resources, signal: this.#signal });
  }

  /** It returns or throws only when no job is under way any more. */
  async run(): Promise<RunStats> {
    // The last pipelines start first, and start what they read. So rows finish, and free their scratch, one after another.
    const steps = this.#plan.steps.toSorted((a, b) => this.#depthOf(b) - this.#depthOf(a));
    try {
      await this.#runSteps(steps);
    } finally {
      await this.#runner.close();
    }
    this.#signal.throwIfAborted();
    return this.#tracker.stats;
  }

  /** The place of a step's pipeline, from 1. Each comes after those that it reads from. */
  #depthOf({ pipeline }: Step): number {
    return this.#plan.study.model.pipelines.indexOf(pipeline) + 1;
  }

  /** Runs those of these steps that have not started, waits for all, and says whether any cell may have changed. */
  async #runSteps(steps: readonly Step[]): Promise<boolean> {
    const results: Promise<boolean>[] = [];
    for (const step of steps) {
      const { pipeline, row } = step;
      const hasStarted = (): boolean => this.#steps.peek(pipeline, row) !== undefined;
      // Jobs go before new steps, and upstream steps before downstream ones.
      const release = hasStarted() ? () => {} : await this.#window.acquire({ priority: -this.#depthOf(step) });
      if (this.#signal.aborted || hasStarted()) release();
      if (this.#signal.aborted) break;
      results.push(
        this.#steps.get(pipeline, row, () => this.#runStep(step, release).catch(this.#abort).finally(release)),
      );
      await yieldIfDue();
    }
    return (await Promise.all(results)).includes(true);
  }

  /** `release` gives up the step's place in the window. */
  async #runStep(step: Step, release: () => void): Promise<boolean> {
    const plan = this.#plan;
    const expected = (await plan.dueAt(step)).length;

    const upstream = plan.upstreamOf(step);
    let hasNewInputs = false;
    if (upstream.length > 0) {
      const running = this.#runSteps(upstream);
      release();
      hasNewInputs = await running;
    }
    this.#signal.throwIfAborted();
    if (hasNewInputs) plan.planner.forget(step.pipeline, step.row);

    const due = (await plan.dueAt(step)).filter(hasItsInputs);
    this.#tracker.adjustTotal(due.length - expected);
    const jobs = due.map((planned) => this.#runWhenUnclaimed(planned).catch(this.#abort));
    release();
    await Promise.all(jobs);
    this.#signal.throwIfAborted();

    plan.markFinished(step);
    const hadJobs = due.length > 0 || expected > 0;
    // Later steps read the store again, and so see only what was really stored.
    if (hadJobs) plan.planner.forget(step.pipeline, step.row);
    return hasNewInputs || hadJobs;
  }

  /** While another process holds the job's claim, it waits outside the gates and tries again. */
  async #runWhenUnclaimed(planned: PlannedJob): Promise<void> {
    let wait: ClaimWait | undefined;
    while ((await this.#runThroughGates(planned)) === "claimed-elsewhere") {
      const { store, name, warn } = this.#plan.study;
      const what = `a cell of the pipeline "${planned.job.pipeline.name}"`;
      wait ??= new ClaimWait(store.claims(name), { name: jobClaimName(planned.job), what, signal: this.#signal, warn });
      await wait.pause(!this.#tracker.isIdle);
    }
  }

  #runThroughGates(planned: PlannedJob): Promise<JobTurn> {
    const { pipeline } = planned.job;
    const signal = this.#signal;
    const priority = this.#depthOf(planned.job);
    const { cores, memory } = pipelineResources(pipeline, this.#options);
    const megabytes = memory === undefined ? 0 : parseMegabytes(memory);

    return this.#window.run({ priority, signal }, async () => {
      const release = await this.#capacity.acquire({ cores, memory: megabytes, priority, signal });
      const { workDir } = this.#options;
      const context = { plan: this.#plan, runner: this.#runner, workDir, priority, signal, onTaskEnd: release };
      const run = (newFolder: NewFolder): Promise<JobTurn> => runJob(planned, { ...context, newFolder }, this.#tracker);
      return withScratch(run, workDir).finally(release);
    });
  }

  readonly #abort = (error: unknown): false => {
    this.#stop.abort(error);
    return false;
  };
}

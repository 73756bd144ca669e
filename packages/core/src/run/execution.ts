import { setTimeout } from "node:timers/promises";
import { listed, Memo, Semaphore, StoreError, yieldIfDue } from "@frametree/base";
import { availableMegabytes, parseMegabytes, type Resources, type Runner } from "@frametree/tasks";
import type { Pipeline } from "../definition/pipeline.ts";
import type { Job, Step } from "../plan/jobs.ts";
import { describeJob } from "../plan/jobs.ts";
import type { PlannedOutput } from "../plan/planned-output.ts";
import { claimName, type PlannedJob } from "../plan/planner.ts";
import type { JobFailure, Progress } from "../plan/progress.ts";
import type { Stored } from "../store/store.ts";
import type { TreeRow } from "../tree/row.ts";
import type { DerivePlan } from "./derive-plan.ts";
import { runJob } from "./run-job.ts";

export interface ExecutionOptions {
  readonly jobs: number;
  /** In place of what every task and pipeline states. */
  readonly resources?: Resources;
  readonly signal: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

/** After so many failures in a row that could not even be recorded, the store is taken to be out of reach. */
const MOST_UNRECORDED = 5;
const LONGEST_PAUSE_MS = 1000;
/** How long a process waits in silence for another's job. */
const PATIENCE_MS = 15_000;

/** Makes what a goal needs in this process. Each step starts as soon as the steps that it reads from have ended. */
export class Execution {
  readonly failures: JobFailure[] = [];
  /** How many jobs ran here. */
  ran = 0;
  /** The URIs of the inputs that changed while a task ran. */
  readonly changedInputs = new Set<string>();
  readonly #goal: DerivePlan;
  readonly #runner: Runner;
  readonly #options: ExecutionOptions;
  /** Steps begin only a little before their turn, as each takes memory while it waits. */
  readonly #ahead: Semaphore;
  /** Admits twice as many jobs as there are cores, so that some can fetch and store while the others compute. */
  readonly #admission: Semaphore;
  /** A job is claimed only when there is room to run it, so that no process sits on work that another could do. */
  readonly #room: Semaphore;
  /** For each pipeline, under how many of its jobs primary data have changed. */
  readonly #harm = new Map<Pipeline, number>();
  readonly #steps = new Memo<Pipeline, TreeRow, Promise<boolean>>();
  #total = 0;
  #running = 0;
  #unrecorded = 0;

  constructor(goal: DerivePlan, runner: Runner, options: ExecutionOptions) {
    this.#goal = goal;
    this.#runner = runner;
    this.#options = options;
    this.#ahead = new Semaphore({ cores: 4 * options.jobs });
    this.#admission = new Semaphore({ cores: 2 * options.jobs });
    // Where a store is slow enough to be read many rows at a time, the next jobs fetch their inputs ahead.
    const ahead = goal.planner.study.store.concurrency > 1 ? 2 : 1;
    this.#room = new Semaphore({ cores: ahead * options.jobs, memory: ahead * availableMegabytes() });
  }

  /** Settles only when no job is under way any more. `onError` should abort the signal. */
  async run(expected: number, onError: (error: unknown) => void): Promise<void> {
    this.#total = expected;
    this.#report();
    // Later pipelines go first and call for what they read, so that rows are finished, and their scratch freed, one after another.
    await this.#makeAll(
      this.#goal.steps.toSorted((a, b) => this.#priorityOf(b) - this.#priorityOf(a)),
      onError,
    );
  }

  #priorityOf({ pipeline }: Step): number {
    return this.#goal.planner.study.model.pipelines.indexOf(pipeline);
  }

  /** Says whether the cells of any of these steps may have changed. */
  async #makeAll(steps: readonly Step[], onError: (error: unknown) => void): Promise<boolean> {
    const made: Promise<boolean>[] = [];
    const fail = (error: unknown): false => {
      onError(error);
      return false;
    };
    for (const step of steps) {
      const { pipeline, row } = step;
      const hasBegun = (): boolean => this.#steps.peek(pipeline, row) !== undefined;
      // What a step is waiting for goes before the beginning of another like it.
      const leave = hasBegun() ? () => undefined : await this.#ahead.acquire({ priority: -this.#priorityOf(step) });
      const { aborted } = this.#options.signal;
      if (aborted || hasBegun()) leave();
      if (aborted) break;
      made.push(this.#steps.get(pipeline, row, () => this.#make(step, leave, onError).catch(fail).finally(leave)));
      await yieldIfDue();
    }
    return (await Promise.all(made)).includes(true);
  }

  /** It calls `onWait` when it waits for another step or process, and so has no use for its place in the queue. */
  async #make(step: Step, onWait: () => void, onError: (error: unknown) => void): Promise<boolean> {
    const { pipeline, row } = step;
    const goal = this.#goal;
    const { planner } = goal;
    const expected = (await goal.dueAt(step)).length;
    const upstream = goal.upstreamOf(pipeline, row);
    const making = upstream.length > 0 && this.#makeAll(upstream, onError);
    if (making) onWait();
    const isAffected = await making;
    this.#options.signal.throwIfAborted();
    if (isAffected) planner.forget(pipeline, row);
    const due = (await goal.dueAt(step)).filter(isReady);
    this.#total += due.length - expected;

    await Promise.all(due.map((planned) => this.#attempt(planned, onWait).catch(onError)));
    this.#options.signal.throwIfAborted();
    goal.close(pipeline, row);
    if (due.length > 0 || expected > 0) planner.forget(pipeline, row);
    return isAffected || due.length > 0 || expected > 0;
  }

  /** Runs a job, unless another process turns out to have dealt with it. While one holds it, it waits unadmitted. */
  async #attempt(planned: PlannedJob, onWait: () => void): Promise<void> {
    const { signal, resources } = this.#options;
    const { job } = planned;
    const { study } = this.#goal.planner;
    const priority = this.#priorityOf(job);
    const { cores, memory } = {
      ...job.pipeline.task.action.details.resources,
      ...job.pipeline.resources,
      ...resources,
    };
    const demand = { cores, memory: memory === undefined ? 0 : parseMegabytes(memory), priority, signal };
    const tryOnce = (): Promise<boolean> =>
      this.#admission.run({ priority, signal }, async () => {
        const leave = await this.#room.acquire(demand);
        return this.#tryJob(planned, priority, leave).finally(leave);
      });
    let idle = 0;
    for (let pause = 20; !(await tryOnce()); pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      onWait();
      await setTimeout(pause, undefined, { signal });
      if (this.#running > 0 || idle > PATIENCE_MS) continue;
      idle += pause;
      const holder = idle > PATIENCE_MS && study.store.claims(study.name).holders().get(claimOn(job));
      if (holder) study.warn(`Waiting for cells that ${holder} is making; they are taken over if it has died.`);
    }
  }

  /** Says whether the job has been dealt with. */
  async #tryJob(before: PlannedJob, priority: number, onRan: () => void): Promise<boolean> {
    const { planner, isForced } = this.#goal;
    const { store, name } = planner.study;
    const { job } = before;
    if (this.#isHalted(job.pipeline)) return this.#drop();
    const claim = store.claims(name).tryClaim(claimOn(job));
    if (!claim) return false;
    try {
      const planned = await planner.replan(before);
      const hasJustFailed = planned.plannedOutputs.some((now, index) =>
        this.#hasJustFailed(now, before.plannedOutputs[index]),
      );
      if (hasJustFailed || this.#goal.dueIn([planned]).length === 0) return this.#drop();
      this.#running++;
      this.#report();
      const context = { planner, runner: this.#runner, claim, priority, isForced, onRan, signal: this.#options.signal };
      const { failure, changed, isLost } = await runJob(planned, context);
      this.#running--;
      this.#noteChanges(job, changed);
      if (isLost) return false;
      this.ran++;
      if (failure) this.failures.push(failure);
      this.#unrecorded = failure && failure.log === undefined ? this.#unrecorded + 1 : 0;
      if (failure && this.#unrecorded >= MOST_UNRECORDED)
        throw new StoreError(`The run was stopped, as nothing can be stored: ${failure.message}.`);
      this.#report({ pipeline: job.pipeline.name, row: job.row.label, key: job.keys, failure });
      return true;
    } finally {
      claim.release();
    }
  }

  /** Takes a job that need not run here off the total. */
  #drop(): true {
    this.#total--;
    this.#report();
    return true;
  }

  /** Whether another process has failed at an item since this run began, so that to retry it would run it twice. */
  #hasJustFailed({ verdict, ref }: PlannedOutput, before: PlannedOutput | undefined): boolean {
    if (verdict.state !== "failed") return false;
    const at = ref.record?.attempt?.at ?? "";
    return ref.text !== before?.ref.text || (at > this.#goal.planner.run.started && at <= new Date().toISOString());
  }

  /** Once may be somebody's edit. Twice is taken for the task's doing, and it is kept from the other rows. */
  #isHalted(pipeline: Pipeline): boolean {
    return (this.#harm.get(pipeline) ?? 0) >= 2;
  }

  #noteChanges(job: Job, changed: readonly Stored[]): void {
    if (changed.length === 0) return;
    const { pipeline } = job;
    const { warn } = this.#goal.planner.study;
    const uris = changed.map(({ uri }) => uri);
    if (changed.some(({ owner, uri }) => owner === null && !this.changedInputs.has(uri)))
      this.#harm.set(pipeline, (this.#harm.get(pipeline) ?? 0) + 1);
    for (const uri of uris) this.changedInputs.add(uri);
    warn(
      `${listed(uris, 3)} changed while ${describeJob(job)} ran; if the task writes to its input, restore the file and declare that input with modify.`,
    );
    if (this.#isHalted(pipeline))
      warn(`Pipeline "${pipeline.name}" seems to write to primary data, so it is not started on any more rows.`);
  }

  #report(job?: Progress["job"]): void {
    this.#options.onProgress?.({
      finished: this.ran,
      total: this.#total,
      running: this.#running,
      failed: this.failures.length,
      job,
    });
  }
}

const claimOn = ({ pipeline, row, keys }: Job): string => claimName(pipeline, row, keys);

/** A job whose input is still to come, from a row that was not asked for, is left for a later run. */
function isReady({ plannedOutputs }: PlannedJob): boolean {
  return plannedOutputs.every(({ facts }) => facts.readiness.coming === undefined);
}

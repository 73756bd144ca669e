import { listed, StoreError } from "@frametree/base";
import type { Pipeline } from "../definition/pipeline.ts";
import type { Study } from "../definition/study.ts";
import type { Job } from "../plan/job.ts";
import { describeJob } from "../plan/job.ts";
import type { CallOptions, JobFailure, Progress } from "../plan/progress.ts";
import type { Stored } from "../store/contract/items.ts";
import type { JobEnding } from "./job-attempt.ts";
import type { PendingWork, RunStats } from "./pending-work.ts";

/** After so many failures in a row that could not even be recorded, the store is taken to be out of reach. */
const MOST_UNRECORDED_FAILURES = 5;
/** Primary data that change under one job may be somebody's edit. Under this many, the task is taken to do it. */
const MOST_HARMFUL_JOBS = 2;

/** Counts the jobs of a run, reports its progress, and notices when going on would do harm or no good. */
export class RunTracker {
  readonly #warn: Study["warn"];
  readonly #onProgress: CallOptions["onProgress"];
  readonly #failures: JobFailure[] = [];
  /** The URIs of the inputs that changed while a task ran. */
  readonly #changedInputs = new Set<string>();
  /** For each pipeline, under how many of its jobs primary data have changed. */
  readonly #harmfulJobs = new Map<Pipeline, number>();
  #total: number;
  #finished = 0;
  #ran = 0;
  #running = 0;
  #unrecordedFailures = 0;

  constructor({ plan, due, options }: PendingWork) {
    this.#warn = plan.study.warn;
    this.#onProgress = options.onProgress;
    this.#total = due.length;
    this.#report();
  }

  get stats(): RunStats {
    return { ran: this.#ran, failures: this.#failures, isUnfinished: this.#changedInputs.size > 0 };
  }

  get isIdle(): boolean {
    return this.#running === 0;
  }

  /** Whether a pipeline seems to write to primary data, and so must not start on more rows. */
  isHalted(pipeline: Pipeline): boolean {
    return (this.#harmfulJobs.get(pipeline) ?? 0) >= MOST_HARMFUL_JOBS;
  }

  /** A step may have more or fewer jobs than expected, once its inputs are made. */
  adjustTotal(change: number): void {
    this.#total += change;
  }

  jobNotNeeded(): void {
    this.#total--;
    this.#report();
  }

  jobStarted(): void {
    this.#running++;
    this.#report();
  }

  jobEnded(job: Job, { failure, changedInputs, wasTakenOver, wasRestored }: JobEnding): void {
    this.#running--;
    if (changedInputs.length > 0) this.#noteChangedInputs(job, changedInputs);
    if (wasTakenOver) return;
    this.#finished++;
    if (!wasRestored) this.#ran++;
    if (failure) this.#failures.push(failure);
    const isUnrecorded = failure !== undefined && failure.log === undefined;
    this.#unrecordedFailures = isUnrecorded ? this.#unrecordedFailures + 1 : 0;
    if (failure && this.#unrecordedFailures >= MOST_UNRECORDED_FAILURES) {
      throw new StoreError(`The run was stopped, as nothing can be stored: ${failure.message}.`);
    }
    this.#report({ pipeline: job.pipeline.name, row: job.row.label, key: job.keys, failure });
  }

  #noteChangedInputs(job: Job, changed: readonly Stored[]): void {
    const { pipeline } = job;
    const harmsPrimaryData = changed.some(({ owner, uri }) => owner === null && !this.#changedInputs.has(uri));
    if (harmsPrimaryData) this.#harmfulJobs.set(pipeline, (this.#harmfulJobs.get(pipeline) ?? 0) + 1);
    const uris = changed.map(({ uri }) => uri);
    for (const uri of uris) this.#changedInputs.add(uri);
    this.#warn(
      `${listed(uris, 3)} changed while ${describeJob(job)} ran; if the task writes to its input, restore the file and declare that input with modify.`,
    );
    if (this.isHalted(pipeline)) {
      this.#warn(`Pipeline "${pipeline.name}" seems to write to primary data, so it is not started on any more rows.`);
    }
  }

  #report(job?: Progress["job"]): void {
    const failed = this.#failures.length;
    this.#onProgress?.({ finished: this.#finished, total: this.#total, running: this.#running, failed, job });
  }
}

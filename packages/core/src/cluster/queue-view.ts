import { Memo, whileClaimed } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import type { Job, Step } from "../plan/job.ts";
import type { OutputFacts } from "../plan/judge.ts";
import { isToBeMade, judge } from "../plan/judge.ts";
import type { QueueView } from "../plan/planner.ts";
import type { QueuedJob } from "../workers/submission.ts";
import { Submission } from "../workers/submission.ts";
import type { JobStatus } from "./job-status.ts";
import { findLaunchFaults, isLive, mishapOf, readJobStatuses } from "./job-status.ts";
import { runName } from "./journal.ts";

/** What a study's submitted jobs mean for its plan: the cells that they hold, and those that they failed to make. */
export class ClusterQueue implements QueueView {
  /** By pipeline and row. */
  readonly #steps = new Memo<string, string, JobStatus>();

  /** Of several jobs for one step, a live one counts, and otherwise the latest. */
  constructor(statuses: readonly JobStatus[]) {
    const faults = findLaunchFaults(statuses);
    const ended = statuses.filter((status) => !isLive(status) && !faults.has(status.job));
    for (const status of [...ended, ...statuses.filter(isLive)].reverse()) {
      for (const row of status.job.rows) this.#steps.get(status.job.array.pipeline, row, () => status);
    }
  }

  /** It writes nothing, and asks a scheduler only about jobs that have not yet said that they ended well. */
  static async read(study: Study): Promise<ClusterQueue> {
    const jobs = Submission.allOf(study).flatMap((submission) => submission.jobs);
    const statuses = await readJobStatuses(jobs, study.warn);
    const [fault] = findLaunchFaults(statuses).values();
    if (fault !== undefined) study.warn(fault);
    return new ClusterQueue(statuses);
  }

  /** The submitted job that covers a step. */
  jobFor({ pipeline, row }: Step): QueuedJob | undefined {
    return this.#steps.peek(pipeline.name, row.label)?.job;
  }

  amend({ pipeline, row, keys }: Job, column: string, facts: OutputFacts): OutputFacts {
    const status = this.#steps.peek(pipeline.name, row.label);
    if (!status?.sighting) return facts;
    const { job, journal, sighting } = status;
    const run = journal.runs.get(runName(row.label, keys));
    if (run && !run.failure) return facts;

    // The claim of a job that was killed on another node looks alive for a while, so the scheduler's word counts instead.
    const unclaimed = { ...facts, holder: undefined };
    const { reprocess, rerun, forced } = job.array.submission.header;
    const policy = { retry: true, reprocess, rerun: rerun?.includes(column), force: forced.includes(column) };
    if (!isToBeMade(judge(unclaimed), facts, policy)) return facts;

    if (isLive(status)) {
      const hasFailedInThisJob = run !== undefined && sighting.phase === "running";
      if (hasFailedInThisJob) return facts;
      return { ...facts, holder: `${sighting.name} (${sighting.state})`, isQueued: true };
    }
    const mishap = mishapOf(status);
    if (!mishap) return facts;
    const taskFailure = run?.failure ? `${run.failure.message}, and ` : "";
    return { ...unclaimed, failure: `${taskFailure}${sighting.name} ${mishap.text}`, isLost: true };
  }
}

/** One process at a time submits, reconciles or cancels a frameset's jobs. */
export function withQueueLock<T>({ store, name, warn }: Study, work: () => Promise<T>): Promise<T> {
  return whileClaimed(store.claims(name), { name: "queue", what: `the cluster jobs of ${store.address}`, warn }, work);
}

import { Memo } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import type { Job } from "../plan/jobs.ts";
import { isToBeMade, judge, type OutputFacts } from "../plan/judge.ts";
import { Submission } from "../workers/submission.ts";
import { faultsIn, isLive, type JobStatus, mishapOf, readJobStatuses } from "./job-status.ts";
import { runName } from "./journal.ts";

/** What a study's submitted jobs mean for its plan: the cells that they hold, and those that they let down. */
export class QueueView {
  readonly #steps = new Memo<string, string, JobStatus>();

  /** Of several jobs for one step, a live one counts, and otherwise the latest. */
  constructor(standings: readonly JobStatus[] = []) {
    const faults = faultsIn(standings);
    const ended = standings.filter((standing) => !isLive(standing) && !faults.has(standing.job));
    for (const standing of [...ended, ...standings.filter(isLive)].reverse()) {
      for (const row of standing.job.rows) this.#steps.get(standing.job.array.pipeline, row, () => standing);
    }
  }

  /** It writes nothing, and asks no scheduler unless a job has yet to say that it ended well. */
  static async of(study: Study): Promise<QueueView> {
    const jobs = Submission.allOf(study).flatMap((submission) => submission.jobs);
    const standings = await readJobStatuses(jobs, study.warn);
    const [fault] = faultsIn(standings).values();
    if (fault !== undefined) study.warn(fault);
    return new QueueView(standings);
  }

  /** The facts of one output of a run, with what the queue adds to them. */
  amend({ pipeline, row, keys }: Job, column: string, facts: OutputFacts): OutputFacts {
    const standing = this.#steps.peek(pipeline.name, row.label);
    if (!standing?.sighting) return facts;
    const { job, journal, sighting } = standing;
    const { reprocess, forced } = job.array.submission.header;
    // The lock of a job that was killed on another node looks alive for a while.
    const unheld = { ...facts, holder: undefined };
    const policy = { retry: true, reprocess, force: forced.includes(column) };
    const run = journal.runs.get(runName(row.label, keys));
    if ((run && !run.failure) || !isToBeMade(judge(unheld), facts.readiness, policy)) return facts;
    if (isLive(standing)) {
      const hasFailed = run && sighting.phase === "running";
      return hasFailed ? facts : { ...facts, holder: `${sighting.name} (${sighting.state})`, queued: job };
    }
    const mishap = mishapOf(standing);
    if (!mishap) return facts;
    const own = run?.failure ? `${run.failure.message}, and ` : "";
    return { ...unheld, failure: `${own}${sighting.name} ${mishap.text}`, lost: job };
  }
}

import { Memo } from "@frametree/base";
import type { Pipeline } from "../definition/pipeline.ts";
import type { Step } from "../plan/job.ts";
import type { PlannedJob } from "../plan/planned-output.ts";
import type { PendingWork } from "../run/pending-work.ts";
import type { TreeRow } from "../tree/row.ts";
import type { QueuedJob } from "../workers/submission.ts";
import type { ClusterQueue } from "./queue-view.ts";

/** A step with something to make. A cluster is given steps, not jobs, as those may not be known until inputs are made. */
export interface DueStep extends Step {
  /** How many runs of the task are expected. */
  readonly runs: number;
  /** The due steps that it reads from. */
  readonly needs: readonly DueStep[];
  /** The job, submitted earlier, that will run it. */
  readonly holder: QueuedJob | undefined;
}

/** Each comes after those that it needs. One that needs a row which was not asked for is left for a later run. */
export function dueSteps({ plan, due }: PendingWork, queue: ClusterQueue): DueStep[] {
  const jobsByStep = new Memo<Pipeline, TreeRow, PlannedJob[]>();
  for (const planned of due) jobsByStep.get(planned.job.pipeline, planned.job.row, () => []).push(planned);
  const needsUnselectedRow = ({ job }: PlannedJob): boolean =>
    job.bindings.some(({ item, row }) => item.willBeMade && !plan.selection.selects(row));

  const steps: DueStep[] = [];
  const accepted = new Memo<Pipeline, TreeRow, DueStep>();
  for (const step of plan.steps) {
    const jobs = jobsByStep.peek(step.pipeline, step.row);
    if (!jobs || jobs.some(needsUnselectedRow)) continue;
    const upstream = plan.upstreamOf(step).filter(({ pipeline, row }) => jobsByStep.peek(pipeline, row));
    const needs = upstream
      .map(({ pipeline, row }) => accepted.peek(pipeline, row))
      .filter((need) => need !== undefined);
    if (needs.length < upstream.length) continue;

    const isQueued = jobs.some(({ plannedOutputs }) => plannedOutputs.some(({ facts }) => facts.isQueued));
    // A job that was submitted earlier will not wait for an input that is only now to be made.
    const isHeld = isQueued && needs.every((need) => need.holder);
    const dueStep = { ...step, runs: jobs.length, needs, holder: isHeld ? queue.jobFor(step) : undefined };
    steps.push(accepted.get(step.pipeline, step.row, () => dueStep));
  }
  return steps;
}

/** The earlier jobs that hold any of these steps. */
export function holdersOf(steps: readonly DueStep[]): QueuedJob[] {
  return [...new Set(steps.map(({ holder }) => holder).filter((holder) => holder !== undefined))];
}

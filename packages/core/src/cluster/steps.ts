import { Memo } from "@frametree/base";
import type { Pipeline } from "../definition/pipeline.ts";
import type { Step } from "../plan/jobs.ts";
import type { PlannedJob } from "../plan/planner.ts";
import type { DerivePlan } from "../run/derive-plan.ts";
import type { TreeRow } from "../tree/row.ts";
import type { QueuedJob } from "../workers/submission.ts";

/** A step with something to make. Steps are what is frozen, as its items may not be known until its inputs are made. */
export interface DueStep extends Step {
  /** How many runs of the task are expected. */
  readonly runs: number;
  /** The due steps that it reads from. */
  readonly needs: readonly DueStep[];
  /** The job, submitted earlier, that will see to it. */
  readonly holder: QueuedJob | undefined;
}

/** Each comes after those that it needs. One that awaits a row which was not asked for is left for a later run. */
export function dueSteps(goal: DerivePlan, due: readonly PlannedJob[]): DueStep[] {
  const runs = new Memo<Pipeline, TreeRow, PlannedJob[]>();
  for (const planned of due) runs.get(planned.job.pipeline, planned.job.row, () => []).push(planned);
  const found = new Memo<Pipeline, TreeRow, DueStep>();
  return goal.steps.flatMap(({ pipeline, row }) => {
    const planned = runs.peek(pipeline, row);
    if (!planned) return [];
    const upstream = goal.upstreamOf(pipeline, row).filter((step) => runs.peek(step.pipeline, step.row));
    const needs = upstream.flatMap((step) => found.peek(step.pipeline, step.row) ?? []);
    const awaitsOthers = ({ job }: PlannedJob): boolean =>
      job.bindings.some((use) => use.item.willBeMade && !goal.survey.selects(use.row));
    if (needs.length < upstream.length || planned.some(awaitsOthers)) return [];
    const queued = planned.flatMap(({ plannedOutputs }) => plannedOutputs).find(({ facts }) => facts.queued)
      ?.facts.queued;
    // A job that was submitted earlier will not wait for an input that is only now to be made.
    const holder = needs.every((need) => need.holder) ? queued : undefined;
    return found.get(pipeline, row, () => ({ pipeline, row, runs: planned.length, needs, holder }));
  });
}

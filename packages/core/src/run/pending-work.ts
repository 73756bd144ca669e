import { hideSecrets, kindOf, sweepWork, withErrorContext } from "@frametree/base";
import { checkRunnable } from "@frametree/tasks";
import type { Sink } from "../definition/columns.ts";
import type { Pipeline } from "../definition/pipeline.ts";
import type { Study } from "../definition/study.ts";
import { licencesFor } from "../licences/find.ts";
import type { PlannedJob } from "../plan/planned-output.ts";
import type { QueueView } from "../plan/planner.ts";
import type { JobFailure } from "../plan/progress.ts";
import { removeExpiredResults } from "../records/kept-results.ts";
import { DerivePlan } from "./derive-plan.ts";
import type { DeriveOptions } from "./options.ts";
import { recordRejections } from "./record-rejections.ts";
import { recover } from "./recover.ts";

/** What `derive` has planned, and is yet to run. */
export interface PendingWork {
  readonly plan: DerivePlan;
  /** The jobs that the plan calls for. */
  readonly due: readonly PlannedJob[];
  readonly options: DeriveOptions;
}

/** Refuses once if no job could store its result. If only some cannot, each of those fails before its task starts. */
async function checkAnyRowWritable({ store }: Study, due: readonly PlannedJob[]): Promise<void> {
  let firstRefusal: unknown;
  for (const { job } of due) {
    try {
      await store.checkRowWritable?.(job.row);
      return;
    } catch (error) {
      if (kindOf(error) !== "no-access") throw error;
      firstRefusal ??= error;
    }
  }
  if (firstRefusal) throw firstRefusal;
}

/** Finds the jobs that are due. Unless it is a dry run, it also cleans up after processes that were killed. */
export async function planWork(
  study: Study,
  named: readonly Sink[],
  options: DeriveOptions,
  queue: QueueView,
): Promise<PendingWork> {
  const plan = await DerivePlan.of(study, named, options, queue);
  const due = await plan.findDue(options.signal);
  if (!options.dryRun) {
    await checkAnyRowWritable(study, due);
    const isWholeStudy = named.length === 0 && options.include === undefined;
    await recover(plan.planner, plan.selection, isWholeStudy);
    await recordRejections(plan.planner, plan.selection);
    removeExpiredResults(options.workDir, study.warn);
    // A runner sweeps when it starts, but none will start.
    if (due.length === 0) await sweepWork(options.workDir);
  }
  return { plan, due, options };
}

/** The definition is saved as it was given, and parameters and variables are recorded, as they must be compared. */
function warnOfSecrets(study: Study, { name, task, variants, environment }: Pipeline): void {
  const stated = JSON.stringify([String(task), variants.map(({ parameters }) => parameters), environment]);
  if (hideSecrets(stated) === stated) return;
  study.warn(
    `Pipeline "${name}" holds a password or token, which all who can read the study can see; have the task read it from an environment variable.`,
  );
}

/** Refuses, once and before anything runs, a task whose command, module, image or licence is unavailable. */
export async function checkPipelines({ plan, due }: Pick<PendingWork, "plan" | "due">): Promise<void> {
  for (const pipeline of new Set(due.map(({ job }) => job.pipeline))) {
    const context = { path: [], subject: `Pipeline "${pipeline.name}"` };
    await withErrorContext(context, () => checkRunnable(pipeline.task, pipeline.environment));
    await licencesFor(plan.study, pipeline);
    warnOfSecrets(plan.study, pipeline);
  }
}

/** What came of running some jobs. */
export interface RunStats {
  /** How many times a task was run. */
  readonly ran: number;
  readonly failures: readonly JobFailure[];
  /** Whether a cell is left unmade though nothing failed, as when its input changed while the task ran. */
  readonly isUnfinished: boolean;
}

export const NOTHING_RAN: RunStats = { ran: 0, failures: [], isUnfinished: false };

/** What a `derive` did. */
export interface RunSummary extends RunStats {
  /** The jobs that were due at the start. */
  readonly due: readonly PlannedJob[];
  /** How many jobs were handed to a scheduler. */
  readonly submitted: number;
  /** It shows the cells as they were left. */
  readonly plan: DerivePlan;
}

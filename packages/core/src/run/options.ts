import type { Resources } from "@frametree/tasks";
import type { Pipeline } from "../definition/pipeline.ts";
import type { RowOptions } from "../plan/select-rows.ts";

/** Which rows `derive` acts on, and what it may replace there. */
export interface RemakeOptions<F extends string = string> extends RowOptions<F> {
  /** Also make `outdated` cells again. */
  readonly reprocess?: boolean;
  /** Also make the `done` and `outdated` cells of the named sinks again, as after a change that cannot be seen. */
  readonly rerun?: boolean;
  /** Also replace `edited` and `untracked` cells, in the columns that were named but not in those they are made from. */
  readonly force?: boolean;
}

/** What `derive` makes, and where. */
export interface DeriveOptions<F extends string = string> extends RemakeOptions<F> {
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

/** What each of a pipeline's jobs needs. The run's options override the pipeline, which overrides its task. */
export function pipelineResources(pipeline: Pipeline, options: Pick<DeriveOptions, "resources">): Resources {
  return { ...pipeline.task.details.resources, ...pipeline.resources, ...options.resources };
}

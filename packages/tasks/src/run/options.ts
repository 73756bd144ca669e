import type { Resources } from "../model/details.ts";
import type { Environment } from "../model/environment.ts";

/** How a task runs by itself. */
export interface RunOptions {
  /** Copies the file outputs here. Without it they stay in the cache, until that is pruned. */
  readonly outputDir?: string | undefined;
  /** Runs the task even if the cache has its result. */
  readonly force?: boolean | undefined;
  /** How many cores to use. The default is all of them. */
  readonly jobs?: number | undefined;
  /** How much memory tasks may book in all, such as `16G`. The default is the machine's. */
  readonly memory?: string | undefined;
  /** Overrides what the task or any of its steps states, key by key. */
  readonly resources?: Resources | undefined;
  /** Overrides the environment that the task states. */
  readonly environment?: Environment | undefined;
  /** Where work folders go. The default is a folder of the user's in the system's temporary folder. */
  readonly workDir?: string | undefined;
  /** Keeps the work folders of runs that succeed too, and the cached results of their steps. */
  readonly keepWork?: boolean | undefined;
  /** Where results are cached. The default is `cache` in `workDir` if that is given, and else in `FRAMETREE_HOME`. */
  readonly cacheDir?: string | undefined;
  /** More caches to look in. They are never written. */
  readonly readOnlyCaches?: readonly string[] | undefined;
  /** Stops the tasks that are running, and cancels those that wait. */
  readonly signal?: AbortSignal | undefined;
  /** Counts the runs of commands and functions. The total grows as a workflow's steps become ready. */
  readonly onProgress?: ((progress: Record<"finished" | "total" | "running" | "failed", number>) => void) | undefined;
}

export type RunnerOptions = Omit<RunOptions, "outputDir" | "force" | "environment">;

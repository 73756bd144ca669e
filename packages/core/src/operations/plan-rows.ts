import { ClusterQueue } from "../cluster/queue-view.ts";
import type { Sink, Source } from "../definition/columns.ts";
import { warnOfEditedSpecs } from "../definition/edited-specs.ts";
import type { Study } from "../definition/study.ts";
import { Planner } from "../plan/planner.ts";
import type { CallOptions } from "../plan/progress.ts";
import type { RowOptions, RowSelection } from "../plan/select-rows.ts";
import { selectRows } from "../plan/select-rows.ts";
import type { FrameTree } from "../tree/tree.ts";

interface PlanOptions extends CallOptions {
  /** The caller asks only for cells, and never for jobs. The plan then takes a fraction of the memory. */
  readonly cellsOnly?: boolean;
}

/** A plan for looking at a study, in which the cells that a cluster's jobs hold show as running. */
export function createPlanner(study: Study, tree: FrameTree, { signal, cellsOnly }: PlanOptions = {}): Planner {
  return new Planner(study, tree, { readQueue: () => ClusterQueue.read(study), keepsJobs: () => !cellsOnly, signal });
}

/** Lists the rows that were asked for, as far as these columns need, and starts a plan for them. */
export async function planRows(
  study: Study,
  columns: readonly (Source | Sink)[],
  options: RowOptions & PlanOptions,
): Promise<{ planner: Planner; selection: RowSelection }> {
  warnOfEditedSpecs(study);
  const selection = await selectRows(study, columns, options);
  return { planner: createPlanner(study, selection.tree, options), selection };
}

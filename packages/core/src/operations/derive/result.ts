import type { CellState } from "../../plan/cell.ts";
import type { PlannedJob } from "../../plan/planned-output.ts";
import type { JobFailure } from "../../plan/progress.ts";
import type { CellStatus } from "../../plan/status.ts";
import { readStatuses } from "../../plan/status.ts";
import type { RunSummary } from "../../run/pending-work.ts";
import type { Keys } from "../../store/contract/items.ts";

/** A run of a task that the plan calls for, and why. */
export interface DueJob {
  readonly pipeline: string;
  readonly row: string;
  readonly key: Keys;
  readonly state: CellState;
  readonly reason: string;
}

/** What `derive` did, and how it left the cells. */
export interface DeriveResult {
  /** False if a cell is left `failed`, `blocked`, `outdated` or `edited`, or unmade by its job, or if all are `skipped`. */
  readonly ok: boolean;
  /** The jobs that were due at the start. One may not run after all, if its input came out as it was before. */
  readonly due: readonly DueJob[];
  /** How many times a task was run. */
  readonly ran: number;
  readonly failures: readonly JobFailure[];
  /** How many jobs were handed to a cluster. */
  readonly submitted: number;
  /** Every cell that was asked for or needed, as it was left. */
  readonly cells: readonly CellStatus[];
}

const TROUBLE: readonly CellState[] = ["failed", "blocked", "outdated", "edited"];

function describeDue({ job, plannedOutputs }: PlannedJob): DueJob {
  const verdict = plannedOutputs.find(({ willBeMade }) => willBeMade)?.verdict;
  const { state = "pending", reason = state === "done" ? "it is to be run again" : "" } = verdict ?? {};
  return { pipeline: job.pipeline.name, row: job.row.label, key: job.keys, state, reason };
}

/** Reads how a run has left the cells. */
export async function readResult(summary: RunSummary, signal: AbortSignal | undefined): Promise<DeriveResult> {
  const { plan, due, ran, failures, submitted, isUnfinished } = summary;
  const cells = await readStatuses(plan.planner, plan.selection, plan.sinks, { signal });
  const states = cells.flatMap(({ state, items = [] }) => [state, ...items.map((item) => item.state)]);
  const hasTrouble = isUnfinished || failures.length > 0 || states.some((state) => TROUBLE.includes(state));
  const isAllSkipped = states.length > 0 && states.every((state) => state === "skipped");
  return { ok: !hasTrouble && !isAllSkipped, due: due.map(describeDue), ran, failures, submitted, cells };
}

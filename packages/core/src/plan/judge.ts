import { listed } from "@frametree/base";
import type { OutputStatus } from "../records/outputs.ts";
import type { QueuedJob } from "../workers/submission.ts";
import type { Verdict } from "./cell.ts";
import type { InputComparison, Readiness } from "./inputs.ts";

/** All that decides the state of one item of a sink. */
export interface OutputFacts {
  /** Who else is making it now. */
  readonly holder?: string;
  /** The cluster job that is its holder, or the one that ended without making it. */
  readonly queued?: QueuedJob;
  readonly lost?: QueuedJob;
  readonly outputStatus: OutputStatus;
  readonly isHandWork: boolean;
  readonly readiness: Readiness;
  readonly inputs: InputComparison;
  readonly recipeChanges: readonly string[];
  /** Why the last attempt failed, if it had these inputs and this recipe. */
  readonly failure?: string;
}

/** What a run may redo beyond the cells that are pending or stale. */
export interface RerunPolicy {
  readonly retry?: boolean;
  readonly reprocess?: boolean;
  readonly force?: boolean;
  /** Its turn has passed, so that not even what is pending or stale will be made. */
  readonly isOver?: boolean;
}

const inShort = (changes: readonly string[]): string =>
  changes.slice(0, 3).join("; ") + (changes.length > 3 ? `; and ${changes.length - 3} more changes` : "");

/** The first state that fits. */
export function judge(facts: OutputFacts): Verdict {
  const { holder, outputStatus, readiness, inputs, recipeChanges, failure } = facts;
  if (holder !== undefined) return { state: "running", reason: `${holder} is making it` };
  if (outputStatus.kind === "edited" || outputStatus.kind === "untracked")
    return { state: outputStatus.kind, reason: outputStatus.reason };

  const isIntact = outputStatus.kind === "intact";
  const changes = [...recipeChanges, ...inputs.changes];
  if (isIntact && changes.length === 0) {
    if (inputs.unchecked.length === 0) return { state: "done" };
    return {
      state: "done",
      reason: `the source could not be checked, as ${listed(inputs.unchecked, 3)} is no longer here`,
    };
  }
  if (isIntact && facts.isHandWork)
    return { state: "edited", reason: `it is hand work, and since then ${inShort(changes)}` };

  if (readiness.lacking !== undefined) return { state: "skipped", reason: readiness.lacking };
  if (readiness.blocking !== undefined) return { state: "blocked", reason: readiness.blocking };
  if (failure !== undefined) return { state: "failed", reason: failure };
  if (!isIntact) return { state: "pending", reason: outputStatus.reason ?? "not made yet" };
  if (recipeChanges.length > 0) return { state: "outdated", reason: inShort(recipeChanges) };
  return { state: "stale", reason: inShort(inputs.changes) };
}

/** Whether an item in this state is to be made, once its inputs have been. */
export function isToBeMade({ state }: Verdict, { lacking, blocking }: Readiness, policy: RerunPolicy): boolean {
  switch (state) {
    case "pending":
    case "stale":
    case "running":
      return !policy.isOver;
    case "failed":
      return policy.retry ?? false;
    case "outdated":
      return policy.reprocess ?? false;
    case "edited":
    case "untracked":
      return (policy.force ?? false) && lacking === undefined && blocking === undefined;
    default:
      return false;
  }
}

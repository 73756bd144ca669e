// Decides the state of a sink's item: done, stale, outdated and the rest. It is pure: `facts.ts` does the reading.
import { listed } from "@frametree/base";
import type { OutputStatus } from "../records/outputs.ts";
import type { InputRecord } from "../records/schema.ts";
import type { Verdict } from "./cell.ts";
import type { InputComparison } from "./compare-inputs.ts";
import type { Readiness } from "./readiness.ts";

/** All that decides the state of one item of a sink. */
export interface OutputFacts {
  /** Who else is making it now. */
  readonly holder?: string;
  /** Whether the holder is a job on a cluster. */
  readonly isQueued?: boolean;
  /** Whether the failure is that of a job on a cluster, which ended without making it. */
  readonly isLost?: boolean;
  readonly outputStatus: OutputStatus;
  readonly isHandWork: boolean;
  readonly readiness: Readiness;
  readonly inputs: InputComparison;
  readonly recipeChanges: readonly string[];
  /** Why the last attempt failed, if it had these inputs and this recipe. */
  readonly failure?: string;
  /** The inputs that its record should have, if a source has been rejected or has come back since it was written. */
  readonly inputsToRecord?: InputRecord[];
}

/** What a run may redo beyond the cells that are pending or stale. */
export interface RerunPolicy {
  readonly retry?: boolean;
  readonly reprocess?: boolean;
  /** Make it again even if it is done. */
  readonly rerun?: boolean;
  readonly force?: boolean;
  /** The step has had its turn, so not even a pending or stale cell will be made. */
  readonly isOver?: boolean;
}

function summarise(changes: readonly string[]): string {
  const shown = changes.slice(0, 3).join("; ");
  return changes.length > 3 ? `${shown}; and ${changes.length - 3} more changes` : shown;
}

/** What a reader should know of a result that matches its record. */
function noteOnDone({ inputs, readiness, failure }: OutputFacts): string | undefined {
  if (failure !== undefined) return `it stands, but an attempt to make it again failed: ${failure}`;
  if (inputs.unchecked.length === 0) return undefined;
  const why = readiness.awaitsData ? "cannot be read here" : "is no longer here";
  return `the source could not be checked, as ${listed(inputs.unchecked, 3)} ${why}`;
}

/** A result whose source has gone would stand, but for a change of recipe. That change must then be named. */
function whySkipped(lacking: string, { outputStatus, inputs, recipeChanges }: OutputFacts): string {
  const wouldStand = outputStatus.kind === "intact" && inputs.changes.length === 0;
  if (!wouldStand) return lacking;
  return `${lacking}; and ${summarise(recipeChanges)}, so its old result counts only after ignore-diff`;
}

/** The first state that fits. */
export function judge(facts: OutputFacts): Verdict {
  const { holder, outputStatus, readiness, inputs, recipeChanges, failure } = facts;
  if (holder !== undefined) return { state: "running", reason: `${holder} is making it` };
  const { kind, reason } = outputStatus;
  if (kind === "edited" || kind === "untracked") {
    const obstacle = readiness.lacking === undefined ? "" : `; it cannot be made again, as ${readiness.lacking}`;
    return { state: kind, reason: `${reason}${obstacle}` };
  }
  if (kind === "unreadable") return { state: "unfetched", reason };

  const isIntact = kind === "intact";
  const changes = [...recipeChanges, ...inputs.changes];
  if (isIntact && changes.length === 0) return { state: "done", reason: noteOnDone(facts) };
  if (isIntact && facts.isHandWork) {
    return { state: "edited", reason: `it is hand work, and since then ${summarise(changes)}` };
  }

  if (readiness.lacking !== undefined) return { state: "skipped", reason: whySkipped(readiness.lacking, facts) };
  if (readiness.blocking !== undefined) {
    return { state: "blocked", reason: readiness.blocking, quotedFailure: readiness.quotedFailure };
  }
  if (failure !== undefined) return { state: "failed", reason: failure };
  if (!isIntact) return { state: "pending", reason: reason ?? "not made yet" };
  if (recipeChanges.length > 0) return { state: "outdated", reason: summarise(recipeChanges) };
  return { state: "stale", reason: summarise(inputs.changes) };
}

/** Whether an item in this state is to be made, once its inputs have been. */
export function isToBeMade({ state }: Verdict, facts: OutputFacts, policy: RerunPolicy): boolean {
  const { retry = false, reprocess = false, rerun = false, force = false } = policy;
  const canRun = facts.readiness.lacking === undefined && facts.readiness.blocking === undefined;
  switch (state) {
    case "pending":
    case "stale":
    case "running":
      return !policy.isOver;
    case "failed":
      return retry;
    case "outdated":
      return reprocess || rerun;
    case "edited":
    case "untracked":
      return force && canRun;
    case "done":
      // Without an input that has gone, a new result would be a poorer one.
      return rerun && canRun && facts.inputs.unchecked.length === 0 && (force || !facts.isHandWork);
    default:
      return false;
  }
}

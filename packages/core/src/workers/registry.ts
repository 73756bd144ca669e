import { unknownName } from "@frametree/base";
import type { DeriveOptions } from "../operations/derive/derive.ts";
import type { PlannedJob } from "../plan/planner.ts";
import type { JobFailure } from "../plan/progress.ts";
import type { DerivePlan } from "../run/derive-plan.ts";
import type { Worker } from "./contract.ts";

/** What `derive` has planned. */
export interface Work {
  readonly goal: DerivePlan;
  /** The runs that the plan calls for. */
  readonly due: readonly PlannedJob[];
  readonly options: DeriveOptions;
}

export interface Tally {
  /** How many times a task was run. */
  readonly ran: number;
  readonly failures: readonly JobFailure[];
  /** Whether a cell is left unmade though nothing failed, as when its input changed under the task. */
  readonly isUnfinished?: boolean;
}

export const DEFAULT_WORKER = "local";

const openers = new Map<string, () => Worker | Promise<Worker>>();

/** Makes a worker known by name, for `derive`. It is opened only when it is used. */
export function registerWorker(name: string, open: () => Worker | Promise<Worker>): void {
  openers.set(name, open);
}

export async function workerNamed(name: string): Promise<Worker> {
  const open = openers.get(name);
  if (open) return open();
  throw unknownName("worker", name, openers.keys());
}

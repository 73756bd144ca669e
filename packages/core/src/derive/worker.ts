import { unknownName } from "@frametree/formats";
import type { PlannedJob } from "../plan/planner.ts";
import type { JobArray, QueuedJob, Submission } from "../queue/submission.ts";
import type { DeriveOptions } from "./derive.ts";
import type { JobFailure } from "./failure.ts";
import type { Goal } from "./goal.ts";

/** What `derive` hands a worker. */
export interface Work {
  readonly goal: Goal;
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

/** How a job came to end without finishing its work. */
export interface Mishap {
  /** `launch` if it could not be started, and `unknown` if it has vanished without a trace. */
  readonly kind: "launch" | "stopped" | "unknown";
  /** The cause and the remedy, to follow the job's name: `ran out of memory; ...`. */
  readonly text: string;
}

/** What a scheduler knows of one job. */
export interface Sighting {
  /** Such as `Slurm job 12_3`. */
  readonly name: string;
  readonly phase: "queued" | "running" | "ended";
  /** In the scheduler's own words. */
  readonly state: string;
  readonly mishap?: Mishap;
  /** Something that the user should hear of, such as that it can never start. */
  readonly warning?: string;
}

/** A scheduler whose jobs outlive the program that submitted them. */
export interface Queue {
  /** Asks about all these jobs at once, leaving out any that were never submitted. It throws if there is no answer. */
  look(jobs: readonly QueuedJob[]): Promise<Map<QueuedJob, Sighting>>;
  cancel(arrays: readonly JobArray[]): Promise<void>;
}

/** Where tasks run. */
export interface Worker {
  /** Does the work, or else freezes it, hands it to the `queue` and gives the submission. */
  run(work: Work): Promise<Tally | Submission>;
  readonly queue?: Queue;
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

// What a worker implements, and what it is given.
import type { Resources } from "@frametree/tasks";
import type { DeriveOptions } from "../run/options.ts";
import type { JobArray, QueuedJob } from "./submission.ts";

/** Where tasks run: in this process, or in the jobs of a scheduler. */
export interface Worker {
  /** Calls `runHere`, or `submit` if the worker has a queue. */
  run(assignment: Assignment): Promise<void>;
  readonly queue?: Queue;
}

/** The runs that one `derive` calls for. */
export interface Assignment {
  /** As `derive` was given them. The worker checks its own `workerOptions`. */
  readonly options: DeriveOptions;
  /** Runs them in this process. */
  runHere(): Promise<void>;
  /**
   * Divides them into arrays of jobs, and hands each to `send` after those that it waits for. `send` gives the
   * scheduler's ID of the array. If it throws, the arrays that were sent are cancelled.
   */
  submit(layout: JobLayout, send: (booking: Booking, all: readonly Booking[]) => Promise<string>): Promise<void>;
}

/** How rows are divided into jobs, and jobs into arrays. */
export interface JobLayout {
  /** For the most numerous rows; a job takes fewer of the coarser ones, in proportion. The default is 1. */
  readonly rowsPerJob?: number | undefined;
  /** Every index of an array is below this. By default there is no limit. */
  readonly arrayLimit?: number | undefined;
  /** How many seconds a file written on one node may take to show on another. The default is 10. */
  readonly latency?: number | undefined;
}

/** A submission request: a job array, with all that a scheduler must be told of it. */
export interface Booking {
  readonly array: JobArray;
  /** The words that run a job, once its index is added and then the number of its cores. They hold no secret. */
  readonly command: readonly string[];
  /** What each job needs while it runs. */
  readonly resources: Omit<Resources, "time">;
  /** The longest that a job's runs may take in all, if the task has a time limit. */
  readonly seconds: number | undefined;
  /** The arrays that must have ended, well or not. They come earlier, or belong to earlier submissions. */
  readonly after: readonly JobArray[];
  /** Whether each job needs only the job with its own index, in the one array that it comes after. */
  readonly isPaired: boolean;
}

/** A scheduler whose jobs outlive the program that submitted them. */
export interface Queue {
  /** Asks about all these jobs at once, leaving out any that were never submitted. It throws if there is no answer. */
  look(jobs: readonly QueuedJob[]): Promise<Map<QueuedJob, Sighting>>;
  cancel(arrays: readonly JobArray[]): Promise<void>;
}

/** The status of one job, as its scheduler reports it. */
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

/** An abnormal end: why a job ended without finishing its work. */
export interface Mishap {
  /** `launch` if it could not be started, and `unknown` if it has vanished without a trace. */
  readonly kind: "launch" | "stopped" | "unknown";
  /** The cause and the remedy, to follow the job's name: `ran out of memory; ...`. */
  readonly text: string;
}

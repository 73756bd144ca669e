import type { Keys } from "../store/contract/items.ts";

/** How far a call has come. It counts runs of tasks in `derive`, items in an export, and otherwise rows or cells. */
export interface Progress {
  /** How many have ended, well or not. */
  readonly finished: number;
  /** How many are expected in all. In `derive` it may change as items appear. */
  readonly total: number;
  readonly running: number;
  readonly failed: number;
  /** The job that has just ended, if one has. */
  readonly job?: { readonly pipeline: string; readonly row: string; readonly key: Keys; readonly failure?: JobFailure };
}

/** What every call that may take long accepts. */
export interface CallOptions {
  /** Stops the call, which rejects with the signal's reason. What it had finished storing is kept. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

/** A run of a task that failed. */
export interface JobFailure {
  readonly pipeline: string;
  readonly row: string;
  readonly key: Keys;
  readonly message: string;
  /** Where the log is kept, unless it could not be stored. */
  readonly log: string | undefined;
}

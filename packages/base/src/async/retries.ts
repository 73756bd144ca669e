import { setTimeout } from "node:timers/promises";

export interface RetryPolicy {
  /**
   * The milliseconds to wait after `error`, when `retries` retries have been made. To give up, it returns undefined,
   * which rethrows `error`, or it throws an error of its own.
   */
  pauseAfter(error: unknown, retries: number): number | undefined;
  /** Ends a pause. The call then rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

/** Runs `work` until it succeeds or the policy gives up. `retries` is 0 on the first call. */
export async function withRetries<T>(policy: RetryPolicy, work: (retries: number) => Promise<T>): Promise<T> {
  const { signal } = policy;
  for (let retries = 0; ; retries++) {
    try {
      return await work(retries);
    } catch (error) {
      const pause = policy.pauseAfter(error, retries);
      if (pause === undefined) throw error;
      await setTimeout(pause, undefined, { signal }).catch(() => signal?.throwIfAborted());
    }
  }
}

import { setImmediate } from "node:timers/promises";

const TURN_MS = 50;
let turnEnds = 0;

/** Yields to the event loop now and then. File calls are synchronous, and would delay aborts and locks' heartbeats. */
export function yieldIfDue(): Promise<void> | undefined {
  if (performance.now() < turnEnds) return undefined;
  return setImmediate().then(() => {
    turnEnds = performance.now() + TURN_MS;
  });
}

interface MapOptions {
  readonly signal?: AbortSignal | undefined;
  readonly onProgress?: (progress: { finished: number; total: number; running: number; failed: number }) => void;
}

/**
 * Maps items in order, with at most `limit` calls running at once. The first failure, or an abort, stops new ones from
 * starting. Progress is counted in items.
 */
export async function mapConcurrently<A, B>(
  items: readonly A[],
  limit: number,
  map: (item: A) => Promise<B>,
  { signal, onProgress }: MapOptions = {},
): Promise<B[]> {
  const results: B[] = [];
  const total = items.length;
  let started = 0;
  let finished = 0;
  let hasFailed = false;
  const queue = items.values();
  const work = async (): Promise<void> => {
    try {
      for (const item of queue) {
        if (hasFailed) return;
        signal?.throwIfAborted();
        const index = started++;
        results[index] = await map(item);
        finished++;
        if (!hasFailed) onProgress?.({ finished, total, running: started - finished, failed: 0 });
        const pause = yieldIfDue();
        if (pause) await pause;
      }
    } catch (error) {
      hasFailed = true;
      throw error;
    }
  };
  onProgress?.({ finished, total, running: 0, failed: 0 });
  if (limit === 1 || total === 1) await work();
  else await Promise.all(Array.from({ length: Math.min(limit, total) }, work));
  return results;
}

import { UsageError } from "../errors/errors.ts";

/** What a job needs. A job that asks for more than the semaphore has is given all of it. */
export interface Demand {
  /** 1 unless stated. */
  readonly cores?: number;
  /** In megabytes. */
  readonly memory?: number;
  /** Higher goes first. */
  readonly priority?: number;
  /** Cancels the job while it waits. */
  readonly signal?: AbortSignal;
}

interface Waiter {
  readonly cores: number;
  readonly memory: number;
  readonly priority: number;
  readonly arrival: number;
  readonly signal: AbortSignal | undefined;
  readonly start: (release: () => void) => void;
  readonly reject: (reason: unknown) => void;
}

const goesBefore = (a: Waiter, b: Waiter): boolean => (b.priority - a.priority || a.arrival - b.arrival) < 0;

/** A binary heap, with the next job to start at index 0. */
class WaiterHeap {
  readonly items: Waiter[] = [];

  push(waiter: Waiter): void {
    let at = this.items.length;
    while (at > 0) {
      const parentAt = (at - 1) >> 1;
      const parent = this.items[parentAt];
      if (!parent || !goesBefore(waiter, parent)) break;
      this.items[at] = parent;
      at = parentAt;
    }
    this.items[at] = waiter;
  }

  dropFirst(): void {
    const last = this.items.pop();
    if (!last || this.items.length === 0) return;
    let at = 0;
    for (;;) {
      const left = this.items[2 * at + 1];
      const right = this.items[2 * at + 2];
      const child = left && right && goesBefore(right, left) ? right : left;
      if (!child || goesBefore(last, child)) break;
      this.items[at] = child;
      at = 2 * at + (child === left ? 1 : 2);
    }
    this.items[at] = last;
  }
}

/**
 * Shares cores and memory among jobs, by priority and then in order of arrival. Small jobs never overtake a large one
 * that waits, so it cannot starve.
 */
export class Semaphore {
  readonly cores: number;
  readonly memory: number;
  readonly #queue = new WaiterHeap();
  /** One listener serves all the jobs of a signal, as adding a listener takes time in proportion to their number. */
  readonly #watched = new Map<AbortSignal, { waiting: number; readonly onAbort: () => void }>();
  #usedCores = 0;
  #usedMemory = 0;
  #arrivals = 0;

  /** `memory` is in megabytes. */
  constructor({ cores, memory = Number.MAX_SAFE_INTEGER }: { cores: number; memory?: number }) {
    if (!Number.isInteger(cores) || cores < 1)
      throw new UsageError(`The number of jobs is ${cores}; give a whole number from 1.`);
    this.cores = cores;
    this.memory = Math.floor(memory);
  }

  /** Runs `job` once its demand can be met. */
  async run<T>(demand: Demand, job: () => Promise<T>): Promise<T> {
    const release = await this.acquire(demand);
    try {
      return await job();
    } finally {
      release();
    }
  }

  /** Waits until the demand can be met, and returns a function that releases it. Calling that again does nothing. */
  acquire({ cores = 1, memory = 0, priority = 0, signal }: Demand): Promise<() => void> {
    return new Promise((start, reject) => {
      signal?.throwIfAborted();
      this.#queue.push({
        cores: Math.min(cores, this.cores),
        memory: Math.min(Math.ceil(memory), this.memory),
        priority,
        arrival: this.#arrivals++,
        signal,
        start,
        reject,
      });
      if (signal) this.#watch(signal, 1);
      this.#startWaiting();
    });
  }

  #startWaiting(): void {
    for (;;) {
      const next = this.#queue.items[0];
      if (!next) return;
      if (this.#usedCores + next.cores > this.cores || this.#usedMemory + next.memory > this.memory) return;
      this.#queue.dropFirst();
      if (next.signal) this.#watch(next.signal, -1);
      if (next.signal?.aborted) next.reject(next.signal.reason);
      else next.start(this.#reserve(next));
    }
  }

  #reserve({ cores, memory }: Waiter): () => void {
    let isHeld = true;
    this.#usedCores += cores;
    this.#usedMemory += memory;
    return () => {
      if (!isHeld) return;
      isHeld = false;
      this.#usedCores -= cores;
      this.#usedMemory -= memory;
      this.#startWaiting();
    };
  }

  #watch(signal: AbortSignal, change: 1 | -1): void {
    const watch = this.#watched.get(signal) ?? { waiting: 0, onAbort: () => this.#cancelWaiting(signal) };
    if (watch.waiting === 0) {
      this.#watched.set(signal, watch);
      signal.addEventListener("abort", watch.onAbort, { once: true });
    }
    watch.waiting += change;
    if (watch.waiting > 0) return;
    this.#watched.delete(signal);
    signal.removeEventListener("abort", watch.onAbort);
  }

  #cancelWaiting(signal: AbortSignal): void {
    this.#watched.delete(signal);
    for (const waiter of this.#queue.items.splice(0)) {
      if (waiter.signal === signal) waiter.reject(signal.reason);
      else this.#queue.push(waiter);
    }
    this.#startWaiting();
  }
}

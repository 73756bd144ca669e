import { setMaxListeners } from "node:events";
import { type Demand, Semaphore, TaskError } from "@frametree/base";
import type { Action } from "../model/action.ts";
import type { Resources } from "../model/details.ts";
import { parseSeconds } from "../model/details.ts";

/** A longer delay overflows Node's timers. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** A time limit that runs only while some work is under way. */
class Countdown {
  readonly #onEnd: () => void;
  #leftMs: number;
  #working = 0;
  #resumed = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(seconds: number, onEnd: () => void) {
    this.#leftMs = seconds * 1000;
    this.#onEnd = onEnd;
  }

  async during<T>(work: () => Promise<T>): Promise<T> {
    if (this.#working++ === 0) {
      this.#resumed = performance.now();
      this.#timer = setTimeout(this.#onEnd, Math.min(Math.max(this.#leftMs, 0), LONGEST_TIMER));
    }
    try {
      return await work();
    } finally {
      if (--this.#working === 0) {
        clearTimeout(this.#timer);
        this.#leftMs -= performance.now() - this.#resumed;
      }
    }
  }
}

interface Limits {
  readonly cores?: number | undefined;
  readonly time?: string | undefined;
  /** What is limited, for the error. */
  readonly subject: "task" | "workflow";
}

/**
 * The cores and time that some work may use, and the signal that stops it. The runner has one for the whole machine. An
 * attempt narrows that of its runner or workflow, so a step is held to the limits of every workflow around it.
 */
export class Allowance {
  readonly signal: AbortSignal;
  /** The most cores that can be booked at once. */
  readonly cores: number;
  readonly #semaphore: Semaphore | undefined;
  readonly #outer: Allowance | undefined;
  readonly #countdown: Countdown | undefined;

  constructor(signal: AbortSignal, semaphore: Semaphore | undefined, outer?: Allowance, countdown?: Countdown) {
    this.signal = signal;
    this.cores = Math.min(semaphore?.cores ?? Infinity, outer?.cores ?? Infinity);
    this.#semaphore = semaphore;
    this.#outer = outer;
    this.#countdown = countdown;
  }

  /** Runs `work` with an allowance that has these limits too. */
  async narrow<T>({ cores, time, subject }: Limits, work: (allowance: Allowance) => Promise<T>): Promise<T> {
    this.signal.throwIfAborted();
    const semaphore = cores === undefined ? undefined : new Semaphore({ cores });
    if (time === undefined) return work(new Allowance(this.signal, semaphore, this));

    const stop = new AbortController();
    const onAbort = (): void => stop.abort(this.signal.reason);
    const onTimeout = (): void => stop.abort(new TaskError(`The ${subject} was stopped at its time limit of ${time}.`));
    setMaxListeners(0, stop.signal);
    this.signal.addEventListener("abort", onAbort);
    try {
      return await work(new Allowance(stop.signal, semaphore, this, new Countdown(parseSeconds(time), onTimeout)));
    } finally {
      this.signal.removeEventListener("abort", onAbort);
    }
  }

  /** Runs `work` once its demand is met, here and in each outer allowance. The wait for that uses up no time. */
  book<T>(demand: Demand, work: () => Promise<T>): Promise<T> {
    const { signal = this.signal } = demand;
    const wanted = { ...demand, signal };
    const timed = (): Promise<T> => this.timed(work);
    const bookOuter = (): Promise<T> => this.#outer?.book(wanted, timed) ?? timed();
    return this.#semaphore?.run(wanted, bookOuter) ?? bookOuter();
  }

  /** Runs `work`, whose cores are booked already, against this allowance's time. */
  timed<T>(work: () => Promise<T>): Promise<T> {
    return this.#countdown?.during(work) ?? work();
  }
}

/** What a task states for itself. A workflow's details only sum up those of its steps, for a cluster, and limit nothing. */
export function statedResources({ steps, details }: Action): Resources | undefined {
  return steps ? undefined : details.resources;
}

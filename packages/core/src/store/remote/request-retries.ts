import { counted, type ErrorKind, StoreError, withRetries } from "@frametree/base";
import type { RemoteStoreOptions } from "./server.ts";

/**
 * A transient, or retryable, error. A `RemoteStore` throws it to have a request tried again. Its message is a clause,
 * with no full stop.
 */
export class PassingFault extends Error {
  override readonly name = "PassingFault";
  /** How long the server asked us to wait. */
  readonly waitMs: number;

  constructor(message: string, waitMs = 0) {
    super(message);
    this.waitMs = waitMs;
  }
}

/** The server did not send the files that it lists. If that persists, they are damaged there. */
export class WrongContent extends PassingFault {}

/** A `PassingFault` that persisted through every retry. That fault is its `cause`. */
export class LastingFault extends StoreError {}

const LONGEST_PAUSE_MS = 60_000;
const LONGEST_ASKED_MS = 15 * 60_000;

export interface RetryOptions {
  /** Lowers the store's number of retries. */
  readonly retries?: number | undefined;
  /** The kind of the error that is thrown if the fault persists. */
  readonly kind?: ErrorKind;
  readonly signal: AbortSignal;
}

/** Retries requests to one server after a `PassingFault`, with exponential backoff. */
export class RequestRetries {
  readonly #retries: number;
  readonly #firstPauseMs: number;
  /** The end of a pause that the server asked for. It applies to all of our requests, not only the one that failed. */
  #quietUntil = 0;

  constructor({ retries = 6, retryDelay = 0.5 }: RemoteStoreOptions) {
    this.#retries = retries;
    this.#firstPauseMs = 1000 * retryDelay;
  }

  /** How long to wait before sending any request. */
  get quietMs(): number {
    return Math.max(0, this.#quietUntil - Date.now());
  }

  run<T>(options: RetryOptions, work: (retries: number) => Promise<T>): Promise<T> {
    const pauseAfter = (error: unknown, retries: number): number | undefined => {
      options.signal.throwIfAborted();
      return error instanceof PassingFault ? this.#pauseAfter(error, retries, options) : undefined;
    };
    return withRetries({ pauseAfter, signal: options.signal }, work);
  }

  #pauseAfter(fault: PassingFault, retries: number, { retries: most = this.#retries, kind }: RetryOptions): number {
    if (fault.waitMs > LONGEST_ASKED_MS) {
      const minutes = Math.round(fault.waitMs / 60_000);
      const message = `${fault.message}, and asks for a pause of ${minutes} minutes; try again after that.`;
      throw new StoreError(message, { kind });
    }
    this.#quietUntil = Math.max(this.#quietUntil, Date.now() + fault.waitMs);
    if (retries >= Math.min(most, this.#retries)) {
      throw new LastingFault(
        `${fault.message} (${counted(retries + 1, "attempt")}); try again later, or tell the server's administrator.`,
        { kind, cause: fault },
      );
    }
    const jitter = 0.75 + Math.random() / 2;
    return Math.min(this.#firstPauseMs * 2 ** retries, LONGEST_PAUSE_MS) * jitter;
  }
}

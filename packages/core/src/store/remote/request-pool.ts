import { setTimeout } from "node:timers/promises";
import { Semaphore, StopSwitch } from "@frametree/base";
import { RequestRetries } from "./request-retries.ts";
import type { RemoteStoreOptions } from "./server.ts";

/** Limits how many requests run at once, retries them, and cancels them all on an interruption. */
export class RequestPool {
  readonly #connections: Semaphore;
  readonly #retries: RequestRetries;
  /** The waits for the store's locks share it. */
  readonly stop = new StopSwitch();

  constructor(options: RemoteStoreOptions) {
    const { connections = 8 } = options;
    this.#connections = new Semaphore({ cores: connections });
    this.#retries = new RequestRetries(options);
  }

  /** Cancels the requests that are running or waiting when `signal` aborts. Later requests are not affected. */
  stopOn(signal: AbortSignal): void {
    this.stop.stopOn(signal);
  }

  /** Sends a request, and retries it after a `PassingFault`. `send` holds a connection, so it must not wait for another. */
  request<T>(send: (signal: AbortSignal) => Promise<T>, retries?: number): Promise<T> {
    const { signal } = this.stop;
    return this.#retries.run({ retries, kind: "unreachable", signal }, () =>
      this.#connections.run({ signal }, async () => {
        const { quietMs } = this.#retries;
        if (quietMs > 0) await setTimeout(quietMs, undefined, { signal });
        return send(signal);
      }),
    );
  }

  /** Runs `work`, which may make several requests, and retries all of it after a `PassingFault`. */
  retrying<T>(work: (retries: number) => Promise<T>, retries: number): Promise<T> {
    return this.#retries.run({ retries, signal: this.stop.signal }, work);
  }
}

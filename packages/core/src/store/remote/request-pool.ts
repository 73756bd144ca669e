import { setMaxListeners } from "node:events";
import { setTimeout } from "node:timers/promises";
import { counted, type ErrorKind, Semaphore, StoreError } from "@frametree/base";
import type { OnBytes, RemoteStoreOptions } from "./entry.ts";

/** What a `RemoteStore` throws to have a request tried again. Its message is a clause, with no full stop. */
export class PassingFault extends Error {
  override readonly name = "PassingFault";
  /** How long the server asked us to wait. */
  readonly waitMs: number;

  constructor(message: string, waitMs = 0) {
    super(message);
    this.waitMs = waitMs;
  }
}

/** A fault that was still there after every try. */
export class LastingFault extends StoreError {}

const LONGEST_PAUSE_MS = 60_000;
const LONGEST_ASKED_MS = 15 * 60_000;

/** Bounds the requests under way, tries them again after passing faults, and stops them all on an interruption. */
export class RequestPool {
  readonly #connections: Semaphore;
  readonly #retries: number;
  readonly #firstPauseMs: number;
  readonly #watched = new WeakSet<AbortSignal>();
  #stop = newController();
  /** When the server wants to hear from us again. It asks that of the client, not of one request. */
  #quietUntil = 0;

  constructor({ connections = 8, retries = 6, retryDelay = 0.5 }: RemoteStoreOptions) {
    this.#connections = new Semaphore({ cores: connections });
    this.#retries = retries;
    this.#firstPauseMs = 1000 * retryDelay;
  }

  /** Ends whatever is under way or waiting when `signal` aborts. Later requests are not affected. */
  stopOn(signal: AbortSignal): void {
    if (this.#watched.has(signal)) return;
    this.#watched.add(signal);
    signal.addEventListener("abort", () => {
      this.#stop.abort(signal.reason);
      this.#stop = newController();
    });
  }

  /** Makes a request, again if it throws a `PassingFault`. It must not wait for another. */
  request<T>(send: (signal: AbortSignal) => Promise<T>, retries?: number): Promise<T> {
    const admitted = (signal: AbortSignal): Promise<T> =>
      this.#connections.run({ signal }, async () => {
        if (this.#quietUntil > Date.now()) await setTimeout(this.#quietUntil - Date.now(), undefined, { signal });
        return send(signal);
      });
    return this.retrying(admitted, retries, "unreachable");
  }

  /** Runs `work`, again if it throws a `PassingFault`. `kind` is that of the error if the fault lasts. */
  async retrying<T>(
    work: (signal: AbortSignal, tries: number) => Promise<T>,
    retries = this.#retries,
    kind?: ErrorKind,
  ): Promise<T> {
    const { signal } = this.#stop;
    for (let tries = 0; ; tries++) {
      try {
        return await work(signal, tries);
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof PassingFault)) throw error;
        if (error.waitMs > LONGEST_ASKED_MS) {
          const minutes = Math.round(error.waitMs / 60_000);
          throw new StoreError(`${error.message}, and asks for a pause of ${minutes} minutes; try again after that.`, {
            kind,
          });
        }
        this.#quietUntil = Math.max(this.#quietUntil, Date.now() + error.waitMs);
        if (tries >= Math.min(retries, this.#retries)) {
          throw new LastingFault(
            `${error.message} (${counted(tries + 1, "attempt")}); try again later, or tell the server's administrator.`,
            { kind },
          );
        }
        const pause = Math.min(this.#firstPauseMs * 2 ** tries, LONGEST_PAUSE_MS) * (0.75 + Math.random() / 2);
        await setTimeout(pause, undefined, { signal }).catch(() => signal.throwIfAborted());
      }
    }
  }
}

function newController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

/** Files on their way to or from a server. */
export interface ActiveTransfer {
  readonly direction: "download" | "upload";
  readonly uri: string;
  readonly bytes: number;
  readonly totalBytes: number;
}

const active = new Set<ActiveTransfer>();

/** The transfers that this process has under way, for a display to poll. */
export function activeTransfers(): ActiveTransfer[] {
  return Array.from(active, (transfer) => ({ ...transfer }));
}

/** Lists `work` among the active transfers while it runs. */
export async function transferring(
  direction: ActiveTransfer["direction"],
  uri: string,
  files: readonly { size: number }[],
  work: (onBytes: OnBytes) => Promise<void>,
): Promise<void> {
  const transfer = { direction, uri, bytes: 0, totalBytes: files.reduce((sum, { size }) => sum + size, 0) };
  active.add(transfer);
  try {
    // An archive's own bytes, and those that are sent twice, would take it past the total.
    await work((count) => {
      transfer.bytes = Math.min(transfer.bytes + count, transfer.totalBytes);
    });
  } finally {
    active.delete(transfer);
  }
}

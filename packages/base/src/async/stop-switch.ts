import { setMaxListeners } from "node:events";

function newController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

/** Passes the signal of each call on to the waits of something that outlives the call, such as a store. */
export class StopSwitch {
  readonly #watched = new WeakSet<AbortSignal>();
  #controller = newController();

  /** The signal for a wait that starts now. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Cancels the waits that are under way when `signal` aborts. Later ones, such as for cleaning up, are not affected. */
  stopOn(signal: AbortSignal): void {
    if (this.#watched.has(signal)) return;
    this.#watched.add(signal);
    signal.addEventListener("abort", () => {
      this.#controller.abort(signal.reason);
      this.#controller = newController();
    });
  }
}

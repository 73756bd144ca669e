import { Detachment } from "@frametree/core";
import { ProgressDisplay } from "../display/progress.ts";

/** The options that every long call of the API takes. */
export interface MonitorOptions {
  readonly signal: AbortSignal;
  readonly onProgress: ProgressDisplay["update"];
}

/** Makes a call that only reads, with its progress shown. Ctrl-C ends it at once, as there is nothing to clean up. */
export function withProgress<T>(call: (monitor: Pick<MonitorOptions, "onProgress">) => Promise<T>): Promise<T> {
  const display = new ProgressDisplay();
  return call({ onProgress: display.update }).finally(() => display.stop());
}

/** Makes a call with its progress shown, and a signal that Ctrl-C or termination aborts. A second one ends the process. */
export async function interruptibly<T>(call: (monitor: MonitorOptions) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const signals = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
  const stopListening = (): void => {
    for (const name of signals) process.off(name, abort);
  };
  const abort = (name: NodeJS.Signals): void => {
    stopListening();
    // A dropped connection must not cancel a cluster's jobs.
    controller.abort(name === "SIGHUP" ? new Detachment() : undefined);
  };
  for (const name of signals) process.on(name, abort);
  try {
    return await withProgress((monitor) => call({ ...monitor, signal: controller.signal }));
  } finally {
    stopListening();
  }
}

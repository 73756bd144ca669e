import { Detachment, FrameSet } from "@frametree/core";
import { ProgressDisplay } from "./display/progress.ts";

/** Opens a frameset for the length of a command. */
export async function withFrameSet(
  address: string,
  use: (frameset: FrameSet<string>) => Promise<unknown>,
): Promise<void> {
  const frameset = await FrameSet.load<string>(address);
  try {
    await use(frameset);
  } finally {
    await frameset.close();
  }
}

/** The options that every long call of the API takes. */
export interface Watch {
  readonly signal: AbortSignal;
  readonly onProgress: ProgressDisplay["update"];
}

/** Makes a call that only reads, with its progress shown. Ctrl-C ends it at once, as there is nothing to tidy. */
export function withProgress<T>(call: (watch: Pick<Watch, "onProgress">) => Promise<T>): Promise<T> {
  const display = new ProgressDisplay();
  return call({ onProgress: display.update }).finally(() => display.stop());
}

/** Makes a call with its progress shown, and a signal that Ctrl-C or termination aborts. A second one ends the process. */
export async function watched<T>(call: (watch: Watch) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const signals = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
  const stopListening = (): void => {
    for (const name of signals) process.off(name, abort);
  };
  const abort = (name: NodeJS.Signals): void => {
    stopListening();
    // A dropped connection must not cost the jobs on a cluster.
    controller.abort(name === "SIGHUP" ? new Detachment() : undefined);
  };
  for (const name of signals) process.on(name, abort);
  try {
    return await withProgress((watch) => call({ ...watch, signal: controller.signal }));
  } finally {
    stopListening();
  }
}

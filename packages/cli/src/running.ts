import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { kindOf, UsageError } from "@frametree/base";
import { Detachment, FrameSet } from "@frametree/core";
import { ProgressDisplay } from "./display/progress.ts";

/** The defined study that a folder lies in, if there is one. */
async function studyAround(folder: string): Promise<string | undefined> {
  const parent = dirname(folder);
  if (parent === folder) return undefined;
  const frameset = await FrameSet.load(`${parent}/`, { onWarning() {} }).catch(() => undefined);
  return frameset?.address ?? studyAround(parent);
}

async function open(address: string): Promise<FrameSet<string>> {
  try {
    return await FrameSet.load<string>(address);
  } catch (error) {
    const study = kindOf(error) === "not-defined" && existsSync(address) && (await studyAround(resolve(address)));
    if (!study) throw error;
    throw new UsageError(
      `${resolve(address)} is not defined, but it lies inside the study ${study}; give that address.`,
    );
  }
}

/** Opens a frameset for the length of a command. */
export async function withFrameSet(
  address: string,
  use: (frameset: FrameSet<string>) => Promise<unknown>,
): Promise<void> {
  const frameset = await open(address);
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

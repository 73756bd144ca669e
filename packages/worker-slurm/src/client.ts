import { execFile } from "node:child_process";
import { setTimeout } from "node:timers/promises";
import { hasCode, StoreError, UsageError } from "@frametree/formats";

const TIMEOUT_MS = 120_000;
/** The pauses before a command that found the controller busy is tried again. */
const PAUSES_MS = [1000, 2000, 4000, 8000, 16_000];
const BUSY =
  /socket timed out|unable to contact slurm controller|temporarily unavailable|zero bytes were|connection (refused|reset)|in standby mode|unexpected (missing|message)/i;

/** A controller that did not answer. What was asked of it may still have been done. */
class BusyError extends StoreError {}

/** A command's own refusal. */
export class Refusal extends UsageError {
  /** What it said, on one line. */
  readonly said: string;

  constructor(command: string, said: string) {
    super(`${command} failed (${said}); check that it works from this shell.`);
    this.said = said;
  }
}

/** Variables such as SQUEUE_PARTITION would hide jobs from a query or a cancellation. */
const variables = (): NodeJS.ProcessEnv =>
  Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(SQUEUE|SACCT|SCANCEL)_|^SBATCH_WAIT$/.test(name)),
  );

/** Runs one of Slurm's commands once, and gives what it prints. */
export function slurm(command: string, args: readonly string[]): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = { env: variables(), timeout: TIMEOUT_MS, maxBuffer: 1 << 30 };
    const child = execFile(command, args, options, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      if (hasCode(error, "ENOENT")) {
        const remedy = "run this on the cluster's login node, or load the module that has Slurm";
        return reject(new UsageError(`The command "${command}" is not on the PATH; ${remedy}.`));
      }
      const lines = stderr.split("\n").map((line) => line.replace(/^\w+: (error: |fatal: )?/, "").trim());
      const said = lines.filter(Boolean).join(": ").replace(/\.$/, "") || "no answer";
      const isBusy = error.signal || BUSY.test(stderr);
      reject(
        isBusy
          ? new BusyError(`Slurm's controller does not answer ${command} (${said}); try again later.`, {
              kind: "unreachable",
            })
          : new Refusal(command, said),
      );
    });
    child.stdin?.end();
  });
}

/** Tries for about half a minute while the controller is busy. `ask` is told whether it has been tried before. */
export async function patiently<T>(ask: (isRetry: boolean) => Promise<T>, signal?: AbortSignal): Promise<T> {
  for (let tries = 0; ; tries++) {
    try {
      return await ask(tries > 0);
    } catch (error) {
      const pause = PAUSES_MS[tries];
      if (!(error instanceof BusyError) || pause === undefined) throw error;
      await setTimeout(pause, undefined, { signal });
    }
  }
}

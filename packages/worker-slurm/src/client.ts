import { setTimeout } from "node:timers/promises";
import { runProgram, StoreError, UsageError } from "@frametree/base";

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

/** Variables such as SQUEUE_PARTITION would hide jobs from a query or a cancellation, so they are unset. */
function unsetFilters(): Record<string, undefined> {
  const names = Object.keys(process.env).filter((name) => /^(SQUEUE|SACCT|SCANCEL)_|^SBATCH_WAIT$/.test(name));
  return Object.fromEntries(names.map((name) => [name, undefined]));
}

/** Runs one of Slurm's commands once, and gives what it prints. */
export async function slurm(command: string, args: readonly string[]): Promise<string> {
  const result = await runProgram([command, ...args], { env: unsetFilters(), timeoutMs: TIMEOUT_MS });
  if (result.isOk) return result.stdout;
  if (result.isMissing) {
    const remedy = "run this on the cluster's login node, or load the module that has Slurm";
    throw new UsageError(`The command "${command}" is not on the PATH; ${remedy}.`);
  }
  const lines = result.stderr.split("\n").map((line) => line.replace(/^\w+: (error: |fatal: )?/, "").trim());
  const said = lines.filter(Boolean).join(": ").replace(/\.$/, "") || "no answer";
  if (!result.wasKilled && !BUSY.test(result.stderr)) throw new Refusal(command, said);
  throw new BusyError(`Slurm's controller does not answer ${command} (${said}); try again later.`, {
    kind: "unreachable",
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

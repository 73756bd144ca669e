import { runProgram, StoreError, UsageError, withRetries } from "@frametree/base";

const TIMEOUT_MS = 120_000;
/** The pause before each retry, while the controller is busy. */
const PAUSES_MS = [1000, 2000, 4000, 8000, 16_000];
const BUSY =
  /socket timed out|unable to contact slurm controller|temporarily unavailable|zero bytes were|connection (refused|reset)|in standby mode|unexpected (missing|message)/i;

/** The controller did not answer. It may still have carried out the command. */
class BusyError extends StoreError {}

/** A Slurm command failed for a reason that a retry would not change. */
export class CommandError extends UsageError {
  /** Its error output, on one line. */
  readonly reason: string;

  constructor(command: string, reason: string) {
    super(`${command} failed (${reason}); check that it works from this shell.`);
    this.reason = reason;
  }
}

/** Variables such as SQUEUE_PARTITION would hide jobs from a query or a cancellation, so they are unset. */
function unsetFilters(): Record<string, undefined> {
  const names = Object.keys(process.env).filter((name) => /^(SQUEUE|SACCT|SCANCEL)_|^SBATCH_WAIT$/.test(name));
  return Object.fromEntries(names.map((name) => [name, undefined]));
}

/** Runs one of Slurm's commands once, and returns what it prints. */
export async function runSlurm(command: string, args: readonly string[]): Promise<string> {
  const result = await runProgram([command, ...args], { env: unsetFilters(), timeoutMs: TIMEOUT_MS });
  if (result.isOk) return result.stdout;
  if (result.isMissing) {
    const remedy = "run this on the cluster's login node, or load the module that has Slurm";
    throw new UsageError(`The command "${command}" is not on the PATH; ${remedy}.`);
  }
  const lines = result.stderr.split("\n").map((line) => line.replace(/^\w+: (error: |fatal: )?/, "").trim());
  const reason = lines.filter(Boolean).join(": ").replace(/\.$/, "") || "no answer";
  if (!result.wasKilled && !BUSY.test(result.stderr)) throw new CommandError(command, reason);
  throw new BusyError(`Slurm's controller does not answer ${command} (${reason}); try again later.`, {
    kind: "unreachable",
  });
}

/** Retries for about half a minute while the controller is busy. */
export function retryWhileBusy<T>(attempt: (isRetry: boolean) => Promise<T>, signal?: AbortSignal): Promise<T> {
  const pauseAfter = (error: unknown, retries: number): number | undefined =>
    error instanceof BusyError ? PAUSES_MS[retries] : undefined;
  return withRetries({ signal, pauseAfter }, (retries) => attempt(retries > 0));
}

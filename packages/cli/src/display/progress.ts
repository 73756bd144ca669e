import { describeKeys, type Keys, type Progress } from "@frametree/core";
import { clearLine, drawLine, say } from "./terminal.ts";
import { describeTransfers, hideTransfers } from "./transfers.ts";

/** Off a terminal, a run with more jobs than this reports at intervals rather than on each. */
const MOST_LISTED = 50;
const LOG_EVERY_MS = 10_000;
const DRAW_EVERY_MS = 250;

/** `bet on s1/v1 (run=2)`. */
export function jobName({ pipeline, row, key }: { pipeline: string; row: string; key: Keys }): string {
  const keys = describeKeys(key);
  return pipeline + (row && ` on ${row}`) + (keys && ` (${keys})`);
}

export function duration(milliseconds: number): string {
  const seconds = milliseconds / 1000;
  if (seconds < 10) return `${seconds.toFixed(1)} s`;
  if (seconds < 90) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

type Counts = Pick<Progress, "finished" | "total"> & Partial<Progress>;

let isHidden = false;

export function hideProgress(): void {
  isHidden = true;
}

/** Shows a call's progress on standard error: one line that is redrawn on a terminal, and plain lines elsewhere. */
export class ProgressDisplay {
  readonly #started = Date.now();
  #latest: Counts | undefined;
  #timer: NodeJS.Timeout | undefined;

  readonly update = (progress: Counts): void => {
    if (isHidden) return;
    const { job, finished, total } = progress;
    const isTerminal = process.stderr.isTTY;
    this.#latest = progress;
    this.#timer ??= this.#startTimer();
    if (!job) return;
    const listsEveryJob = !isTerminal && total <= MOST_LISTED;
    if (job.failure || listsEveryJob) say(`[${finished}/${total}] ${jobName(job)}: ${job.failure ? "failed" : "done"}`);
  };

  stop(): void {
    clearLine();
    clearInterval(this.#timer);
  }

  #startTimer(): NodeJS.Timeout {
    // This display shows the transfers itself.
    hideTransfers();
    if (process.stderr.isTTY) return setInterval(() => this.#draw(), DRAW_EVERY_MS).unref();
    return setInterval(() => say(this.#counts()), LOG_EVERY_MS).unref();
  }

  #counts(): string {
    const { finished = 0, total = 0, running = 0, failed = 0 } = this.#latest ?? {};
    const parts = [`${finished}/${total} finished`];
    if (running > 0) parts.push(`${running} under way`);
    parts.push(...describeTransfers());
    if (failed > 0) parts.push(`${failed} failed`);
    if (finished > 0) {
      const timePerJob = (Date.now() - this.#started) / finished;
      parts.push(`about ${duration(timePerJob * (total - finished))} left`);
    }
    return parts.join(", ");
  }

  #draw(): void {
    const { finished = 0, total = 1 } = this.#latest ?? {};
    const filled = Math.round((20 * finished) / Math.max(total, finished, 1));
    drawLine(`${"█".repeat(filled)}${"░".repeat(20 - filled)} ${this.#counts()}`);
  }
}

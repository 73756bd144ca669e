import { counted } from "@frametree/base";
import type { CellState, DeriveResult } from "@frametree/core";
import { duration, jobName } from "./progress.ts";
import { countStates, explainStates } from "./states.ts";
import { shellQuote } from "./terminal.ts";

const MOST_FAILURES = 20;

function failureLines(failures: DeriveResult["failures"]): string[] {
  const lines: string[] = [];
  for (const failure of failures.slice(0, MOST_FAILURES)) {
    lines.push(`${jobName(failure)} failed: ${failure.message}`);
    if (failure.log) lines.push(`  log: ${failure.log}`);
  }
  const more = failures.length - MOST_FAILURES;
  if (more > 0) lines.push(`and ${more} more failed; show-errors prints every log.`);
  return lines;
}

/** What is said after a run that took `elapsed` milliseconds. */
export function runSummary({ ran, failures, cells }: DeriveResult, address: string, elapsed: number): string[] {
  // Done cells are explained too: one has a reason if its source is gone, which a misspelt pattern also causes.
  const toExplain = failures.length > 0 ? cells.filter(({ state }) => state !== "failed") : cells;
  const work = ran === 0 ? "Nothing to run" : `Ran ${counted(ran, "task")} in ${duration(elapsed)}`;
  return [...failureLines(failures), ...explainStates(toExplain, address), `${work}. Cells: ${countStates(cells)}.`];
}

/** What is said after `--detach`. */
export function detachedSummary({ submitted, cells }: DeriveResult, address: string): string[] {
  const toExplain = cells.filter(({ state }) => state !== "done" && state !== "running");
  const work = submitted === 0 ? "Nothing to submit" : `Submitted ${counted(submitted, "job")}`;
  const lines = [...explainStates(toExplain, address), `${work}. Cells: ${countStates(cells)}.`];
  if (cells.some(({ state }) => state === "running")) {
    lines.push(`To see how they fare: frametree status ${shellQuote(address)}`);
  }
  return lines;
}

/** What is said after `--dry-run`. */
export function dryRunSummary({ due, cells }: DeriveResult, address: string): string[] {
  const wouldBeDone = new Set<CellState>(["done", "pending", "stale", ...due.map(({ state }) => state)]);
  const toExplain = cells.filter(({ state }) => !wouldBeDone.has(state));
  return [
    ...explainStates(toExplain, address),
    `${counted(due.length, "task")} would run. Cells: ${countStates(cells)}.`,
  ];
}

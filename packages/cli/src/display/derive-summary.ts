import { counted, frametreeCommand } from "@frametree/base";
import type { CellState, DeriveResult } from "@frametree/core";
import { duration, jobName } from "./progress.ts";
import type { View } from "./remedies.ts";
import { typedInclude } from "./remedies.ts";
import { countStates, groupProblems, problemLines } from "./states.ts";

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

function explain(cells: DeriveResult["cells"], view: View, except: readonly CellState[]): string[] {
  return problemLines(groupProblems(cells, view).filter(({ state }) => !except.includes(state)));
}

/** What is said after a run that took `elapsed` milliseconds. */
export function runSummary({ ran, failures, cells }: DeriveResult, view: View, elapsed: number): string[] {
  // Done cells are explained too: one has a reason if its source is gone, which a misspelt pattern also causes.
  const explained = explain(cells, view, failures.length > 0 ? ["failed"] : []);
  const work = ran === 0 ? "Nothing to run" : `Ran ${counted(ran, "task")} in ${duration(elapsed)}`;
  return [...failureLines(failures), ...explained, `${work}. Cells: ${countStates(cells)}.`];
}

/** What is said after `--detach`. */
export function detachedSummary({ submitted, cells }: DeriveResult, view: View): string[] {
  const explained = explain(cells, view, ["done", "running"]);
  const work = submitted === 0 ? "Nothing to submit" : `Submitted ${counted(submitted, "job")}`;
  const lines = [...explained, `${work}. Cells: ${countStates(cells)}.`];
  if (cells.some(({ state }) => state === "running")) {
    lines.push(`To see how they fare: ${frametreeCommand("status", [view.address], typedInclude(view))}`);
  }
  return lines;
}

/** What is said after `--dry-run`. */
export function dryRunSummary({ due, cells }: DeriveResult, view: View): string[] {
  const explained = explain(cells, view, ["done", "pending", "stale", ...due.map(({ state }) => state)]);
  return [...explained, `${counted(due.length, "task")} would run. Cells: ${countStates(cells)}.`];
}

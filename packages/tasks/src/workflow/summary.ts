import { counted, FrameTreeError, listed, lowered, messageOf, naturalOrder, TaskError } from "@frametree/base";
import type { Ids, RawResult, TaskResult } from "../model/action.ts";
import { mergeIdsRead } from "../model/ids-read.ts";
import type { Usage } from "../processes/tree.ts";
import type { PlannedStep, WorkflowPlan } from "./plan.ts";

export interface StepFailure {
  readonly step: PlannedStep;
  readonly keys: Ids;
  readonly error: unknown;
}

/** The most failures whose logs are shown. */
const LOGS_SHOWN = 3;

function describeRun({ step, keys }: StepFailure): string {
  const settings = Object.entries(keys).map(([name, value]) => `${name}=${value}`);
  const subject = `The step "${step.name}"`;
  return settings.length > 0 ? `${subject} for ${settings.join(", ")}` : subject;
}

function logSection(failure: StepFailure): string {
  const { error } = failure;
  const log = error instanceof TaskError && error.log !== "" ? error.log : messageOf(error);
  return `=== ${describeRun(failure)}\n${log}`;
}

/** The error of a workflow: its earliest step that failed, and the steps that could not run as a result. */
export function workflowError(
  { steps }: WorkflowPlan,
  failures: readonly StepFailure[],
  blocked: ReadonlySet<PlannedStep>,
): unknown {
  const inOrder = failures.toSorted(
    (a, b) => steps.indexOf(a.step) - steps.indexOf(b.step) || naturalOrder(describeRun(a), describeRun(b)),
  );
  // An error that is not one of ours is a bug, and is passed on as it is.
  const first = inOrder.find(({ error }) => !(error instanceof FrameTreeError)) ?? inOrder[0];
  if (!(first?.error instanceof FrameTreeError)) return first?.error;
  const names = steps.filter((step) => blocked.has(step)).map(({ name }) => `"${name}"`);
  const others = inOrder.length > 1 ? ` (as did ${counted(inOrder.length - 1, "other run")})` : "";
  const effect = names.length > 0 ? `, so ${listed(names)} could not run` : "";
  return new TaskError(`${describeRun(first)} failed${others}${effect}: ${lowered(first.error.message)}`, {
    log: inOrder.slice(0, LOGS_SHOWN).map(logSection).join("\n"),
    workDir: first.error instanceof TaskError ? first.error.workDir : undefined,
  });
}

function addUsage(sum: Usage | undefined, { usage }: TaskResult): Usage | undefined {
  if (!usage || !sum) return usage ?? sum;
  return {
    cpuSeconds: Number((sum.cpuSeconds + usage.cpuSeconds).toFixed(2)),
    peakMegabytes: Math.max(sum.peakMegabytes, usage.peakMegabytes),
  };
}

/** What all the steps used. Their CPU time is summed, and the highest of their peaks is taken. */
export function summariseSteps(results: readonly TaskResult[]): Omit<RawResult, "outputs"> {
  return {
    software: Object.fromEntries(results.flatMap(({ software }) => Object.entries(software))),
    converters: results.flatMap(({ converters }) => converters),
    idsRead: mergeIdsRead(results.map(({ idsRead }) => idsRead)),
    usage: results.reduce(addUsage, undefined),
  };
}

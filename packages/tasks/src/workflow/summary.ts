import { counted, FrameTreeError, listed, lowered, messageOf, naturalOrder, TaskError } from "@frametree/base";
import type { Ids, Outcome, Usage } from "../action.ts";
import type { Product } from "../run/attempt.ts";
import type { Plan, PlannedStep } from "./plan.ts";

export interface Failure {
  readonly step: PlannedStep;
  readonly keys: Ids;
  readonly error: unknown;
}

/** The most failures whose logs are shown. */
const LOGS_SHOWN = 3;

function subjectOf({ step, keys }: Failure): string {
  const settings = Object.entries(keys).map(([name, value]) => `${name}=${value}`);
  return `The step "${step.name}"${settings.length > 0 ? ` for ${settings.join(", ")}` : ""}`;
}

function logOf(failure: Failure): string {
  const { error } = failure;
  return `=== ${subjectOf(failure)}\n${(error instanceof TaskError && error.log) || messageOf(error)}`;
}

/** The error of a workflow: its earliest step that failed, and the steps that could not run for that. */
export function failureOf({ steps }: Plan, failures: readonly Failure[], blocked: ReadonlySet<PlannedStep>): unknown {
  const inOrder = failures.toSorted(
    (a, b) => steps.indexOf(a.step) - steps.indexOf(b.step) || naturalOrder(subjectOf(a), subjectOf(b)),
  );
  const first = inOrder.find(({ error }) => !(error instanceof FrameTreeError)) ?? inOrder[0];
  if (!(first?.error instanceof FrameTreeError)) return first?.error;
  const names = steps.filter((step) => blocked.has(step)).map(({ name }) => `"${name}"`);
  const others = inOrder.length > 1 ? ` (as did ${counted(inOrder.length - 1, "other run")})` : "";
  const effect = names.length > 0 ? `, so ${listed(names)} could not run` : "";
  return new TaskError(`${subjectOf(first)} failed${others}${effect}: ${lowered(first.error.message)}`, {
    log: inOrder.slice(0, LOGS_SHOWN).map(logOf).join("\n"),
    workDir: first.error instanceof TaskError ? first.error.workDir : undefined,
  });
}

function addUsage(sum: Usage | undefined, { usage }: Product): Usage | undefined {
  if (!usage || !sum) return usage ?? sum;
  return {
    cpuSeconds: Number((sum.cpuSeconds + usage.cpuSeconds).toFixed(2)),
    peakMegabytes: Math.max(sum.peakMegabytes, usage.peakMegabytes),
  };
}

/** What all the steps used. Their CPU time is summed, and the highest of their peaks is taken. */
export function summaryOf(products: readonly Product[]): Pick<Outcome, "software" | "converters" | "usage"> {
  return {
    software: Object.fromEntries(products.flatMap(({ software }) => Object.entries(software))),
    converters: products.flatMap(({ converters }) => converters),
    usage: products.reduce(addUsage, undefined),
  };
}

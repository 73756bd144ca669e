import { FrameTreeError, TaskError } from "@frametree/base";
import type { Environment, Runner } from "@frametree/tasks";
import { compareOutput, type OutputCheck } from "../compare/output.ts";
import { acceptResults, readSample, writeSample } from "../compare/sample.ts";
import type { App } from "../spec/app.ts";
import type { Variant } from "../spec/matrix.ts";
import type { TestCase } from "./cases.ts";
import { computeStamp, PassCache } from "./pass-cache.ts";
import type { AppTestOutput, AppTestRun } from "./result.ts";

/** What the tests of one command share in one environment. */
export interface TestContext {
  readonly app: App;
  readonly variant: Variant;
  readonly environment: Environment | undefined;
  readonly checks: readonly OutputCheck[];
  readonly recipe: unknown;
  readonly licences: Readonly<Record<string, string>>;
  readonly runner: Runner;
  readonly maySkip: boolean;
  readonly updates: boolean;
}

export type TestOutcome = Pick<AppTestRun, "status" | "outputs" | "review" | "error" | "log">;

/** One of our errors becomes the test's outcome. Any other, such as an interruption, is thrown again. */
export function failureOf(error: unknown): TestOutcome {
  if (!(error instanceof FrameTreeError)) throw error;
  const outcome: TestOutcome = { status: "failed", outputs: [], error: error.message };
  return error instanceof TaskError ? { ...outcome, log: error.log } : outcome;
}

/** Runs one test, unless nothing has changed since it passed, and compares its results. */
export async function runCase(test: TestCase, context: TestContext): Promise<TestOutcome> {
  const { task, outputs: fields } = test.command;
  const { runner, recipe, environment } = context;
  const cache = new PassCache(context.app, test, context.variant);
  const stamp = await computeStamp(test, recipe);
  const pass = context.maySkip && !task.details.alwaysRun ? cache.lastPass : undefined;
  if (pass?.stamp === stamp) {
    const outputs = Object.entries(pass.deviations).map(([name, deviation]) => ({ name, deviation, differences: [] }));
    return { status: "skipped", outputs };
  }
  cache.forget();
  const wanted = Object.fromEntries(fields.map(({ name, datatype }) => [name, datatype]));
  const request = { inputs: { ...test.inputs, ...context.licences }, outputs: wanted, environment, force: true };
  const result = await runner.run(task, request, (run) => writeSample(cache.results, fields, run.outputs));
  const reference = await readSample(test.references);
  const outputs: AppTestOutput[] = [];
  for (const check of context.checks) {
    const { deviation, differences } = await compareOutput(check, reference, result, runner);
    outputs.push({ name: check.output.name, deviation, differences });
  }
  const differing = outputs.filter(({ differences }) => differences.length > 0).map(({ name }) => name);
  if (differing.length === 0) {
    cache.remember({ stamp, deviations: Object.fromEntries(outputs.map(({ name, deviation }) => [name, deviation])) });
    return { status: "passed", outputs };
  }
  if (!context.updates) return { status: "differs", outputs, review: cache.results };
  // One run does not show that the results repeat, so it does not count as a pass.
  await acceptResults(result, reference, differing);
  cache.forget();
  return { status: "updated", outputs };
}

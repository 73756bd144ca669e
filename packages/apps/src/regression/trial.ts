import { FrameTreeError, TaskError } from "@frametree/base";
import type { Environment, Runner } from "@frametree/tasks";
import type { App } from "../app.ts";
import { compareOutput, type Yardstick } from "../compare/output.ts";
import type { Variant } from "../matrix.ts";
import type { Case } from "./cases.ts";
import { Memory, stampOf } from "./passes.ts";
import type { AppTestOutput, AppTestRun } from "./result.ts";
import { accept, readSample, writeSample } from "./sample.ts";

/** What the tests of one command share in one environment. */
export interface Bench {
  readonly app: App;
  readonly variant: Variant;
  readonly environment: Environment | undefined;
  readonly yardsticks: readonly Yardstick[];
  readonly recipe: unknown;
  readonly licences: Readonly<Record<string, string>>;
  readonly runner: Runner;
  readonly maySkip: boolean;
  readonly updates: boolean;
}

export type Outcome = Pick<AppTestRun, "status" | "outputs" | "review" | "error" | "log">;

/** A fault of ours is a test's outcome. Any other, such as an interruption, goes on. */
export function failureOf(error: unknown): Outcome {
  if (!(error instanceof FrameTreeError)) throw error;
  return { status: "failed", outputs: [], error: error.message, ...(error instanceof TaskError && { log: error.log }) };
}

/** Runs one test, unless nothing has changed since it passed, and compares its results. */
export async function tryCase(test: Case, bench: Bench): Promise<Outcome> {
  const { task, outputs: fields } = test.command;
  const { runner, recipe, environment } = bench;
  const memory = new Memory(bench.app, test, bench.variant);
  const stamp = await stampOf(test, recipe);
  const pass = bench.maySkip && !task.details.alwaysRun ? memory.lastPass : undefined;
  if (pass?.stamp === stamp) {
    const outputs = Object.entries(pass.deviations).map(([name, deviation]) => ({ name, deviation, differences: [] }));
    return { status: "skipped", outputs };
  }
  memory.forget();
  const wanted = Object.fromEntries(fields.map(({ name, datatype }) => [name, datatype]));
  const request = { inputs: { ...test.inputs, ...bench.licences }, outputs: wanted, environment, force: true };
  const result = await runner.run(task, request, (run) => writeSample(memory.results, fields, run.outputs));
  const reference = await readSample(test.references);
  const outputs: AppTestOutput[] = [];
  for (const yardstick of bench.yardsticks) {
    const { deviation, differences } = await compareOutput(yardstick, reference, result, runner);
    outputs.push({ name: yardstick.output.name, deviation, differences });
  }
  const differing = outputs.flatMap(({ name, differences }) => (differences.length > 0 ? name : []));
  if (differing.length === 0) {
    memory.remember({ stamp, deviations: Object.fromEntries(outputs.map(({ name, deviation }) => [name, deviation])) });
    return { status: "passed", outputs };
  }
  if (!bench.updates) return { status: "differs", outputs, review: memory.results };
  // One run does not show that the results repeat, so it does not count as a pass.
  await accept(result, reference, differing);
  memory.forget();
  return { status: "updated", outputs };
}

import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { mapConcurrently, UsageError, unknownName, writeAtomically } from "@frametree/base";
import { machineLicence } from "@frametree/core";
import { checkRunnable, Runner, runsCommands } from "@frametree/tasks";
import { type App, type AppCommand, loadApp, ownLicences } from "../app.ts";
import { buildTools } from "../build/engine.ts";
import { type Yardstick, yardsticksOf } from "../compare/output.ts";
import { isFolder, specTree } from "../locate.ts";
import { matrixOf, type Variant } from "../matrix.ts";
import { inEnvironment } from "../setting.ts";
import type { AppEnvironment } from "../spec.ts";
import { type Case, casesOf, dataOf } from "./cases.ts";
import { recipeOf } from "./passes.ts";
import { reporterFor } from "./reports.ts";
import { type AppTestRun, isBad } from "./result.ts";
import { failureOf, type Outcome, tryCase } from "./trial.ts";

export interface TestAppOptions {
  /** Runs a test even if nothing has changed since it passed. */
  readonly force?: boolean | undefined;
  /** Accepts the results that differ as the references. In a matrix, those of the first environment. */
  readonly update?: boolean | undefined;
  /** Tests only this command. */
  readonly command?: string | undefined;
  /** Files to write the results to: `.json`, `.xml` for JUnit, or `.html`. */
  readonly output?: readonly string[] | undefined;
  /** How many cores to use. The default is all. */
  readonly jobs?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  /** Called as each test ends in each environment. */
  readonly onProgress?: ((progress: { finished: number; total: number; result: AppTestRun }) => void) | undefined;
}

export interface TestAppResult {
  /** Whether no test differs or has failed. */
  readonly ok: boolean;
  readonly results: AppTestRun[];
}

/** The tests of one command. */
interface Suite {
  readonly app: App;
  readonly command: AppCommand;
  readonly cases: readonly Case[];
  readonly yardsticks: readonly Yardstick[];
  readonly variants: readonly Variant[];
}

async function suitesOf(reference: string, data: string, options: TestAppOptions): Promise<Suite[]> {
  const { root, specs } = await specTree(reference, data);
  const suites: Suite[] = [];
  for (const spec of specs) {
    options.signal?.throwIfAborted();
    const app = await loadApp(spec);
    const matching = dataOf(spec, root, data);
    const isTree = specs.length > 1 || (isFolder(reference) && isFolder(matching));
    const all = await casesOf(app, isTree ? matching : data, options.update ?? false);
    const variants = matrixOf(app);
    const twin = suites.find((suite) => suite.app.spec.name === app.spec.name);
    if (twin) throw new UsageError(`${twin.app.file} and ${app.file} are both named ${app.spec.name}; rename one.`);
    for (const command of new Set(all.map((test) => test.command))) {
      const cases = all.filter((test) => test.command === command);
      suites.push({ app, command, cases, variants, yardsticks: await yardsticksOf(command, app.folder) });
    }
  }
  const chosen = suites.filter(({ command }) => command.name === (options.command ?? command.name));
  if (chosen.length === 0)
    throw unknownName("tested command", options.command ?? "", new Set(suites.map(({ command }) => command.name)));
  for (const { app, command, variants } of chosen) {
    const unfit = runsCommands(command.task.action) ? undefined : variants.find((one) => one.needsCommand);
    if (!unfit) continue;
    throw new UsageError(
      `${app.file}: the command "${command.name}" runs no program, so the environment "${unfit.name}" cannot apply to it; vary only variables, or use a shell task.`,
    );
  }
  return chosen;
}

/** By the task's input, the licences that travel with the app, or else those installed for this machine. */
async function licencesOf(app: App, command: AppCommand): Promise<Record<string, string>> {
  const files = ownLicences(app, command);
  for (const [name, field] of Object.entries(command.licences)) {
    const file = files[field] ?? (await machineLicence(name));
    if (file !== undefined) files[field] = file;
    else if (!command.task.signature.inputs[field]?.optional) {
      const help = app.spec.licences?.[name]?.help;
      throw new UsageError(
        `The licence "${name}"${help ? ` (${help})` : ""} is not here; store it with "frametree install-license ${name} FILE".`,
      );
    }
  }
  return files;
}

async function runSuite(
  suite: Suite,
  variant: Variant,
  options: TestAppOptions,
  tell: (result: AppTestRun) => void,
): Promise<AppTestRun[]> {
  const { app, command, cases, yardsticks } = suite;
  const { jobs = availableParallelism(), signal } = options;
  const conclude = (test: Case, { status, ...outcome }: Outcome, seconds = 0): AppTestRun => {
    const names = { app: app.spec.name, command: command.name, test: test.name, environment: variant.name };
    const result = { ...names, status, seconds, ...outcome };
    tell(result);
    return result;
  };
  const runner = new Runner({ jobs, signal });
  try {
    const stated: AppEnvironment = variant.isBuilt
      ? { ...variant.environment, ...(await buildTools(app, variant.environment, signal)) }
      : variant.environment;
    return await inEnvironment(command.task, stated, app.folder, async (environment) => {
      await checkRunnable(command.task, environment);
      for (const { script } of yardsticks) if (script) await checkRunnable(script);
      const recipe = await recipeOf(app, command, yardsticks, variant, environment);
      const modes = { maySkip: !options.force, updates: (options.update ?? false) && variant === suite.variants[0] };
      const bench = { app, variant, environment, yardsticks, recipe, runner, ...modes };
      const licences = await licencesOf(app, command);
      return mapConcurrently(cases, jobs, async (test) => {
        const started = performance.now();
        const outcome = await tryCase(test, { ...bench, licences }).catch(failureOf);
        signal?.throwIfAborted();
        return conclude(test, outcome, Math.round(performance.now() - started) / 1000);
      });
    });
  } catch (error) {
    signal?.throwIfAborted();
    return cases.map((test) => conclude(test, failureOf(error)));
  } finally {
    await runner.close();
  }
}

/**
 * Runs the tests in `data` in each of an app's environments. `spec` may be a folder of specs, with `data` a matching
 * tree. Every test is checked before any runs. One that differs or fails does not throw: look at `ok`.
 */
export async function testApp(spec: string, data: string, options: TestAppOptions = {}): Promise<TestAppResult> {
  const reports = (options.output ?? []).map((path) => ({ path, spell: reporterFor(path) }));
  const results: AppTestRun[] = [];
  const suites = await suitesOf(spec, data, options);
  const total = suites.reduce((sum, { cases, variants }) => sum + cases.length * variants.length, 0);
  let finished = 0;
  const tell = (result: AppTestRun): void => options.onProgress?.({ finished: ++finished, total, result });
  for (const suite of suites)
    for (const variant of suite.variants) results.push(...(await runSuite(suite, variant, options, tell)));
  for (const { path, spell } of reports) writeAtomically(resolve(path), spell(results));
  return { ok: !results.some(isBad), results };
}

import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { isFile, mapConcurrently, resolvesInto, UsageError, unknownName, writeAtomically } from "@frametree/base";
import { machineLicence } from "@frametree/core";
import { checkRunnable, Runner, runsCommands } from "@frametree/tasks";
import { buildTools } from "../build/engine.ts";
import { loadOutputChecks, type OutputCheck } from "../compare/output.ts";
import { type App, type AppCommand, loadApp, ownLicences } from "../spec/app.ts";
import { inEnvironment } from "../spec/environment.ts";
import { findSpecs, isFolder } from "../spec/locate.ts";
import { matrixOf, type Variant } from "../spec/matrix.ts";
import type { AppEnvironment } from "../spec/schema.ts";
import { findCases, type TestCase, testFolderFor } from "./cases.ts";
import { describeSetup } from "./pass-cache.ts";
import { reporterFor } from "./reports.ts";
import { type AppTestRun, isBad } from "./result.ts";
import { failureOf, runCase, type TestOutcome } from "./run-case.ts";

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
interface TestSuite {
  readonly app: App;
  readonly command: AppCommand;
  readonly cases: readonly TestCase[];
  readonly checks: readonly OutputCheck[];
  readonly variants: readonly Variant[];
}

function checkVariantsApply({ app, command, variants }: TestSuite): void {
  if (runsCommands(command.task.action)) return;
  const unfit = variants.find((variant) => variant.needsCommand);
  if (!unfit) return;
  throw new UsageError(
    `${app.file}: the command "${command.name}" runs no program, so the environment "${unfit.name}" cannot apply to it; vary only variables, or use a shell task.`,
  );
}

async function loadSuites(reference: string, data: string, options: TestAppOptions): Promise<TestSuite[]> {
  const { root, specs } = await findSpecs(reference, data);
  const suites: TestSuite[] = [];
  for (const spec of specs) {
    options.signal?.throwIfAborted();
    const app = await loadApp(spec);
    const matching = testFolderFor(spec, root, data);
    const isTree = specs.length > 1 || (isFolder(reference) && isFolder(matching));
    const all = await findCases(app, isTree ? matching : data, options.update ?? false);
    const variants = matrixOf(app);
    const twin = suites.find((suite) => suite.app.spec.name === app.spec.name);
    if (twin) throw new UsageError(`${twin.app.file} and ${app.file} are both named ${app.spec.name}; rename one.`);
    for (const command of new Set(all.map((test) => test.command))) {
      const cases = all.filter((test) => test.command === command);
      suites.push({ app, command, cases, variants, checks: await loadOutputChecks(command, app.folder) });
    }
  }
  const chosen = suites.filter(({ command }) => options.command === undefined || command.name === options.command);
  if (chosen.length === 0)
    throw unknownName("tested command", options.command ?? "", new Set(suites.map(({ command }) => command.name)));
  for (const suite of chosen) checkVariantsApply(suite);
  return chosen;
}

/** By the task's input, the licences that are shipped with the app, or else those installed for this machine. */
async function findLicences(app: App, command: AppCommand): Promise<Record<string, string>> {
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
  suite: TestSuite,
  variant: Variant,
  options: TestAppOptions,
  onResult: (result: AppTestRun) => void,
): Promise<AppTestRun[]> {
  const { app, command, cases, checks } = suite;
  const { jobs = availableParallelism(), signal } = options;
  const conclude = (test: TestCase, { status, ...outcome }: TestOutcome, seconds = 0): AppTestRun => {
    const names = { app: app.spec.name, command: command.name, test: test.name, environment: variant.name };
    const result = { ...names, status, seconds, ...outcome };
    onResult(result);
    return result;
  };
  const runner = new Runner({ jobs, signal });
  try {
    const built = variant.isBuilt ? await buildTools(app, variant.environment, signal) : undefined;
    const stated: AppEnvironment = { ...variant.environment, ...built };
    return await inEnvironment(command.task, stated, app.folder, async (environment) => {
      await checkRunnable(command.task, environment);
      for (const { script } of checks) {
        if (script) await checkRunnable(script);
      }
      const recipe = await describeSetup(app, command, checks, variant, environment);
      const licences = await findLicences(app, command);
      const maySkip = !options.force;
      const updates = (options.update ?? false) && variant === suite.variants[0];
      const context = { app, variant, environment, checks, recipe, licences, runner, maySkip, updates };
      return mapConcurrently(cases, jobs, async (test) => {
        const started = performance.now();
        const outcome = await runCase(test, context).catch(failureOf);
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

/** A report must not replace an app's spec or package file, or a file of one of its tests. */
function checkReportPath(path: string, suites: readonly TestSuite[]): void {
  const read = suites.flatMap(({ app, cases }) => [
    app.file,
    resolve(app.folder, "package.json"),
    ...cases.map(({ folder }) => folder),
  ]);
  if (isFile(path) && read.some((place) => resolvesInto(resolve(path), resolve(place))))
    throw new UsageError(`${path} is a part of the app or of its tests; name another file for the report.`);
}

/**
 * Runs the tests in `data` in each of an app's environments. `spec` may be a folder of specs, with `data` a matching
 * tree. Every test is checked before any runs. One that differs or fails does not throw: look at `ok`.
 */
export async function testApp(spec: string, data: string, options: TestAppOptions = {}): Promise<TestAppResult> {
  const reports = (options.output ?? []).map((path) => ({ path, format: reporterFor(path) }));
  const results: AppTestRun[] = [];
  const suites = await loadSuites(spec, data, options);
  for (const { path } of reports) checkReportPath(path, suites);
  const total = suites.reduce((sum, { cases, variants }) => sum + cases.length * variants.length, 0);
  let finished = 0;
  const onResult = (result: AppTestRun): void => options.onProgress?.({ finished: ++finished, total, result });
  for (const suite of suites) {
    for (const variant of suite.variants) results.push(...(await runSuite(suite, variant, options, onResult)));
  }
  for (const { path, format } of reports) writeAtomically(resolve(path), format(results));
  return { ok: !results.some(isBad), results };
}

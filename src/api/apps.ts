import type {
  BuildAppOptions,
  BuildAppResult,
  RunAppOptions,
  RunAppResult,
  TestAppOptions,
  TestAppResult,
} from "@frametree/apps";

export type { AppTestOutput, AppTestRun } from "@frametree/apps";
export type { BuildAppOptions, BuildAppResult, RunAppOptions, RunAppResult, TestAppOptions, TestAppResult };

const apps = () => import("@frametree/apps");

/** Writes a working app with one test, and gives the paths of its files within `dir`. */
export async function initApp(dir: string): Promise<string[]> {
  return (await apps()).initApp(dir);
}

/** Runs the tests in `data` in each of an app's environments. One that differs or fails does not throw: look at `ok`. */
export async function testApp(spec: string, data: string, options?: TestAppOptions): Promise<TestAppResult> {
  return (await apps()).testApp(spec, data, options);
}

/** Defines a command's columns on a dataset, applies its task, and derives. */
export async function runApp(spec: string, address: string, options?: RunAppOptions): Promise<RunAppResult> {
  return (await apps()).runApp(spec, address, options);
}

/** Writes an app's build context, and builds its image if Docker or Podman works here. */
export async function buildApp(spec: string, options?: BuildAppOptions): Promise<BuildAppResult> {
  return (await apps()).buildApp(spec, options);
}

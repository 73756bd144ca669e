export type {
  AppTestOutput,
  AppTestRun,
  BuildAppOptions,
  BuildAppResult,
  RunAppOptions,
  RunAppResult,
  TestAppOptions,
  TestAppResult,
} from "@frametree/apps";

const apps = () => import("@frametree/apps");

/** Writes a working app with one test. */
export const initApp: typeof import("@frametree/apps").initApp = async (...args) => (await apps()).initApp(...args);
/** Runs an app's tests in each of its environments. */
export const testApp: typeof import("@frametree/apps").testApp = async (...args) => (await apps()).testApp(...args);
/** Defines a command's columns on a dataset, applies its task, and derives. */
export const runApp: typeof import("@frametree/apps").runApp = async (...args) => (await apps()).runApp(...args);
/** Writes an app's build context, and builds its image if Docker or Podman works here. */
export const buildApp: typeof import("@frametree/apps").buildApp = async (...args) => (await apps()).buildApp(...args);

export { type BuildAppOptions, type BuildAppResult, buildApp } from "./build/context.ts";
export { initApp } from "./init.ts";
export { type AppTestOutput, type AppTestRun, findingsOf, tableOfResults, titleOf } from "./regression/result.ts";
export { type TestAppOptions, type TestAppResult, testApp } from "./regression/suite.ts";
export { type RunAppOptions, type RunAppResult, runApp } from "./run/run.ts";
export { appSchema } from "./spec/schema.ts";

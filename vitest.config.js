import { availableParallelism } from "node:os";
import { configDefaults, defineConfig } from "vitest/config";
import { parseCLI } from "vitest/node";

const SLOW_END_TO_END = ["test/slow/**/*.test.ts"];

/** These are stored beside their source, but run converters, or go through hundreds of files or requests. */
const SLOW_UNIT = [
  "packages/medimage/src/**/dcm2niix.test.ts",
  "packages/medimage/src/**/converters.test.ts",
  "packages/medimage/src/**/damage.test.ts",
  "packages/medimage/src/**/samples.test.ts",
  "packages/store-xnat/src/**/conformance.test.ts",
];

const COMMON = {
  setupFiles: ["test/support/setup.ts"],
  // The built package is loaded by Node itself, as it is for users.
  server: { deps: { external: [/\/dist\//] } },
  testTimeout: 300_000,
  hookTimeout: 300_000,
};

const hasPaths = parseCLI(["vitest", ...process.argv.slice(2)], { allowUnknownOptions: true }).filter.length > 0;

// `--mode slow` runs the slow tests. Otherwise they are left out, unless paths say what to run.
export default defineConfig(({ mode }) => {
  const isQuick = mode !== "slow" && !hasPaths;
  const files = (all, slow) => ({
    include: mode === "slow" ? slow : [all],
    exclude: [...configDefaults.exclude, ...(isQuick ? slow : [])],
  });
  // Node parses these certificates at every start. Only slow tests, which install packages, may need them.
  if (isQuick) delete process.env.NODE_EXTRA_CA_CERTS;

  const endToEnd = { name: "end-to-end", ...COMMON, ...files("test/**/*.test.ts", SLOW_END_TO_END) };
  // Files of unit tests take turns in a process, and setup.ts gives each its own copy of the source's modules.
  const unit = { name: "unit", ...COMMON, ...files("packages/*/src/**/*.test.ts", SLOW_UNIT), isolate: false };
  return {
    test: {
      projects: [{ test: endToEnd }, { test: unit }],
      globalSetup: ["test/support/in-thread/prepare.js"],
      // Many tests wait on a server or a cluster, so one more than the cores keeps them busy.
      maxWorkers: availableParallelism() + 1,
    },
  };
});

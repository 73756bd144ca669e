import { availableParallelism } from "node:os";
import { configDefaults, defineConfig } from "vitest/config";
import { parseCLI } from "vitest/node";

const ALL = ["packages/*/src/**/*.test.ts", "test/**/*.test.ts"];

const SLOW = [
  "test/slow/**/*.test.ts",
  // These are stored beside their source, but run converters, hundreds of damaged files or a server.
  "packages/medimage/src/**/dcm2niix.test.ts",
  "packages/medimage/src/**/damage.test.ts",
  "packages/store-xnat/src/**/conformance.test.ts",
];

const hasPaths = parseCLI(["vitest", ...process.argv.slice(2)], { allowUnknownOptions: true }).filter.length > 0;

// `--mode slow` runs the slow tests. Otherwise they are left out, unless paths say what to run.
export default defineConfig(({ mode }) => {
  const isQuick = mode !== "slow" && !hasPaths;
  // Node parses these certificates at every start. Only slow tests, which install packages, may need them.
  if (isQuick) delete process.env.NODE_EXTRA_CA_CERTS;
  return {
    test: {
      include: mode === "slow" ? SLOW : ALL,
      exclude: [...configDefaults.exclude, ...(isQuick ? SLOW : [])],
      globalSetup: ["test/support/in-thread/prepare.js"],
      setupFiles: ["test/support/setup.ts"],
      // The built package is loaded by Node itself, as it is for users.
      server: { deps: { external: [/\/dist\//] } },
      // Many tests wait on a server or a cluster, so one more than the cores keeps them busy.
      maxWorkers: availableParallelism() + 1,
      testTimeout: 300_000,
      hookTimeout: 300_000,
    },
  };
});

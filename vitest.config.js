import { availableParallelism } from "node:os";
import { configDefaults, defineConfig } from "vitest/config";

// The slow tests run only when they are asked for by path, as `npm run test:slow` does.
const isSlowAskedFor = process.argv.slice(2).some((word) => word.includes("test/slow"));

export default defineConfig({
  test: {
    include: ["packages/*/src/**/*.test.ts", "test/**/*.test.ts"],
    exclude: [...configDefaults.exclude, ...(isSlowAskedFor ? [] : ["test/slow/**"])],
    globalSetup: ["test/support/in-thread/prepare.js"],
    setupFiles: ["test/support/setup.ts"],
    // The built package is loaded by Node itself, as it is for users.
    server: { deps: { external: [/\/dist\//] } },
    // Many tests wait on a server or a cluster, so one more than the cores keeps them busy.
    maxWorkers: availableParallelism() + 1,
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});

// Vitest's global setup. Node runs an ES module only once, so dist/ is copied into one CommonJS script, which thread.js
// can run anew for each command.
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { build } from "esbuild";

const DIST = resolve(import.meta.dirname, "../../../dist");

const ENTRY = `
export const runCommand = () => require("./bin.js").default;
export const loadLibrary = () => require("./index.js");`;

/** CommonJS has no top-level await, so the command exports its promise. */
const exportMain = {
  name: "export-main",
  setup({ onLoad }) {
    onLoad({ filter: /bin\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace(/await\s+main\(/, "export default main("),
    }));
  },
};

export default async function prepare() {
  // Unit tests can run without a build.
  if (!existsSync(DIST)) return undefined;
  const folder = mkdtempSync(join(tmpdir(), "frametree-script-"));
  process.env.FRAMETREE_TEST_SCRIPT = join(folder, "command.cjs");
  await build({
    stdin: { contents: ENTRY, resolveDir: DIST },
    outfile: process.env.FRAMETREE_TEST_SCRIPT,
    bundle: true,
    packages: "external",
    platform: "node",
    format: "cjs",
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "libraryUrl" },
    plugins: [exportMain],
    logLevel: "error",
  });
  return () => rmSync(folder, { recursive: true });
}

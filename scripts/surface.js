// Prints every type that a program can reach from an entry point of the built package: surface.js index|testing.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Extractor, ExtractorConfig } from "@microsoft/api-extractor";

const PROJECT = join(import.meta.dirname, "..");
const entry = join(PROJECT, `dist/types/src/${process.argv[2] ?? "index"}.d.ts`);
const scratch = mkdtempSync(join(tmpdir(), "frametree-surface-"));
const compilerOptions = { module: "nodenext", target: "es2023", strict: true, types: ["node"], skipLibCheck: true };
const silent = { default: { logLevel: "none" } };

const config = ExtractorConfig.prepare({
  packageJsonFullPath: join(PROJECT, "package.json"),
  configObject: {
    projectFolder: PROJECT,
    mainEntryPointFilePath: entry,
    newlineKind: "lf",
    compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
    apiReport: {
      enabled: true,
      reportFileName: "surface",
      reportFolder: scratch,
      reportTempFolder: scratch,
      includeForgottenExports: true,
    },
    messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
  },
});

try {
  const { errorCount } = Extractor.invoke(config, {
    localBuild: true,
    messageCallback: (message) => {
      message.handled = message.logLevel !== "error";
    },
  });
  const report = readFileSync(join(scratch, "surface.api.md"), "utf8");
  const declarations = report.slice(report.indexOf("```ts") + "```ts".length, report.lastIndexOf("```"));
  console.log(declarations.replace(/^ *\/\/.*\n/gm, "").trim());
  process.exitCode = errorCount > 0 ? 1 : 0;
} finally {
  rmSync(scratch, { recursive: true });
}

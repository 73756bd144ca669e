import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { ProgramResult } from "@frametree/base";
import { findExecutable, runProgram } from "@frametree/base";

/** An executable and the arguments that always come first. */
export type Program = readonly [executable: string, ...leading: string[]];

export function onPath(name: string): Program | undefined {
  const found = findExecutable(name);
  return found === undefined ? undefined : [found];
}

/** The WebAssembly build of a tool, in a process of its own, so that it blocks nothing and can be stopped. */
export function inWebAssembly(tool: "dcm2niix" | "jq"): Program {
  const here = fileURLToPath(import.meta.url);
  if (!here.endsWith(".ts")) return [process.execPath, join(dirname(here), "wasm.js"), tool];
  // Unbundled, the script is TypeScript, which Node 20 cannot run by itself.
  const jiti = dirname(createRequire(here).resolve("jiti/package.json"));
  const loader = pathToFileURL(join(jiti, "lib/jiti-register.mjs")).href;
  return [process.execPath, "--import", loader, join(dirname(here), "wasm.ts"), tool];
}

/** The last lines that a program printed, as one line for a message. */
export function lastWords({ printed }: ProgramResult, count = 3): string {
  const lines = printed.split("\n").map((line) => line.trim());
  return JSON.stringify(
    lines
      .filter((line) => line !== "")
      .slice(-count)
      .join(" / ")
      .slice(-600),
  );
}

const versions = new Map<string, Promise<string>>();

/** The part of what a program prints for `flag` that `pattern` matches. Each program is asked once. */
export function versionOf(program: Program, flag: string, pattern: RegExp): Promise<string> {
  const key = program.join("\0");
  const version =
    versions.get(key) ?? runProgram([...program, flag]).then(({ printed }) => pattern.exec(printed)?.[0] ?? "unknown");
  versions.set(key, version);
  return version;
}

import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { findExecutable, type ProgramResult, remembered, runProgram } from "@frametree/base";

/** An executable and the arguments that always come first. */
export type Program = readonly [executable: string, ...leading: string[]];

export function findProgram(name: string): Program | undefined {
  const found = findExecutable(name);
  return found === undefined ? undefined : [found];
}

/** The WebAssembly build of a tool, in a process of its own, so that it blocks nothing and can be stopped. */
export function wasmProgram(tool: "dcm2niix" | "jq"): Program {
  const here = fileURLToPath(import.meta.url);
  if (!here.endsWith(".ts")) return [process.execPath, join(dirname(here), "wasm.js"), tool];
  // Unbundled, the script is TypeScript, which Node 20 cannot run by itself.
  const jiti = dirname(createRequire(here).resolve("jiti/package.json"));
  const loader = pathToFileURL(join(jiti, "lib/jiti-register.mjs")).href;
  return [process.execPath, "--import", loader, join(dirname(here), "wasm.ts"), tool];
}

/** The last lines that a program printed, as one line for a message. */
export function quoteLastLines({ printed }: ProgramResult): string {
  const lines = printed.split("\n").map((line) => line.trim());
  const lastLines = lines.filter((line) => line !== "").slice(-3);
  return JSON.stringify(lastLines.join(" / ").slice(-600));
}

const versions = new Map<string, Promise<string>>();

/** The part of what a program prints for `flag` that `pattern` matches. Each program is asked once. */
export function readVersion(program: Program, flag: string, pattern: RegExp): Promise<string> {
  return remembered(versions, program.join("\0"), async () => {
    const { printed } = await runProgram([...program, flag]);
    return pattern.exec(printed)?.[0] ?? "unknown";
  });
}

import { spawn } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { findExecutable } from "@frametree/tasks";

/** An executable and the arguments that always come first. */
export type Program = readonly [executable: string, ...leading: string[]];

export interface Outcome {
  /** How it went wrong, such as "exited with status 2"; `undefined` on success. */
  readonly failure: string | undefined;
  /** The end of what it printed, on either stream. */
  readonly printed: string;
}

const LONGEST_PRINT = 1 << 16;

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

/** Runs a program with no shell. If `signal` aborts, it is killed, and this rejects once it has gone. */
export async function run(
  [executable, ...leading]: Program,
  args: readonly string[],
  { cwd, signal }: { cwd?: string; signal?: AbortSignal | undefined } = {},
): Promise<Outcome> {
  const child = spawn(executable, [...leading, ...args], {
    cwd,
    signal,
    killSignal: "SIGKILL",
    stdio: ["ignore", "pipe", "pipe"],
  });
  let printed = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text: string) => {
      printed = (printed + text).slice(-LONGEST_PRINT);
    });
  }
  let failure: string | undefined;
  child.on("error", (error) => {
    failure = `could not be run (${error.message})`;
  });
  await new Promise((closed) => child.on("close", closed));
  signal?.throwIfAborted();
  if (child.exitCode !== 0)
    failure ??= child.signalCode ? `was killed by ${child.signalCode}` : `exited with status ${child.exitCode}`;
  return { failure, printed };
}

/** The last lines that a program printed, as one line for a message. */
export function lastWords({ printed }: Outcome, count = 3): string {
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
    versions.get(key) ?? run(program, [flag]).then(({ printed }) => pattern.exec(printed)?.[0] ?? "unknown");
  versions.set(key, version);
  return version;
}

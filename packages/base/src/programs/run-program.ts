// Runs a helper program, such as a converter, a container engine or a scheduler's client. Users' tasks start elsewhere.

import { type ChildProcess, spawn } from "node:child_process";
import { hasCode } from "../errors/errors.ts";

/** How long a program gets to end by itself after SIGTERM. */
const GRACE_MS = 2000;
/** How many characters `printed` keeps. */
const PRINTED_LENGTH = 1 << 16;

export interface ProgramOptions {
  readonly cwd?: string | undefined;
  /** Added to this process's variables. One that is `undefined` is removed. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
  /** After this time the program is stopped, and the result says that it was killed. */
  readonly timeoutMs?: number;
  /** Stops the program. The call then rejects, once the program has ended. */
  readonly signal?: AbortSignal | undefined;
  /** Sends what it prints to our standard error, instead of collecting it. */
  readonly showOutput?: boolean;
}

export interface ProgramResult {
  readonly isOk: boolean;
  /** How it went wrong, such as "exited with status 2". */
  readonly failure: string | undefined;
  /** Whether there is no such program. */
  readonly isMissing: boolean;
  readonly wasKilled: boolean;
  readonly stdout: string;
  readonly stderr: string;
  /** The end of both streams, in the order in which they were printed. */
  readonly printed: string;
}

function stop(child: ChildProcess): void {
  child.kill("SIGTERM");
  setTimeout(() => child.kill("SIGKILL"), GRACE_MS).unref();
  // Its own children may keep these open.
  child.stdout?.destroy();
  child.stderr?.destroy();
}

function describeFailure(child: ChildProcess, startError: Error | undefined): string | undefined {
  if (startError) return `could not be run (${startError.message})`;
  if (child.signalCode) return `was killed by ${child.signalCode}`;
  return child.exitCode === 0 ? undefined : `exited with status ${child.exitCode}`;
}

/** Runs a program, with no shell and no input. A program that fails does not throw: look at `isOk`. */
export async function runProgram(argv: readonly string[], options: ProgramOptions = {}): Promise<ProgramResult> {
  const { cwd, env, timeoutMs, signal, showOutput } = options;
  const [file = "", ...args] = argv;
  signal?.throwIfAborted();
  const destination = showOutput ? 2 : "pipe";
  const child = spawn(file, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ["ignore", destination, destination],
  });

  const output = { stdout: "", stderr: "", printed: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream]?.setEncoding("utf8").on("data", (text: string) => {
      output[stream] += text;
      output.printed = (output.printed + text).slice(-PRINTED_LENGTH);
    });
  }
  let startError: Error | undefined;
  child.on("error", (error) => {
    startError = error;
  });

  const stopChild = (): void => stop(child);
  const timer = timeoutMs === undefined ? undefined : setTimeout(stopChild, timeoutMs);
  signal?.addEventListener("abort", stopChild);
  await new Promise((closed) => child.on("close", closed));
  clearTimeout(timer);
  signal?.removeEventListener("abort", stopChild);
  signal?.throwIfAborted();

  const failure = describeFailure(child, startError);
  const wasKilled = child.killed || child.signalCode !== null;
  return { ...output, isOk: failure === undefined, failure, isMissing: hasCode(startError, "ENOENT"), wasKilled };
}

/** The part of what a failed program printed that says what went wrong, on one line. */
export function errorSummary({ stderr, failure }: ProgramResult): string {
  const paragraphs = stderr.trim().split(/\n\s*\n|\n(?=\s*(?:INFO|WARNING|FATAL|ERROR|Error)\b)/);
  const said = paragraphs.find((text) => /error|fatal/i.test(text)) ?? paragraphs.at(-1);
  if (!said) return `it ${failure}`;
  return said.replace(/\s+/g, " ").trim().replace(/\.$/, "").slice(0, 300);
}

import { accessSync, constants } from "node:fs";
import { hasCode, lowered, readTail } from "@frametree/base";
import type { Mishap, QueuedJob } from "@frametree/core";

/** How much of the end of a log is read. */
const LOG_BYTES = 64 * 1024;

/** The states of a job that Slurm stopped, each with its message. */
const STOPPED: Readonly<Record<string, string>> = {
  OUT_OF_MEMORY: "ran out of memory; derive again with a larger --memory",
  TIMEOUT: "ran out of time; derive again with a longer --time, or fewer --rows-per-job",
  DEADLINE: "could not end by its deadline; derive again",
  CANCELLED: "was cancelled; derive again",
  PREEMPTED: "was pre-empted; derive again",
  NODE_FAIL: "was on a node that failed; derive again",
  BOOT_FAIL: "was given a node that did not boot; derive again",
};

/** In any other state, including one that a later Slurm adds, the job may still run. */
export const hasEnded = (state: string): boolean => state === "COMPLETED" || state === "FAILED" || state in STOPPED;

/** What Slurm writes into the log of a job that it stops. It is still there after the controller forgets the job. */
const STOP_MESSAGES: readonly (readonly [RegExp, string])[] = [
  [/oom[-_]kill event|exceeded (job )?memory limit/i, "OUT_OF_MEMORY"],
  [/CANCELLED AT \S+ DUE TO TIME LIMIT/, "TIMEOUT"],
  [/CANCELLED AT \S+ DUE TO PREEMPTION/, "PREEMPTED"],
  [/CANCELLED AT \S+ DUE TO NODE FAILURE/, "NODE_FAIL"],
  [/CANCELLED AT \S+( DUE to SIGNAL \w+)? \*\*\*/i, "CANCELLED"],
];

function readJobLog({ array, index }: QueuedJob): string | undefined {
  const path = array.logOf(index);
  try {
    accessSync(path, constants.R_OK);
  } catch (error) {
    if (hasCode(error, "ENOENT", "EACCES")) return undefined;
    throw error;
  }
  // The text before a requeue belongs to an earlier attempt.
  return readTail(path, LOG_BYTES)
    .split(/DUE TO JOB REQUEUE.*/)
    .at(-1);
}

export function readStateFromLog(job: QueuedJob): string | undefined {
  const log = readJobLog(job) ?? "";
  return STOP_MESSAGES.find(([words]) => words.test(log))?.[1];
}

/** The first line of a log that names an error, or else its last line. */
function errorLine(log: string): string | undefined {
  const lines = log.split("\n").filter((line) => line.trim() !== "");
  const line = lines.find((text) => /^\w*Error\b/.test(text)) ?? lines.at(-1);
  return line?.replace(/\.$/, "");
}

function explainMissingLog({ array: { folder } }: QueuedJob, state: string | undefined): Mishap {
  if (state === "FAILED") {
    const text = `could not write its log, so the nodes cannot see ${folder}; that must be on a shared file system`;
    return { kind: "launch", text };
  }
  const text = `left the queue without running; it was cancelled or lost, or the nodes cannot see ${folder}`;
  return { kind: "unknown", text };
}

/** Why a job that has ended failed, if it did. `state` is undefined if Slurm has no record of the job. */
export function explainEnding(job: QueuedJob, state: string | undefined): Mishap | undefined {
  if (state === "COMPLETED") return undefined;
  // For a job that is only FAILED, the log may name the cause.
  const exactState = state === "FAILED" ? readStateFromLog(job) : state;
  const stopMessage = STOPPED[exactState ?? ""];
  if (stopMessage) return { kind: "stopped", text: stopMessage };

  const log = readJobLog(job);
  if (log === undefined) return explainMissingLog(job, state);
  const error = errorLine(log);
  if (error === undefined) {
    const fate = state ? "was killed" : "was lost";
    return { kind: "unknown", text: `${fate} before it had finished; derive again` };
  }
  const isNotInstalled = /: not found$|Cannot find module/.test(error);
  const remedy = isNotInstalled ? "; install Node and frametree-ts where the nodes see them" : "";
  return { kind: "launch", text: `failed: ${lowered(error)}${remedy}` };
}

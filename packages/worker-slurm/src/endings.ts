import { accessSync, constants } from "node:fs";
import { hasCode, readTail } from "@frametree/base";
import type { Mishap, QueuedJob } from "@frametree/core";

/** How much of the end of a log is read. */
const LOG_BYTES = 64 * 1024;

const STOPPED: Readonly<Record<string, string>> = {
  OUT_OF_MEMORY: "ran out of memory; derive again with a larger --memory",
  TIMEOUT: "ran out of time; derive again with a longer --time, or fewer --rows-per-job",
  DEADLINE: "could not end by its deadline; derive again",
  CANCELLED: "was cancelled; derive again",
  PREEMPTED: "was pre-empted; derive again",
  NODE_FAIL: "was on a node that failed; derive again",
  BOOT_FAIL: "was given a node that did not boot; derive again",
};

/** Any other state, one of a later Slurm included, is that of a job which may still run. */
export const hasEnded = (state: string): boolean => state === "COMPLETED" || state === "FAILED" || state in STOPPED;

/** What Slurm writes into the log of a job that it stops. It outlasts the controller's memory, and needs no `sacct`. */
const LAST_WORDS: readonly (readonly [RegExp, string])[] = [
  [/oom[-_]kill event|exceeded (job )?memory limit/i, "OUT_OF_MEMORY"],
  [/CANCELLED AT \S+ DUE TO TIME LIMIT/, "TIMEOUT"],
  [/CANCELLED AT \S+ DUE TO PREEMPTION/, "PREEMPTED"],
  [/CANCELLED AT \S+ DUE TO NODE FAILURE/, "NODE_FAIL"],
  [/CANCELLED AT \S+( DUE to SIGNAL \w+)? \*\*\*/i, "CANCELLED"],
];

function logOf({ array, index }: QueuedJob): string | undefined {
  const path = array.logOf(index);
  try {
    accessSync(path, constants.R_OK);
  } catch (error) {
    if (hasCode(error, "ENOENT", "EACCES")) return undefined;
    throw error;
  }
  // What came before a requeue is of an earlier try.
  return readTail(path, LOG_BYTES)
    .split(/DUE TO JOB REQUEUE.*/)
    .at(-1);
}

export function stateInLog(job: QueuedJob): string | undefined {
  const log = logOf(job) ?? "";
  return LAST_WORDS.find(([words]) => words.test(log))?.[1];
}

/** How a job that has ended went wrong, if it did. With no `state`, Slurm knows nothing of it. */
export function mishapOf(job: QueuedJob, state: string | undefined): Mishap | undefined {
  if (state === "COMPLETED") return undefined;
  const stopped = STOPPED[(state === "FAILED" && stateInLog(job)) || (state ?? "")];
  if (stopped) return { kind: "stopped", text: stopped };
  const log = logOf(job);
  const { folder } = job.array;
  if (log === undefined && state === "FAILED") {
    const text = `could not write its log, so the nodes cannot see ${folder}; that must be on a shared file system`;
    return { kind: "launch", text };
  }
  if (log === undefined) {
    const text = `left the queue without running; it was cancelled or lost, or the nodes cannot see ${folder}`;
    return { kind: "unknown", text };
  }
  const lines = log.split("\n").filter((line) => line.trim() !== "");
  const said = (lines.find((line) => /^\w*Error\b/.test(line)) ?? lines.at(-1))?.replace(/\.$/, "");
  if (said === undefined)
    return { kind: "unknown", text: `${state ? "was killed" : "was lost"} before it had finished; derive again` };
  const remedy = /: not found$|Cannot find module/.test(said)
    ? "; install Node and frametree-ts where the nodes see them"
    : "";
  return { kind: "launch", text: `failed: ${said.replace(/^[A-Z](?=[a-z ])/, (c) => c.toLowerCase())}${remedy}` };
}

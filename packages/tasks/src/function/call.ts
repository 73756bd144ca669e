import { appendFileSync, mkdirSync } from "node:fs";
import { format } from "node:util";
import { clause, isRecord, mapValues, messageOf, suggestion, TaskError } from "@frametree/base";
import { FileSet } from "@frametree/formats";
import type { Ids, RawResult, TaskJob } from "../model/action.ts";
import { IdWatcher } from "../model/ids-read.ts";
import type { Signature } from "../model/ports.ts";
import { toPaths } from "../model/values.ts";

/** What a function task is given besides its inputs. */
export interface TaskContext {
  /** An empty folder of this run's own. It is made on first use. */
  readonly workDir: string;
  /** Adds a line to the log that is kept if the run fails. */
  log(...values: unknown[]): void;
  /** The row's IDs, by frequency. If one that the task has read changes, its result is stale. */
  readonly ids: Ids;
  /** For each list input, the IDs and keys of its items. */
  readonly inputIds: Readonly<Record<string, readonly Ids[]>>;
  /** The number of cores that the run was given. */
  readonly cores: number;
  /** Fires when the run is cancelled or out of time. */
  readonly signal: AbortSignal;
}

export type TaskFunction = (inputs: TaskJob["inputs"], context: TaskContext) => unknown;
export type FunctionCall = Pick<TaskJob, "inputs" | "ids" | "inputIds" | "cores" | "scratch" | "signal">;

function createContext(call: FunctionCall, watcher: IdWatcher): TaskContext {
  const { cores, scratch } = call;
  return {
    ids: watcher.ids,
    get inputIds() {
      return watcher.inputIds;
    },
    cores,
    log: (...values) => appendFileSync(scratch.use("stdout"), `${format(...values)}\n`),
    get workDir() {
      const folder = scratch.use("work");
      mkdirSync(folder, { recursive: true });
      return folder;
    },
    get signal() {
      return call.signal;
    },
  };
}

/** The failure of a task whose code threw `error`. `how` completes "The task ...". */
export function taskErrorFrom(error: unknown, how = "failed"): TaskError {
  const log = error instanceof Error ? format(error) : undefined;
  return new TaskError(`The task ${how}: ${clause(messageOf(error))}`, { log, cause: error });
}

/** Calls a task's function, and returns its outputs with a path for each file set. */
export async function callFunction(run: TaskFunction, signature: Signature, call: FunctionCall): Promise<RawResult> {
  const watcher = new IdWatcher(call.ids, call.inputIds);
  let returned: unknown;
  try {
    returned = (await run(call.inputs, createContext(call, watcher))) ?? {};
  } catch (error) {
    throw taskErrorFrom(error);
  }
  const names = Object.keys(signature.outputs);
  if (!isRecord(returned) || returned instanceof FileSet) {
    throw new TaskError(`The task returned a bare value; return its outputs by name, as { ${names.join(", ")} }.`);
  }
  const undeclared = Object.keys(returned).find((name) => !names.includes(name));
  if (undeclared !== undefined) {
    throw new TaskError(
      `The task returned "${undeclared}", which is not among its outputs; ${suggestion(undeclared, names)}`,
    );
  }
  return { outputs: mapValues(returned, toPaths), idsRead: watcher.read };
}

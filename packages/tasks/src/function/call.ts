import { appendFileSync, mkdirSync } from "node:fs";
import { format } from "node:util";
import { clause, isRecord, mapValues, messageOf, suggestion, TaskError } from "@frametree/base";
import { FileSet } from "@frametree/formats";
import type { Ids, TaskJob } from "../model/action.ts";
import type { Signature } from "../model/ports.ts";
import { toPaths } from "../model/values.ts";

/** What a function task is given besides its inputs. */
export interface TaskContext {
  /** An empty folder of this run's own. It is made on first use. */
  readonly workDir: string;
  /** Adds a line to the log that is kept if the run fails. */
  log(...values: unknown[]): void;
  /** The row's IDs, by frequency. */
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

function createContext(call: FunctionCall): TaskContext {
  const { ids, inputIds, cores, scratch } = call;
  return {
    ids,
    inputIds,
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
export async function callFunction(
  run: TaskFunction,
  signature: Signature,
  call: FunctionCall,
): Promise<Record<string, unknown>> {
  let returned: unknown;
  try {
    returned = (await run(call.inputs, createContext(call))) ?? {};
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
  return mapValues(returned, toPaths);
}

import type { Action, RemovePlace } from "../model/action.ts";
import type { TaskDetails } from "../model/details.ts";
import type { Environment } from "../model/environment.ts";
import type { Graph } from "../model/graph.ts";
import { checkGiven } from "../model/parse-inputs.ts";
import type { DatatypeOf, Given, Received } from "../model/port-types.ts";
import type { Ports, Signature } from "../model/ports.ts";
import type { SpecFiles } from "../model/spec-files.ts";
import type { RunOptions } from "./options.ts";
import { previewCommandLine, runStandalone } from "./standalone.ts";

/** A function, a command or a workflow, with typed inputs and outputs. */
export class Task<I extends Ports = Ports, O extends Ports = Ports> {
  /** Carries the types of the ports. It has no value. */
  declare readonly ports?: { readonly inputs: I; readonly outputs: O };
  /** @internal */
  readonly action: Action;
  /** @internal The YAML files that it was loaded from. */
  readonly specFiles: SpecFiles;

  /** @internal */
  constructor(action: Action, specFiles: SpecFiles = {}) {
    this.action = action;
    this.specFiles = specFiles;
  }

  /** Its inputs and outputs. */
  get signature(): Signature {
    return this.action.signature;
  }

  /** Help, credits and resources. */
  get details(): TaskDetails {
    return this.action.details;
  }

  /** Checks the inputs, runs the task unless the cache has its result, and returns its outputs. */
  run(inputs: Given<I>, options?: RunOptions): Promise<Received<O>>;
  run(inputs: Readonly<Record<string, unknown>>, options: RunOptions = {}): Promise<Readonly<Record<string, unknown>>> {
    return runStandalone(this.action, inputs, options);
  }

  /** The command line that a shell task would run with these inputs, before any conversion. Other tasks have none. */
  commandLine(inputs: Given<I>): string | undefined {
    return previewCommandLine(this.action, inputs);
  }

  /** The steps and wires of a workflow, for `printGraph`. Any other task is one step between its inputs and outputs. */
  graph(): Graph {
    const { action } = this;
    if (action.graph) return action.graph();
    const inputs = Object.keys(action.signature.inputs).map((label) => ({ id: `input ${label}`, label }));
    const outputs = Object.keys(action.signature.outputs).map((label) => ({ id: `output ${label}`, label }));
    return {
      nodes: [
        { id: "task", label: action.describe(), kind: "task" },
        ...[...inputs, ...outputs].map((node) => ({ ...node, kind: "data" as const })),
      ],
      edges: [
        ...inputs.map(({ id }) => ({ from: id, to: "task" })),
        ...outputs.map(({ id }) => ({ from: "task", to: id })),
      ],
    };
  }

  /** One line for people: the template, or `MODULE:EXPORT`. */
  toString(): string {
    return this.action.describe();
  }
}

type InputsOf<T extends Task> = NonNullable<T["ports"]>["inputs"];
type OutputsOf<T extends Task> = NonNullable<T["ports"]>["outputs"];

/** The datatype of each input of a task; for a list, that of its items. */
export type InputDatatypes<T extends Task> = { [K in keyof InputsOf<T>]: DatatypeOf<InputsOf<T>[K]> };
export type OutputDatatypes<T extends Task> = { [K in keyof OutputsOf<T>]: DatatypeOf<OutputsOf<T>[K]> };
/** The values that a task's inputs take. A file set may be given as its path. */
export type InputValues<T extends Task> = Given<InputsOf<T>>;

/** The details of a task, and then those of each of its steps, at any depth. */
export function taskCredits(task: Task): (TaskDetails & { readonly step?: string })[] {
  const { action } = task;
  const { watch: _, ...own } = action.details;
  const credits: ReturnType<typeof taskCredits> = [own];
  for (const [name, step] of Object.entries(action.steps ?? {})) {
    for (const credit of taskCredits(new Task(step))) {
      credits.push({ ...credit, step: credit.step ? `${name}.${credit.step}` : name });
    }
  }
  return credits;
}

/** A checksum of what the task does now. It runs no code of the user's, and does not depend on where files are stored. */
export function taskFingerprint(task: Task, removePlace?: RemovePlace): Promise<string> {
  return task.action.fingerprint(removePlace);
}

/** All that is known of the software that a runnable task would use, at any depth, as data to compare. */
export async function taskSoftware(task: Task, environment?: Environment): Promise<unknown> {
  const { action } = task;
  const steps = Object.values(action.steps ?? {}).map((step) => taskSoftware(new Task(step), environment));
  return Promise.all([action.software?.(environment), action.installation?.(environment), ...steps]);
}

/** The task as its module defines it now. The module is loaded only if its fingerprint has changed. */
export async function refreshTask(task: Task): Promise<Task> {
  const action = await task.action.refresh();
  return action === task.action ? task : new Task(action);
}

/** Throws a `UsageError` if the task cannot run here, because its executable, script, module or image is missing. */
export function checkRunnable(task: Task, environment?: Environment): Promise<void> {
  return task.action.check(environment);
}

/**
 * Throws a `UsageError` unless the task can run with just these inputs: for one that is unknown, one that is missing, or
 * a broken rule between them. Give `true` for a value that is not known yet, such as a column's.
 */
export function checkInputs(task: Task, inputs: Readonly<Record<string, unknown>>): void {
  checkGiven(task.action, inputs);
}

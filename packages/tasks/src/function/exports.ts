import { basename } from "node:path";
import { suggestion, UsageError } from "@frametree/base";
import type { Action } from "../action.ts";
import { savedPath } from "../paths.ts";
import { Task } from "../task.ts";
import { loadModule } from "./modules.ts";

/** Where a task can be loaded from. */
export interface Location {
  /** The absolute path of the file. */
  readonly module: string;
  readonly export: string;
  /** The name by which the user asked for the module, if that was an npm package. */
  readonly package?: string | undefined;
  /** Where the export is a workflow, the steps that lead down to the task. */
  readonly steps?: string[] | undefined;
}

/** The state of a module when a task was read from it. */
export interface Snapshot {
  readonly fingerprint: string;
  readonly source: string;
}

export function savedLocation(
  { module, export: name, package: from, steps }: Location,
  root: string | undefined,
): Location {
  return {
    module: savedPath(module, root),
    export: name,
    ...(from !== undefined && { package: from }),
    ...(steps && { steps }),
  };
}

export function describeLocation({ module, export: name, package: from, steps = [] }: Location): string {
  return `${from ?? basename(module)}:${[name, ...steps].join("/")}`;
}

/** Runs a module, and gives the task that it exports. `source` is its `sourceChecksum`. */
export async function exportedAction({ module, export: name }: Location, source: string): Promise<Action> {
  const exports = await loadModule(module, source);
  const task = Object.hasOwn(exports, name) ? exports[name] : undefined;
  if (task instanceof Task) return task.action;
  if (task !== undefined)
    throw new UsageError(
      `The export "${name}" of ${module} is not a task; make it with defineTask, shell or defineWorkflow.`,
    );
  const tasks = Object.keys(exports).filter((key) => exports[key] instanceof Task);
  const remedy = tasks.length > 0 ? suggestion(name, tasks) : "export one that is made with defineTask.";
  throw new UsageError(`${module} exports no task "${name}"; ${remedy}`);
}

import { basename } from "node:path";
import { own, suggestion, UsageError } from "@frametree/base";
import type { Action } from "../model/action.ts";
import type { ExportLocation } from "../model/declaration.ts";
import { savedPath } from "../model/saved-paths.ts";
import { Task } from "../run/task.ts";
import { loadModule } from "./modules.ts";

export function savedLocation(location: ExportLocation, root: string | undefined): ExportLocation {
  const { module, export: name, package: from, steps } = location;
  return {
    module: savedPath(module, root),
    export: name,
    ...(from !== undefined && { package: from }),
    ...(steps && { steps }),
  };
}

export function describeLocation({ module, export: name, package: from, steps = [] }: ExportLocation): string {
  return `${from ?? basename(module)}:${[name, ...steps].join("/")}`;
}

/** Runs a module, and returns the task that it exports. `source` is its `sourceChecksum`. */
export async function loadExportedAction({ module, export: name }: ExportLocation, source: string): Promise<Action> {
  const exports = await loadModule(module, source);
  const task = own(exports, name);
  if (task instanceof Task) return task.action;
  if (task !== undefined) {
    throw new UsageError(
      `The export "${name}" of ${module} is not a task; make it with defineTask, shell or defineWorkflow.`,
    );
  }
  const tasks = Object.keys(exports).filter((key) => exports[key] instanceof Task);
  const remedy = tasks.length > 0 ? suggestion(name, tasks) : "export one that is made with defineTask.";
  throw new UsageError(`${module} exports no task "${name}"; ${remedy}`);
}

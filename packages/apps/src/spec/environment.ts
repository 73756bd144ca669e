import { resolve } from "node:path";
import { type Environment, runsCommands, type Task, withImagePath } from "@frametree/tasks";
import type { AppEnvironment } from "./schema.ts";

/**
 * Calls `work` with the part of an app's environment that a task runs in. A task with no commands takes no environment.
 * Its variables are set in this process until `work` ends, so its threads must be started inside `work`.
 */
export async function inEnvironment<T>(
  task: Task,
  { modules, image, engine, mounts, variables = {} }: AppEnvironment,
  baseDir: string,
  work: (environment: Environment | undefined) => Promise<T>,
): Promise<T> {
  if (runsCommands(task.action)) {
    const environment = { modules, image, engine, mounts, ...(Object.keys(variables).length > 0 && { variables }) };
    const isEmpty = Object.values(environment).every((part) => part === undefined);
    return work(isEmpty ? undefined : withImagePath(environment, (path) => resolve(baseDir, path)));
  }
  const before = Object.keys(variables).map((name) => [name, process.env[name]] as const);
  Object.assign(process.env, variables);
  try {
    return await work(undefined);
  } finally {
    for (const [name, value] of before) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }
}

import { UsageError } from "@frametree/base";
import type { Action } from "../model/action.ts";
import type { Environment } from "../model/environment.ts";
import { mergeEnvironments, withImagePath } from "../model/environment.ts";

/** Whether a task, or any step of it, is a command. */
export function runsCommands({ environment, steps = {} }: Action): boolean {
  return environment !== undefined || Object.values(steps).some(runsCommands);
}

/** Refuses an environment for a task that has no command to run in it. */
export function checkEnvironment({ action }: { readonly action: Action }, environment: Environment | undefined): void {
  const isEmpty = Object.keys(mergeEnvironments(environment)).length === 0;
  if (isEmpty || runsCommands(action)) return;
  throw new UsageError(
    `${action.describe()} runs no command, and an environment applies only to those; leave it out, or use a shell task.`,
  );
}

/** The parts of an environment that can change a result. For a workflow, those of each step that has an environment. */
export type EnvironmentRecipe = Omit<Environment, "engine"> | { readonly steps: Record<string, EnvironmentRecipe> };

/** The recipe of a task's environment, or undefined if it is empty. `savePath` makes an image's path portable. */
export function environmentRecipeOf(
  { action }: { readonly action: Action },
  override: Environment | undefined,
  savePath: (path: string) => string = String,
): EnvironmentRecipe | undefined {
  if (action.environment) {
    const { engine: _, ...recipe } = withImagePath(mergeEnvironments(action.environment, override), savePath);
    return Object.keys(recipe).length > 0 ? recipe : undefined;
  }
  const steps: Record<string, EnvironmentRecipe> = {};
  for (const [name, step] of Object.entries(action.steps ?? {})) {
    const recipe = environmentRecipeOf({ action: step }, override, savePath);
    if (recipe) steps[name] = recipe;
  }
  return Object.keys(steps).length > 0 ? { steps } : undefined;
}

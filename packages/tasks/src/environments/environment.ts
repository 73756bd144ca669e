import { isAbsolute } from "node:path";
import { UsageError } from "@frametree/base";
import * as z from "zod";
import type { Action } from "../action.ts";

export const ENGINES = ["apptainer", "singularity", "podman", "docker"] as const;
export type EngineName = (typeof ENGINES)[number];

export const environmentSchema = z.lazy(() =>
  z.strictObject({
    /** Environment modules, loaded in this order. With an image they are loaded outside it, for its engine. */
    modules: z.array(z.string().regex(/^[^\s-]\S*$/, "name one module, such as fsl/6.0.7")).optional(),
    /** An image in a registry, or the path of a file or sandbox folder. */
    image: z
      .string()
      .regex(/^[^\s-]/, "name an image, such as org/tool:1.2 or ./tool.sif")
      .optional(),
    /** What runs the image. It is no part of the recipe. */
    engine: z.enum(ENGINES).optional(),
    /** Files and folders that the container sees, read-only, at their own paths. */
    mounts: z.array(z.string().refine(isAbsolute, "give an absolute path")).optional(),
    /** Environment variables to set. */
    variables: z.record(z.string().regex(/^[A-Za-z_]\w*$/), z.union([z.string(), z.number(), z.boolean()])).optional(),
  }),
);

/** Where a shell task's command runs. */
export type Environment = z.infer<typeof environmentSchema>;

export const isImagePath = (image: string): boolean => /^\.{0,2}\/|^[^:]+\.(sif|simg)$/.test(image);

/** An environment with its image's path rewritten, if it has one. */
export function withImagePath(environment: Environment, map: (path: string) => string): Environment {
  const { image } = environment;
  return image !== undefined && isImagePath(image) ? { ...environment, image: map(image) } : environment;
}

/** One environment over another, key by key and variable by variable. What is empty is left out. */
export function combined(under: Environment = {}, over: Environment = {}): Environment {
  const { modules = under.modules, image = under.image, engine = under.engine, mounts = under.mounts } = over;
  const variables = Object.entries({ ...under.variables, ...over.variables }).map(([name, value]) => [
    name,
    `${value}`,
  ]);
  return {
    ...(modules?.length && { modules }),
    ...(image && { image }),
    ...(engine && { engine }),
    ...(mounts?.length && { mounts }),
    ...(variables.length > 0 && { variables: Object.fromEntries(variables) }),
  };
}

export const runsCommands = ({ environment, steps = {} }: Action): boolean =>
  environment !== undefined || Object.values(steps).some(runsCommands);

/** Refuses an environment for a task that has no command to run in it. */
export function checkEnvironment({ action }: { readonly action: Action }, environment: Environment | undefined): void {
  if (Object.keys(combined(environment)).length === 0 || runsCommands(action)) return;
  throw new UsageError(
    `${action.describe()} runs no command, and an environment applies only to those; leave it out, or use a shell task.`,
  );
}

/** For a workflow, that of each step that has one. */
export type EnvironmentRecipe = Omit<Environment, "engine"> | { readonly steps: Record<string, EnvironmentRecipe> };

/** What counts of a task's environment under `over`, if anything does. `spell` makes an image's path portable. */
export function environmentRecipeOf(
  { action }: { readonly action: Action },
  over: Environment | undefined,
  spell: (path: string) => string = String,
): EnvironmentRecipe | undefined {
  if (action.environment) {
    const { engine: _, ...recipe } = withImagePath(combined(action.environment, over), spell);
    return Object.keys(recipe).length > 0 ? recipe : undefined;
  }
  const steps: Record<string, EnvironmentRecipe> = {};
  for (const [name, step] of Object.entries(action.steps ?? {})) {
    const recipe = environmentRecipeOf({ action: step }, over, spell);
    if (recipe) steps[name] = recipe;
  }
  return Object.keys(steps).length > 0 ? { steps } : undefined;
}

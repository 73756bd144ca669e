import { jsonSchema } from "@frametree/base";
import * as z from "zod";
import { detailsShape, resourcesSchema, type TaskDetails } from "./details.ts";
import { sweepShape } from "./sweep.ts";

/** The keys of a step, except its task. */
export const wiringShape = () => ({
  /** For each input of the task, an input of the workflow or `STEP.OUTPUT`. A list input may have several. */
  inputs: z.record(z.string(), z.union([z.string(), z.array(z.string()).min(1)])).optional(),
  /** Fixed values of the task's other inputs. */
  parameters: z.record(z.string(), jsonSchema).optional(),
  /** Inputs that are wired to a list, and take one item at a time. */
  split: z.array(z.string()).optional(),
  ...sweepShape(),
  /** The splits and sweeps, of this step or earlier ones, whose results are gathered into lists. `true` is all. */
  combine: z.union([z.boolean(), z.array(z.string())]).optional(),
  /** Overrides the resources that the task states. */
  resources: resourcesSchema.optional(),
});

export const wiringSchema = z.lazy(() => z.strictObject(wiringShape()));
export type Wiring = z.infer<typeof wiringSchema>;

export const workflowOutputSchema = z.lazy(() =>
  z.strictObject({ from: z.string(), type: z.string().optional(), help: z.string().optional() }),
);
export type OutputWiring = z.infer<typeof workflowOutputSchema>;

/** Resources, retries and caching belong to the steps. */
export const creditsShape = () => {
  const { resources: _resources, retries: _retries, alwaysRun: _alwaysRun, ...credits } = detailsShape();
  return credits;
};

export type Credits = Omit<TaskDetails, "resources" | "retries" | "alwaysRun">;

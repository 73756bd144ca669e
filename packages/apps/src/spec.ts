import { jsonSchema } from "@frametree/base";
import { sinkSchema, sourceSchema } from "@frametree/core";
import { environmentSchema, keepsTaskText, taskSpecSchema } from "@frametree/tasks";
import * as z from "zod";

// A JSON Schema's patterns have no flags, so these use none.
const isOneLine = (text: string): boolean => !/\p{Cc}/u.test(text);
const WORD = "give one line that does not start with - or a space";
const word = z
  .string()
  .regex(/^[^\s-]/, WORD)
  .refine(isOneLine, WORD);
const words = z.array(word);
const imageName = z.string().regex(/^[A-Za-z0-9][\w./:@-]*$/, "name an image, such as debian:bookworm-slim");

/** The keys that describe an image to build. */
const descriptionShape = {
  base: imageName.optional().describe("The Debian or Ubuntu image to build upon."),
  entrypoint: z
    .union([word.transform((one) => [one]), z.array(z.string().min(1).refine(isOneLine, "give one line"))])
    .optional()
    .describe("Words that go before the app's own command in the image."),
  apt: words.optional().describe("Debian packages to install."),
  pip: words.optional().describe("Python packages to install."),
  conda: words.optional().describe("Conda packages to install."),
  npm: words.optional().describe("npm packages to install globally."),
  suites: z
    .record(z.string().regex(/^[a-z][a-z0-9_]*$/), z.string().regex(/^\w[\w.+-]*$/, "give a version, such as 6.0.7"))
    .optional()
    .describe("Neurodocker's packages, such as fsl, each with its version."),
};
export const DESCRIPTION_KEYS = Object.keys(descriptionShape);

export const appEnvironmentSchema = environmentSchema.unwrap().extend(descriptionShape);
export type AppEnvironment = z.infer<typeof appEnvironmentSchema>;

const amount = z.number().min(0).optional();
const comparisonSchema = z.strictObject({
  absolute: amount.describe("How far a number may be from its reference."),
  relative: amount.describe("A further allowance, as a share of the reference."),
  affine: amount.describe("How far an element of an affine, or the time step, may be off."),
  overlap: z
    .number()
    .gt(0)
    .max(1)
    .optional()
    .describe("Images are masks, and each label must reach this Dice coefficient."),
  ignore: z.array(z.string()).optional().describe("JSON keys, table columns and file names that do not count."),
  script: z
    .string()
    .optional()
    .describe("A command that gets the reference and the result, and exits with 0 if they agree and 1 if not."),
});
export type Comparison = z.infer<typeof comparisonSchema>;

const inputSchema = sourceSchema.partial();
const outputSchema = sinkSchema
  .omit({ rowFrequency: true })
  .partial()
  .extend({ compare: comparisonSchema.optional().describe("How tests compare this output with its reference.") });
export type InputSpec = z.infer<typeof inputSchema>;
export type OutputSpec = z.infer<typeof outputSchema>;

const commandSchema = z.strictObject({
  task: taskSpecSchema.describe("A shell template, a YAML file, MODULE:EXPORT, or a task written out."),
  help: z.string().optional().describe("What the command does."),
  rowFrequency: z.string().optional().describe("The rows that it runs for. The default is the finest."),
  inputs: z
    .record(z.string(), inputSchema.nullable())
    .optional()
    .describe("By the task's input, the source that finds it."),
  outputs: z
    .record(z.string(), outputSchema.nullable())
    .optional()
    .describe("By the task's output, the sink that stores it."),
  parameters: z.record(z.string(), jsonSchema).optional().describe("Values for the task's other inputs."),
  compare: comparisonSchema.optional().describe("How tests compare all its outputs with their references."),
});
export type CommandSpec = z.infer<typeof commandSchema>;

const choices = z.array(jsonSchema).min(1);
const fixedSchema = appEnvironmentSchema.extend({
  name: z.string().min(1).optional().describe("Its heading in the results."),
});
const licenceSchema = z.strictObject({
  help: z.string().optional().describe("How to get one."),
  file: z.string().optional().describe("A licence file that travels with the app."),
});

/** An app's spec file. The name and the version must do for an image and for an npm package. */
export const appSchema = z.strictObject({
  name: z
    .string()
    .regex(/^[a-z][a-z0-9]*([_-][a-z0-9]+)*$/, "use small letters and digits, joined by - or _")
    .describe("Also names the image."),
  version: z
    .string()
    .regex(/^\w[\w.-]{0,99}$/, "give a version such as 1.0.0")
    .describe("Also tags the image."),
  help: z.string().optional().describe("What the app does."),
  authors: z.array(z.string()).optional().describe("Who wrote it."),
  licence: z.string().optional().describe("The app's own licence, such as Apache-2.0."),
  licences: z.record(z.string(), licenceSchema).optional().describe("The licences that its tools need, by name."),
  hierarchy: z.array(z.string()).min(1).optional().describe("The levels of a plain folder that has no definition yet."),
  commands: z.record(z.string().regex(/^[A-Za-z][\w-]*$/), commandSchema).describe("What the app can run, by name."),
  files: z
    .array(z.string().min(1))
    .optional()
    .describe("Files and folders beside the spec that go in the image, besides its code."),
  environment: appEnvironmentSchema.optional().describe("Where its commands run, and what goes in its image."),
  env: z
    .record(z.string(), z.union([choices, z.strictObject({ common: jsonSchema.optional(), varied: choices })]))
    .optional()
    .describe("By a key of the environment, the values to test with. Every combination is tested."),
  fixed_env: z
    .union([z.array(fixedSchema), fixedSchema.transform((one) => [one])])
    .optional()
    .describe("Single environments to test in."),
});
export type AppSpec = z.infer<typeof appSchema>;

/** Versions and values are read as they were typed, so that `1.10` and `007` survive. */
export function isText(path: readonly PropertyKey[]): boolean {
  const [section, , part] = path;
  if (section !== "commands") return true;
  return part === "task" ? keepsTaskText(path.slice(3)) : part === "parameters";
}

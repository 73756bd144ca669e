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
const buildShape = {
  /** The Debian or Ubuntu image to build upon. */
  base: imageName.optional(),
  /** Words that go before the app's own command in the image. */
  entrypoint: z
    .union([word.transform((one) => [one]), z.array(z.string().min(1).refine(isOneLine, "give one line"))])
    .optional(),
  /** Debian packages to install. */
  apt: words.optional(),
  /** Python packages to install. */
  pip: words.optional(),
  /** Conda packages to install. */
  conda: words.optional(),
  /** npm packages to install globally. */
  npm: words.optional(),
  /** Neurodocker's packages, such as fsl, each with its version. */
  suites: z
    .record(z.string().regex(/^[a-z][a-z0-9_]*$/), z.string().regex(/^\w[\w.+-]*$/, "give a version, such as 6.0.7"))
    .optional(),
};
export const BUILD_KEYS = Object.keys(buildShape);

export const appEnvironmentSchema = environmentSchema.unwrap().extend(buildShape);
export type AppEnvironment = z.infer<typeof appEnvironmentSchema>;

const amount = z.number().min(0).optional();
const comparisonSchema = z.strictObject({
  /** How far a number may be from its reference. */
  absolute: amount,
  /** A further allowance, as a share of the reference. */
  relative: amount,
  /** How far an element of an affine, or the time step, may be off. */
  affine: amount,
  /** Images are masks, and each label must reach this Dice coefficient. */
  overlap: z.number().gt(0).max(1).optional(),
  /** JSON keys, table columns and file names that do not count. */
  ignore: z.array(z.string()).optional(),
  /** A command that gets the reference and the result, and exits with 0 if they agree and 1 if not. */
  script: z.string().optional(),
});
export type Comparison = z.infer<typeof comparisonSchema>;

const inputSchema = sourceSchema.partial();
const outputSchema = sinkSchema.omit({ rowFrequency: true }).partial().extend({
  /** How tests compare this output with its reference. */
  compare: comparisonSchema.optional(),
});
export type InputSpec = z.infer<typeof inputSchema>;
export type OutputSpec = z.infer<typeof outputSchema>;

const commandSchema = z.strictObject({
  /** A shell template, a YAML file, MODULE:EXPORT, or a task written out. */
  task: taskSpecSchema,
  /** What the command does. */
  help: z.string().optional(),
  /** The rows that it runs for. The default is the finest. */
  rowFrequency: z.string().optional(),
  /** By the task's input, the source that finds it. */
  inputs: z.record(z.string(), inputSchema.nullable()).optional(),
  /** By the task's output, the sink that stores it. */
  outputs: z.record(z.string(), outputSchema.nullable()).optional(),
  /** Values for the task's other inputs. */
  parameters: z.record(z.string(), jsonSchema).optional(),
  /** How tests compare all its outputs with their references. */
  compare: comparisonSchema.optional(),
});
export type CommandSpec = z.infer<typeof commandSchema>;

const choices = z.array(jsonSchema).min(1);
const fixedSchema = appEnvironmentSchema.extend({
  /** Its heading in the results. */
  name: z.string().min(1).optional(),
});
const licenceSchema = z.strictObject({
  /** How to get one. */
  help: z.string().optional(),
  /** A licence file that is shipped with the app. */
  file: z.string().optional(),
});

/** An app's spec file. The name and the version must be valid for an image and for an npm package. */
export const appSchema = z.strictObject({
  /** Also names the image. */
  name: z.string().regex(/^[a-z][a-z0-9]*([_-][a-z0-9]+)*$/, "use small letters and digits, joined by - or _"),
  /** Also tags the image. */
  version: z.string().regex(/^\w[\w.-]{0,99}$/, "give a version such as 1.0.0"),
  /** What the app does. */
  help: z.string().optional(),
  /** Who wrote it. */
  authors: z.array(z.string()).optional(),
  /** The app's own licence, such as Apache-2.0. */
  licence: z.string().optional(),
  /** The licences that its tools need, by name. */
  licences: z.record(z.string(), licenceSchema).optional(),
  /** The levels of a plain folder that has no definition yet. */
  hierarchy: z.array(z.string()).min(1).optional(),
  /** What the app can run, by name. */
  commands: z.record(z.string().regex(/^[A-Za-z][\w-]*$/), commandSchema),
  /** Files and folders beside the spec that go in the image, besides its code. */
  files: z.array(z.string().min(1)).optional(),
  /** Where its commands run, and what goes in its image. */
  environment: appEnvironmentSchema.optional(),
  /** By a key of the environment, the values to test with. Every combination is tested. */
  env: z
    .record(z.string(), z.union([choices, z.strictObject({ common: jsonSchema.optional(), varied: choices })]))
    .optional(),
  /** Single environments to test in. */
  fixed_env: z.union([z.array(fixedSchema), fixedSchema.transform((one) => [one])]).optional(),
});
export type AppSpec = z.infer<typeof appSchema>;

/** Versions and values are read as they were typed, so that `1.10` and `007` survive. */
export function keepsAppText(path: readonly PropertyKey[]): boolean {
  const [section, , part] = path;
  if (section !== "commands") return true;
  return part === "task" ? keepsTaskText(path.slice(3)) : part === "parameters";
}

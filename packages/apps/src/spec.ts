import { sinkSchema, sourceSchema } from "@frametree/core";
import { jsonSchema } from "@frametree/formats";
import { environmentSchema, keepsTaskText, taskSpecSchema } from "@frametree/tasks";
import * as z from "zod";

const word = z.string().regex(/^[^\s\p{Cc}-]\P{Cc}*$/u, "give one line that does not start with - or a space");
const words = z.array(word);
const imageName = z.string().regex(/^[a-z0-9][\w./:@-]*$/i, "name an image, such as debian:bookworm-slim");

/** The keys that describe an image to build. */
const descriptionShape = {
  /** The image to build on. */
  base: imageName.optional(),
  /** Words that go before the app's own command in the image. */
  entrypoint: z.union([word.transform((one) => [one]), z.array(z.string().regex(/^\P{Cc}+$/u))]).optional(),
  /** Debian packages to install. */
  apt: words.optional(),
  /** Python packages to install. */
  pip: words.optional(),
  /** Conda packages to install. */
  conda: words.optional(),
  /** Node packages to install. */
  npm: words.optional(),
  /** Neurodocker's packages, each with its version. */
  suites: z
    .record(z.string().regex(/^[a-z][a-z0-9_]*$/), z.string().regex(/^\w[\w.+-]*$/, "give a version, such as 6.0.7"))
    .optional(),
};
export const DESCRIPTION_KEYS = Object.keys(descriptionShape);

export const appEnvironmentSchema = environmentSchema.unwrap().extend(descriptionShape);
export type AppEnvironment = z.infer<typeof appEnvironmentSchema>;

const amount = z.number().min(0).optional();
const comparisonSchema = z.strictObject({
  /** How far a number may move. */
  absolute: amount,
  /** How far a number may move, as a share of its reference. */
  relative: amount,
  /** How far an element of an affine, or a voxel's size, may move. */
  affine: amount,
  /** Images are masks, and each label must have at least this Dice coefficient. */
  overlap: z.number().gt(0).max(1).optional(),
  /** Keys of JSON, columns of tables and names of files that do not count. */
  ignore: z.array(z.string()).optional(),
  /** A command that gets the reference and the result, and exits with 0 if they agree and 1 if not. */
  script: z.string().optional(),
});
export type Comparison = z.infer<typeof comparisonSchema>;

const inputSchema = sourceSchema.partial();
const outputSchema = sinkSchema.omit({ rowFrequency: true }).partial().extend({ compare: comparisonSchema.optional() });
export type InputSpec = z.infer<typeof inputSchema>;
export type OutputSpec = z.infer<typeof outputSchema>;

const commandSchema = z.strictObject({
  /** A shell template, a .yaml file, MODULE:EXPORT, or a task written out. */
  task: taskSpecSchema,
  /** What the command does, for people. */
  help: z.string().optional(),
  /** The rows that it runs for. The default is the finest. */
  rowFrequency: z.string().optional(),
  /** By the task's input, the keys of a source. */
  inputs: z.record(z.string(), inputSchema.nullable()).optional(),
  /** By the task's output, the keys of a sink, and how to compare it. */
  outputs: z.record(z.string(), outputSchema.nullable()).optional(),
  /** Values of the task's other inputs, which a test or a run may change. */
  parameters: z.record(z.string(), jsonSchema).optional(),
  /** How all its outputs are compared with their references. */
  compare: comparisonSchema.optional(),
});
export type CommandSpec = z.infer<typeof commandSchema>;

const choices = z.array(jsonSchema).min(1);
const fixedSchema = appEnvironmentSchema.extend({ name: z.string().min(1).optional() });

/** An app's spec file. The name and the version must do for an image and for an npm package. */
export const appSchema = z.strictObject({
  /** It also names the image. */
  name: z.string().regex(/^[a-z][a-z0-9]*([_-][a-z0-9]+)*$/, "use small letters and digits, joined by - or _"),
  /** It also tags the image. */
  version: z.string().regex(/^\w[\w.-]{0,99}$/, "give a version such as 1.0.0"),
  /** What the app does, for people. */
  help: z.string().optional(),
  /** Who wrote it. */
  authors: z.array(z.string()).optional(),
  /** Its own licence, such as Apache-2.0. */
  licence: z.string().optional(),
  /** The licences that its tools need. One with a `file` travels with the app. */
  licences: z
    .record(z.string(), z.strictObject({ help: z.string().optional(), file: z.string().optional() }))
    .optional(),
  /** The levels of a plain folder that has no definition yet. */
  hierarchy: z.array(z.string()).min(1).optional(),
  /** What it can run, by name. */
  commands: z.record(z.string().regex(/^[A-Za-z][\w-]*$/), commandSchema),
  /** What its tasks run in, and the image to build. */
  environment: appEnvironmentSchema.optional(),
  /** By key of an environment, the values to test in. Every combination is tested. */
  env: z
    .record(z.string(), z.union([choices, z.strictObject({ common: jsonSchema.optional(), varied: choices })]))
    .optional(),
  /** Single environments to test in. */
  fixed_env: z.union([z.array(fixedSchema), fixedSchema.transform((one) => [one])]).optional(),
});
export type AppSpec = z.infer<typeof appSchema>;

/** Versions and values are read as they were typed, so that `1.10` and `007` survive. */
export function isText(path: readonly PropertyKey[]): boolean {
  const [section, , part] = path;
  if (section !== "commands") return true;
  return part === "task" ? keepsTaskText(path.slice(3)) : part === "parameters";
}

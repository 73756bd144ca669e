import { mapValues } from "@frametree/base";
import * as z from "zod";
import { detailsShape } from "./details.ts";
import { environmentSchema } from "./environment.ts";
import { portShape } from "./ports.ts";

/** How a field goes on the command line, unless the template places it. */
const placementShape = () => ({
  /** `-f` for a flag and then the value, or a format such as `--size={size}`. For a boolean, a switch. */
  flag: z.string().min(1).optional(),
  /** From 1 after the template's words, or from -1 at the end. Fields with no position go between, in the order written. */
  position: z
    .int()
    .refine((position) => position !== 0, "count from 1, or from -1 at the end")
    .optional(),
});

export const inputSchema = z.lazy(() =>
  z.strictObject({
    ...portShape(),
    /** A datatype, or int, float, str, bool, file or directory. After it, ? is optional, and + or * a list. */
    type: z.string().optional(),
    ...placementShape(),
    /** Joins a list into one word. */
    separator: z.string().optional(),
    /** Repeats the flag for each item of a list. */
    repeat: z.boolean().optional(),
    /** Other inputs that must be set with this one. */
    requires: z.array(z.string()).optional(),
    /** The command edits a private copy, which is also an output. */
    modify: z.boolean().optional(),
  }),
);

export const outputSchema = z.lazy(() => {
  const { default: _, ...port } = portShape();
  return z.strictObject({
    ...port,
    /** A datatype, or int, float, str, bool, file or directory. After it, ? is optional, and + or * a list. */
    type: z.string().optional(),
    ...placementShape(),
    /** A name in the work folder, such as `{in_file}_brain`, or a glob. */
    path: z.string().min(1).optional(),
    /** The input that must be set for this output to exist. */
    when: z.string().optional(),
    /** Reads the output from what the command prints. */
    from: z.enum(["stdout", "stderr"]).optional(),
    /** A regular expression, whose first group is the value. */
    pattern: z.string().optional(),
  });
});

/** The keys of a shell task in long form. */
export const commandShape = () => ({
  command: z.string(),
  ...detailsShape(),
  /** Prints the tool's version. */
  versionCommand: z.string().optional(),
  inputs: z.record(z.string(), z.union([z.string(), inputSchema])).optional(),
  outputs: z.record(z.string(), z.union([z.string(), outputSchema])).optional(),
  /** Groups of inputs. At most one input of each group may be set. */
  xor: z.array(z.array(z.string()).min(2)).optional(),
  /** Groups of inputs. At least one input of each group must be set. */
  anyOf: z.array(z.array(z.string()).min(2)).optional(),
  /** More environment variables, whose values may hold inputs, such as {name}. */
  variables: z.record(z.string().regex(/^[A-Za-z_]\w*$/), z.union([z.string(), z.number(), z.boolean()])).optional(),
  /** The modules or container that it runs in. */
  environment: environmentSchema.optional(),
  /** The input whose file or text the command reads on standard input. */
  stdin: z.string().optional(),
  /** The exit statuses that mean success. */
  exitCodes: z.array(z.int().min(0).max(255)).min(1).optional(),
});

export const commandSchema = z.lazy(() => z.strictObject(commandShape()));

export type CommandSpec = z.infer<typeof commandSchema>;
export type InputSpec = z.infer<typeof inputSchema>;
export type OutputSpec = z.infer<typeof outputSchema>;

/** Fields with the short form, `name: TYPE`, expanded. */
export function longForm<Spec>(
  fields: Readonly<Record<string, string | Spec>> = {},
): Record<string, Spec | { type: string }> {
  return mapValues(fields, (field) => (typeof field === "string" ? { type: field } : field));
}

import type { JsonValue } from "@frametree/base";
import { type FormatData, formatDeclarationSchema } from "@frametree/formats";
import * as z from "zod";
import { commandShape } from "./command-spec.ts";
import { detailsShape } from "./details.ts";
import { type SavedPorts, savedPortsSchema } from "./ports.ts";
import {
  type Credits,
  creditsShape,
  type OutputWiring,
  type Wiring,
  wiringShape,
  workflowOutputSchema,
} from "./workflow-spec.ts";

/** Where a task can be loaded from. */
export interface ExportLocation {
  /** The absolute path of the file. */
  readonly module: string;
  readonly export: string;
  /** The name by which the user asked for the module, if that was an npm package. */
  readonly package?: string | undefined;
  /** If the export is a workflow, the names of the steps that lead down to the task. */
  readonly steps?: string[] | undefined;
}

/** The state of a module when a task was read from it. */
export interface ModuleSnapshot {
  readonly fingerprint: string;
  /** A checksum of the text of the module and its local imports. */
  readonly source: string;
}

/** What a kind of task puts around its command. It is plain data, so planning needs none of the kind's code. */
export interface Wrapper {
  /** The name that the kind is registered under. */
  name: string;
  /** How the task is described, in place of its command. */
  title: string;
  /** Ports that the kind handles, in addition to the command's own. */
  inputs: SavedPorts;
  outputs: SavedPorts;
  /** The command's fields that only the kind sees. */
  hidden: string[];
  /** All else that the kind needs in order to run. It is part of the fingerprint. */
  settings: JsonValue;
}

const locationShape = () => ({
  module: z.string(),
  export: z.string(),
  package: z.string().optional(),
  steps: z.array(z.string()).optional(),
  /** A checksum of the text of the module and its local imports. */
  source: z.string(),
  fingerprint: z.string(),
});

/** The declarations that hold no other task. */
function leafSchemas() {
  const described = { ...detailsShape(), inputs: savedPortsSchema, outputs: savedPortsSchema };
  const files = z.record(z.string(), z.strictObject({ path: z.string(), checksum: z.string().optional() }));
  return [
    z.strictObject({ kind: z.literal("shell"), ...commandShape(), files: files.optional() }),
    z.strictObject({ kind: z.literal("function"), ...locationShape(), ...described }),
    z.strictObject({ kind: z.literal("inline"), program: z.string(), fingerprint: z.string(), ...described }),
  ] as const;
}

export interface WorkflowDeclaration extends Credits {
  kind: "workflow";
  inputs: SavedPorts;
  steps: Record<string, Wiring & { task: TaskDeclaration; namedFiles?: Record<string, string> | undefined }>;
  outputs: Record<string, OutputWiring>;
  /** The digest of each file among the parameters. */
  files?: Record<string, string> | undefined;
  /** The user's own formats, which may pass between steps without showing in the signature. */
  formats?: FormatData[] | undefined;
}

interface ExportDeclaration extends ExportLocation, ModuleSnapshot {
  kind: "export";
  task: TaskDeclaration;
}

interface WrappedDeclaration extends Wrapper {
  kind: "harnessed";
  task: TaskDeclaration;
}

/** A task as a definition saves it: all that planning needs, as plain data. */
export type TaskDeclaration =
  z.infer<ReturnType<typeof leafSchemas>[number]> | WorkflowDeclaration | ExportDeclaration | WrappedDeclaration;

export const taskDeclarationSchema: z.ZodType<TaskDeclaration> = z.lazy(() =>
  z.discriminatedUnion("kind", [
    ...leafSchemas(),
    z.strictObject({
      kind: z.literal("workflow"),
      ...creditsShape(),
      inputs: savedPortsSchema,
      steps: z.record(
        z.string(),
        z.strictObject({
          task: taskDeclarationSchema,
          ...wiringShape(),
          namedFiles: z.record(z.string(), z.string()).optional(),
        }),
      ),
      outputs: z.record(z.string(), workflowOutputSchema),
      files: z.record(z.string(), z.string()).optional(),
      formats: z.array(formatDeclarationSchema).optional(),
    }),
    z.strictObject({
      kind: z.literal("harnessed"),
      name: z.string(),
      title: z.string(),
      inputs: savedPortsSchema,
      outputs: savedPortsSchema,
      hidden: z.array(z.string()),
      settings: z.json(),
      task: taskDeclarationSchema,
    }),
    z.strictObject({ kind: z.literal("export"), ...locationShape(), task: taskDeclarationSchema }),
  ]),
);

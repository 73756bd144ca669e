import { canonicalJson, LIMITS, mapValues, tooLarge, UsageError } from "@frametree/base";
import {
  datatypeNamed,
  declarationsOf,
  type FormatData,
  parseUserYaml,
  registerDeclarations,
} from "@frametree/formats";
import { declareTask, restoreTask, type Task, type TaskDeclaration, taskDeclarationSchema } from "@frametree/tasks";
import * as z from "zod";
import type { SavedDefinition } from "../store/contract/items.ts";
import { type Axes, axesNamed, defineAxes, MedImage, Samples } from "../tree/axes.ts";
import { type Definition, emptyDefinition } from "./definition.ts";
import { mapPaths, portablePath, restorePath } from "./paths.ts";
import { type AxesSpec, sharedFields, wiringSchema } from "./schema.ts";

const DEFINITION_VERSION = 1;

const savedSchema = z.strictObject({
  version: z.literal(DEFINITION_VERSION),
  from: z.string().optional(),
  ...sharedFields,
  hierarchy: z.array(z.string()),
  ids: z.record(z.string(), z.record(z.string(), z.string().nullable())).optional(),
  pipelines: z.record(z.string(), z.strictObject({ task: taskDeclarationSchema, ...wiringSchema.shape })).optional(),
  pythonPipelines: z
    .record(z.string(), z.strictObject({ task: z.string(), inputs: z.array(z.string()), sinks: z.array(z.string()) }))
    .optional(),
});

export function axesFrom(spec: AxesSpec): Axes {
  return typeof spec === "string" ? axesNamed(spec) : defineAxes(spec.name, spec.frequencies);
}

function axesSpec(axes: Axes): AxesSpec {
  if (axes === MedImage || axes === Samples) return axes.name;
  return { name: axes.name, frequencies: Object.fromEntries(axes.frequencies.map((name, bits) => [name, bits])) };
}

/** The declarations of the user's own formats among a definition's columns and tasks. */
function userFormats({ sources, sinks, pipelines }: Definition): FormatData[] {
  const columns = Object.values({ ...sources, ...sinks }).map(({ datatype }) => datatypeNamed(datatype));
  const ports = Object.values(pipelines).flatMap(({ task: { signature } }) => [signature.inputs, signature.outputs]);
  const datatypes = [...columns, ...ports.flatMap((side) => Object.values(side).map(({ type }) => type))];
  return [...new Map(datatypes.flatMap(declarationsOf).map((format) => [format.name, format])).values()];
}

/** Reads and writes definitions of one dataset. Reading runs no code. */
export class DefinitionCodec {
  readonly #root: string | undefined;
  /** The tasks that were written, by declaration, so that one which only this program can run survives rereading. */
  readonly #written = new Map<string, Task>();

  constructor(root: string | undefined) {
    this.#root = root;
  }

  async parse({ text, location }: SavedDefinition): Promise<Definition> {
    const { version } = (await parseUserYaml(text, location, z.object({ version: z.int() }))).value;
    if (version > DEFINITION_VERSION) {
      throw new UsageError(
        `${location} has format version ${version}, which is newer than this frametree-ts reads; upgrade it.`,
        { kind: "newer-version" },
      );
    }
    const { value } = await parseUserYaml(text, location, savedSchema);
    const { version: _, formats = [], axes = MedImage.name, pipelines = {}, ...rest } = value;
    registerDeclarations(formats);
    const definition = {
      ...emptyDefinition(value.hierarchy),
      ...rest,
      axes: axesFrom(axes),
      pipelines: mapValues(pipelines, (pipeline) => ({ ...pipeline, task: this.#restoreTask(pipeline.task) })),
    };
    return mapPaths(definition, (path) => restorePath(path, this.#root));
  }

  async format(given: Definition): Promise<string> {
    const definition = mapPaths(given, (path) => portablePath(path, this.#root));
    const pipelines: Record<string, unknown> = {};
    for (const [name, { task, ...wiring }] of Object.entries(definition.pipelines)) {
      const declaration = await declareTask(task, this.#root);
      this.#written.set(canonicalJson(declaration), task);
      pipelines[name] = { task: declaration, ...wiring };
    }
    // Parsing puts the keys in the schema's order, and proves that what is written can be read.
    const saved = savedSchema.parse({
      ...definition,
      version: DEFINITION_VERSION,
      axes: axesSpec(definition.axes),
      formats: userFormats(definition),
      pipelines,
    });
    const isEmpty = (part: string | number | object): boolean =>
      typeof part === "object" && Object.keys(part).length === 0;
    const parts = Object.entries(saved).filter(([, part]) => !isEmpty(part));
    const text = `${JSON.stringify(Object.fromEntries(parts), null, 2)}\n`;
    if (Buffer.byteLength(text) > LIMITS.yamlBytes) throw tooLarge("The definition", LIMITS.yamlBytes);
    return text;
  }

  #restoreTask(declaration: TaskDeclaration): Task {
    return this.#written.get(canonicalJson(declaration)) ?? restoreTask(declaration, this.#root);
  }
}

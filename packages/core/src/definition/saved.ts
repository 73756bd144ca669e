import type { JsonValue } from "@frametree/base";
import { canonicalJson, FrameTreeError, jsonSchema, LIMITS, mapValues, tooLarge, UsageError } from "@frametree/base";
import { parseUserYaml, parseWith } from "@frametree/formats";
import { declareTask, restoreTask, type Task, type TaskDeclaration, taskDeclarationSchema } from "@frametree/tasks";
import * as z from "zod";
import type { SavedDefinition } from "../store/contract/items.ts";
import { type Axes, axesNamed, defineAxes, MedImage, Samples } from "../tree/axes.ts";
import type { PipelineSpec } from "./definition.ts";
import { type Definition, emptyDefinition } from "./definition.ts";
import { causeOf } from "./faults.ts";
import { checkCount } from "./model.ts";
import type { UnreadPipeline } from "./outline.ts";
import { outlineOf } from "./outline.ts";
import { mapPaths, portablePath, restorePath } from "./paths.ts";
import { formatsToSave, registerSavedFormats } from "./saved-formats.ts";
import { type AxesSpec, pipelineFilesSchema, sharedFields, specFilesSchema, wiringSchema } from "./schema.ts";

const DEFINITION_VERSION = 1;

const savedPipelineSchema = z.strictObject({
  task: taskDeclarationSchema,
  ...wiringSchema.shape,
  ...pipelineFilesSchema.shape,
});

const savedSchema = z.strictObject({
  version: z.literal(DEFINITION_VERSION),
  from: z.string().optional(),
  specFiles: specFilesSchema.optional(),
  ...sharedFields,
  hierarchy: z.array(z.string()),
  ids: z.record(z.string(), z.record(z.string(), z.string().nullable())).optional(),
  /** Each is read by itself, so that a bad one does not spoil the others. */
  pipelines: z.record(z.string(), jsonSchema).optional(),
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
    checkCount("pipelines", pipelines);
    const areFormatsKnown = registerSavedFormats(formats);
    const read = this.#readPipelines(pipelines);
    const isWhole = areFormatsKnown && Object.keys(read.unreadPipelines).length === 0;
    const definition = {
      ...emptyDefinition(value.hierarchy),
      ...rest,
      ...read,
      axes: axesFrom(axes),
      keptFormats: isWhole ? undefined : formats,
    };
    return mapPaths(definition, (path) => restorePath(path, this.#root));
  }

  async format(given: Definition): Promise<string> {
    const definition = mapPaths(given, (path) => portablePath(path, this.#root));
    const pipelines: Record<string, unknown> = {};
    for (const [name, { task, ...wiring }] of Object.entries(definition.pipelines)) {
      const declaration = await declareTask(task, this.#root);
      this.#written.set(canonicalJson(declaration), task);
      // The trip through JSON drops the keys that have no value.
      pipelines[name] = JSON.parse(JSON.stringify(savedPipelineSchema.parse({ task: declaration, ...wiring })));
    }
    const { unreadPipelines = {}, keptFormats: _, ...savedParts } = definition;
    // Parsing puts the keys in the schema's order, and proves that what is written can be read.
    const saved = savedSchema.parse({
      ...savedParts,
      version: DEFINITION_VERSION,
      axes: axesSpec(definition.axes),
      formats: formatsToSave(definition),
      pipelines: { ...pipelines, ...mapValues(unreadPipelines, (pipeline) => pipeline.saved) },
    });
    const isEmpty = (part: string | number | object | undefined): boolean =>
      typeof part === "object" && Object.keys(part).length === 0;
    const parts = Object.entries(saved).filter(([, part]) => !isEmpty(part));
    const text = `${JSON.stringify(Object.fromEntries(parts), null, 2)}\n`;
    if (Buffer.byteLength(text) > LIMITS.yamlBytes) throw tooLarge("The definition", LIMITS.yamlBytes);
    return text;
  }

  #readPipelines(all: Readonly<Record<string, JsonValue>>) {
    const pipelines: [string, PipelineSpec][] = [];
    const unread: [string, UnreadPipeline][] = [];
    for (const [name, saved] of Object.entries(all)) {
      try {
        const pipeline = parseWith(savedPipelineSchema, saved, "Its saved form");
        pipelines.push([name, { ...pipeline, task: this.#restoreTask(pipeline.task) }]);
      } catch (error) {
        if (!(error instanceof FrameTreeError)) throw error;
        unread.push([name, { ...outlineOf(saved), saved, cause: causeOf(error) }]);
      }
    }
    return { pipelines: Object.fromEntries(pipelines), unreadPipelines: Object.fromEntries(unread) };
  }

  #restoreTask(declaration: TaskDeclaration): Task {
    return this.#written.get(canonicalJson(declaration)) ?? restoreTask(declaration, this.#root);
  }
}

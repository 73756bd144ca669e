import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { DefinitionError, listed, mapValues, own, UsageError, withErrorContext, without } from "@frametree/base";
import { parseWith, readUserYaml, registerDeclarations } from "@frametree/formats";
import { checksumOfSpecFile, keepsTaskText, loadTask, type SpecFiles, taskSpecSchema } from "@frametree/tasks";
import * as z from "zod";
import type { Axes } from "../tree/axes.ts";
import type { Definition, PipelineSpec } from "./definition.ts";
import { pipelineOutlines } from "./definition.ts";
import { pipelinesFilling } from "./edits.ts";
import { checkedSettings } from "./parameters.ts";
import { columnsOf } from "./pipeline.ts";
import { axesFrom } from "./saved.ts";
import { type SourceSpec, sharedFields, wiringSchema } from "./schema.ts";

/** What a spec file holds. */
export const specSchema = z.strictObject({
  $schema: z.string().optional(),
  ...sharedFields,
  /** Tasks wired to columns, by name. */
  pipelines: z
    .record(
      z.string(),
      z.strictObject({
        /** A shell template, a .yaml file, MODULE:EXPORT, or a task written out. */
        task: taskSpecSchema,
        ...wiringSchema.shape,
      }),
    )
    .optional(),
});

/** A frameset's tree, columns and pipelines as data. Any part may be left out. */
export type FrameSetSpec = z.input<typeof specSchema>;

/** A checked spec, and how to name the place of a fault in it. */
export interface LoadedSpec {
  readonly spec: z.output<typeof specSchema>;
  /** The folder that its relative paths start from. */
  readonly baseDir: string;
  /** Its file, if it was read from one. For a pipe, this is empty. */
  readonly files?: SpecFiles | undefined;
  locate(error: unknown): unknown;
}

/** IDs are text, and parameters are read as their inputs' types, so `001` must not become the number 1 on the way. */
function staysTextInSpec(path: readonly PropertyKey[]): boolean {
  const [section, , part] = path;
  if (section !== "pipelines") return section === "include" || section === "exclude" || section === "choices";
  if (part === "task") return keepsTaskText(path.slice(3));
  if (part === "environment") return true;
  // The values under a range's keys are numbers.
  const isInRange = typeof path[4] === "string";
  return (part === "parameters" || part === "sweep") && !isInRange;
}

export async function readSpec(path: string): Promise<LoadedSpec> {
  if (!existsSync(path)) throw new UsageError(`There is no spec file ${path}; check the path.`);
  const checksum = checksumOfSpecFile(resolve(path));
  const { value, lineOf } = await readUserYaml(path, specSchema, { keepAsText: staysTextInSpec });
  // A fault may also be in what was defined before, or given beside the spec.
  const isInSpec = ([section, name]: readonly PropertyKey[]): boolean => {
    const part = Object.entries(value).find(([key]) => key === section)?.[1];
    return part !== undefined && (name === undefined || Object.hasOwn(Object(part), name));
  };
  return {
    spec: value,
    baseDir: dirname(resolve(path)),
    files: checksum === undefined ? {} : { [resolve(path)]: checksum },
    locate: (error) =>
      error instanceof DefinitionError && isInSpec(error.path)
        ? new UsageError(`${path}, line ${lineOf(error.path)}: ${error.message}`, { cause: error })
        : error,
  };
}

export function specFrom(value: unknown): LoadedSpec {
  return { spec: parseWith(specSchema, value, "The definition"), baseDir: process.cwd(), locate: (error) => error };
}

/** Finds a source's table beside the spec or the user, or else in the dataset. */
export function withTablePath(source: SourceSpec, baseDir: string, root: string | undefined): SourceSpec {
  if (source.table === undefined) return source;
  const { table } = source;
  const found = [baseDir, root ?? baseDir].map((folder) => resolve(folder, table)).find(existsSync);
  if (found === undefined) throw new UsageError(`There is no table ${resolve(baseDir, table)}; check the path.`);
  return { ...source, table: found };
}

const ROW_RULES = ["idPatterns", "include", "exclude"] as const;
type RowRules = Pick<Definition, (typeof ROW_RULES)[number]>;

/** A spec that states the hierarchy states the whole tree, so it clears the patterns and criteria that it leaves out. */
function mergeRowRules(old: RowRules, spec: LoadedSpec["spec"], warn: (message: string) => void): RowRules {
  const kept: RowRules = spec.hierarchy ? {} : old;
  const merged = {
    idPatterns: spec.idPatterns ?? kept.idPatterns,
    include: spec.include ?? kept.include,
    exclude: spec.exclude ?? kept.exclude,
  };
  const dropped = ROW_RULES.filter((part) => Object.keys(old[part] ?? {}).length > 0 && !merged[part]);
  if (dropped.length > 0) {
    const verb = dropped.length === 1 ? "applies" : "apply";
    warn(`The earlier ${listed(dropped)} no longer ${verb}, as the hierarchy was stated anew.`);
  }
  return merged;
}

/** The change that a spec makes to a definition. Loading its tasks runs their modules. */
export async function editFromSpec(
  { spec, baseDir, files }: LoadedSpec,
  context: { axes?: Axes; root: string | undefined; warn(message: string): void },
): Promise<(definition: Definition) => Definition> {
  const { axes: axesSpec, sinks = {} } = spec;
  withErrorContext({ path: ["formats"] }, () => registerDeclarations(spec.formats ?? []));
  let { axes } = context;
  if (axesSpec !== undefined) axes ??= withErrorContext({ path: ["axes"] }, () => axesFrom(axesSpec));
  const sources = mapValues(spec.sources ?? {}, (source, name) =>
    withErrorContext({ path: ["sources", name, "table"], subject: `Source "${name}"` }, () =>
      withTablePath(source, baseDir, context.root),
    ),
  );
  const pipelines: Record<string, PipelineSpec> = {};
  for (const [name, { task, ...wiring }] of Object.entries(spec.pipelines ?? {})) {
    const subject = `Pipeline "${name}"`;
    const loaded = await withErrorContext({ path: ["pipelines", name, "task"], subject }, async () =>
      loadTask(task, baseDir),
    );
    pipelines[name] = withErrorContext({ path: ["pipelines", name], subject }, () => ({
      ...wiring,
      task: loaded,
      ...checkedSettings(loaded, wiring, baseDir),
    }));
  }
  const filled = Object.values(pipelines).flatMap(({ outputs }) => columnsOf(outputs));

  return (old) => {
    const rowRules = mergeRowRules(old, spec, (message) => context.warn(message));
    const displaced = pipelinesFilling(pipelineOutlines(old), filled).filter((name) => !own(pipelines, name));
    for (const name of displaced) context.warn(`The pipeline "${name}" was removed, as another now fills its sink.`);
    return {
      ...old,
      specFiles: files ?? old.specFiles,
      axes: axes ?? old.axes,
      hierarchy: spec.hierarchy ?? old.hierarchy,
      ...rowRules,
      numbering: spec.numbering ?? old.numbering,
      sources: { ...without(old.sources, ...Object.keys(sinks)), ...sources },
      sinks: { ...without(old.sinks, ...Object.keys(sources)), ...sinks },
      pipelines: { ...without(old.pipelines, ...displaced), ...pipelines },
      unreadPipelines: without(old.unreadPipelines ?? {}, ...displaced, ...Object.keys(pipelines)),
      choices: spec.choices ?? old.choices,
    };
  };
}

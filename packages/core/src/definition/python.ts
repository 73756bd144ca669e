import { FrameTreeError, jsonSchema, mapValues, UsageError, withoutFullStop } from "@frametree/base";
import { datatypeNamed, parseUserYaml } from "@frametree/formats";
import * as z from "zod";
import { QUALITIES, type SavedDefinition } from "../store/contract/items.ts";
import { type Axes, axesNamed } from "../tree/axes.ts";
import type { Criteria } from "../tree/criteria.ts";
import { compileSink, compileSource, type DefinitionContext } from "./columns.ts";
import { type Definition, emptyDefinition } from "./definition.ts";
import { SALIENCES, type SinkSpec, type SourceSpec } from "./schema.ts";
import { splitOwner } from "./selector.ts";

const STORE_VERSION = "1.0.0";

/** A class is written `<module:Class>`, and a field type `<field/text>`. */
const className = z.string().transform((text) => text.replace(/^<(.*)>$/, "$1"));
/** An enum's member is written `<module:Class>[member]`. */
const enumMember = z.string().transform((text) => text.replace(/^<.*>\[(.*)\]$/, "$1"));
const pythonCriteria = z.record(z.string(), z.union([z.string(), z.array(z.string())])).nullish();

const columnSchema = z.object({
  class: className,
  datatype: className,
  path: z.string().nullish(),
  row_frequency: enumMember,
  is_regex: z.boolean().nullish(),
  order: z.int().nullish(),
  quality_threshold: enumMember.pipe(z.enum(QUALITIES)).nullish(),
  required_metadata: z.record(z.string(), jsonSchema).nullish(),
  salience: enumMember.pipe(z.enum(SALIENCES)).nullish(),
});
type PythonColumn = z.infer<typeof columnSchema>;

const wires = z.array(z.object({ name: z.string() })).default([]);

const pythonDefinitionSchema = z.object({
  axes: className,
  hierarchy: z.array(enumMember),
  id_patterns: z.record(z.string(), z.string()).nullish(),
  include: pythonCriteria,
  exclude: pythonCriteria,
  columns: z.record(z.string(), columnSchema).nullish(),
  pipelines: z
    .record(z.string(), z.object({ task: z.object({ class: className }), inputs: wires, outputs: wires }))
    .nullish(),
});

/** Python writes YAML 1.1, which leaves the text `08` unquoted. */
function staysTextInPython(path: readonly PropertyKey[]): boolean {
  return path[0] === "include" || path[0] === "exclude" || path.at(-1) === "path" || path.at(-1) === "name";
}

/** JavaScript would read Python's `\A` and `\Z` as letters. */
const translateRegex = (regex: string): string =>
  regex.replace(/\\./gs, (escaped) => ({ "\\A": "^", "\\Z": "$" })[escaped] ?? escaped);

function translateCriteria(given: z.infer<typeof pythonCriteria>): Criteria {
  return mapValues(given ?? {}, (terms) => (typeof terms === "string" ? [{ prefix: translateRegex(terms) }] : terms));
}

function hasTopLevelAlternatives(regex: string): boolean {
  const withoutLiterals = regex.replace(/\\.|\[(?:\\.|[^\]])*\]/gs, "");
  let depth = 0;
  for (const character of withoutLiterals) {
    if (character === "|" && depth === 0) return true;
    if (character === "(") depth++;
    if (character === ")") depth--;
  }
  return false;
}

type AddNote = (difference: string) => void;

function translateDatatype({ datatype }: PythonColumn, note: AddNote): string {
  try {
    return datatypeNamed(datatype).name;
  } catch (error) {
    if (!(error instanceof FrameTreeError)) throw error;
    const generic = datatype.startsWith("field/") ? "field/text" : "generic/file|generic/directory";
    note(`has the datatype ${datatype}, which is not known here, so it is read as ${generic}`);
    return generic;
  }
}

function translateSource(column: PythonColumn, path: string, common: SinkSpec, note: AddNote): SourceSpec {
  const { is_regex: isRegex, order: given, quality_threshold: quality, required_metadata: header } = column;
  // Python takes the match at `order - 1`, so that 0 is the last.
  const order = typeof given === "number" && given <= 0 ? given - 1 : (given ?? undefined);
  if (order !== undefined) note("counts its matches in natural order, where Python counts them as they are listed");
  if (isRegex && hasTopLevelAlternatives(path))
    note("takes whole names for every branch of its regex, where Python does so only for the last");
  const pattern = isRegex ? { regex: translateRegex(path) } : { path };
  return {
    ...common,
    ...pattern,
    matching: "python",
    order,
    quality: quality ?? undefined,
    header: header ?? undefined,
  };
}

function translateColumn(name: string, column: PythonColumn, axes: Axes, context: DefinitionContext, note: AddNote) {
  const isSink = column.class.endsWith("SinkColumn");
  const path = column.path ?? (isSink ? `${name}@${context.name}` : name);
  const [stem, owner] = splitOwner(path);
  const common = { datatype: translateDatatype(column, note), rowFrequency: column.row_frequency };
  if (isSink && owner === context.name) {
    // Python has no placeholders, so its braces are escaped.
    const sink = { ...common, path: stem.replace(/[{}]/g, "$&$&"), salience: column.salience ?? undefined };
    return compileSink(name, sink, axes, context);
  }
  // A sink without `@` holds primary data, which like another frameset's derivatives is only ever read.
  if (isSink && owner !== null) note(`lies in the derivatives of another frameset (${path}), so it is a source here`);
  return compileSource(name, translateSource(column, path, common, note), axes, context);
}

/**
 * Reads a definition of Python FrameTree, running none of its code. The notes name each place where a cell may not be
 * the one that Python gives.
 */
export async function parsePythonDefinition(
  { text, location }: SavedDefinition,
  context: DefinitionContext,
): Promise<{ definition: Definition; notes: string[] }> {
  const { value: head } = await parseUserYaml(text, location, z.object({ "store-version": z.coerce.string() }));
  if (head["store-version"] !== STORE_VERSION) {
    throw new UsageError(
      `${location} has Python FrameTree's store version ${head["store-version"]}, and only ${STORE_VERSION} can be read; define the dataset under another name.`,
    );
  }
  const { value } = await parseUserYaml(text, location, pythonDefinitionSchema, { keepAsText: staysTextInPython });
  const axes = axesNamed(value.axes.replace(/^.*:/, ""));
  const notes: string[] = [];
  const sources: Record<string, SourceSpec> = {};
  const sinks: Record<string, SinkSpec> = {};
  for (const [name, given] of Object.entries(value.columns ?? {})) {
    const note: AddNote = (difference) => notes.push(`The Python column "${name}" ${difference}.`);
    try {
      const clashing = Object.keys({ ...sources, ...sinks }).find(
        (other) => other.toLowerCase() === name.toLowerCase(),
      );
      if (clashing) throw new UsageError(`only letter case tells it from "${clashing}"`);
      const column = translateColumn(name, given, axes, context, note);
      if (column.kind === "sink") sinks[name] = column.spec;
      else sources[name] = column.spec;
    } catch (error) {
      if (!(error instanceof FrameTreeError)) throw error;
      note(`is left out until you add it anew: ${withoutFullStop(error.message)}`);
    }
  }
  const names = (wired: z.infer<typeof wires>): string[] => wired.map(({ name }) => name);
  const definition: Definition = {
    ...emptyDefinition(value.hierarchy),
    axes,
    idPatterns: mapValues(value.id_patterns ?? {}, translateRegex),
    numbering: "python",
    include: translateCriteria(value.include),
    exclude: translateCriteria(value.exclude),
    sources,
    sinks,
    pythonPipelines: mapValues(value.pipelines ?? {}, ({ task, inputs, outputs }) => ({
      task: task.class,
      inputs: names(inputs),
      sinks: names(outputs),
    })),
  };
  return { definition, notes };
}

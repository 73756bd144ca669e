import { listed, UsageError, unknownName, withErrorContext, without } from "@frametree/base";
import { type Datatype, Directory, datatypeNamed } from "@frametree/formats";
import {
  checkEnvironment,
  connectInput,
  connectOutput,
  type Environment,
  narrowing,
  type Port,
  portNamed,
  type Resources,
  type Task,
} from "@frametree/tasks";
import { isWithin } from "../tree/axes.ts";
import type { Hierarchy } from "../tree/hierarchy.ts";
import { checkName, type Sink, type Source } from "./columns.ts";
import type { PipelineSpec } from "./definition.ts";
import { expandVariants, type ParameterValues, type Variant } from "./parameters.ts";
import type { WiringSpec } from "./schema.ts";

interface WireBase {
  /** The task's input or output. */
  readonly field: string;
  readonly port: Port;
  /** An intermediate format that the data are converted through. */
  readonly via: Datatype | undefined;
  readonly options: ParameterValues | undefined;
  readonly converters: readonly string[];
}

/** One column into a task's input. A list input may have several wires. */
export interface InputWire extends WireBase {
  readonly column: Source | Sink;
  /** Whether it collects the cells of several rows. */
  readonly gathers: boolean;
  /** Whether the task runs once for each item of the cell. */
  readonly splits: boolean;
}

export interface OutputWire extends WireBase {
  readonly column: Sink;
}

/** A task wired to columns, and checked. */
export interface Pipeline extends Pick<PipelineSpec, "watch" | "watched" | "namedFiles"> {
  readonly name: string;
  readonly task: Task;
  readonly rowFrequency: string;
  /** The task's input that takes the whole row, to change its primary data. */
  readonly rowInput: string | undefined;
  readonly inputs: readonly InputWire[];
  readonly outputs: readonly OutputWire[];
  readonly variants: readonly Variant[];
  /** The keys by which the items of its list inputs are grouped into separate runs. */
  readonly per: readonly string[];
  readonly allowMissing: boolean;
  readonly resources: Resources | undefined;
  readonly environment: Environment | undefined;
  /** Why it cannot run here, if a converter is absent. Its cells can still be judged, but its `converters` are unknown. */
  readonly fault?: string;
}

type WireSpec = NonNullable<WiringSpec["inputs"]>[string];

function expandWire(spec: WireSpec): { columns: string[]; datatype?: string; options?: ParameterValues } {
  const long = typeof spec === "string" || Array.isArray(spec) ? { column: spec } : spec;
  return { ...long, columns: [long.column].flat() };
}

/** The names of the columns on one side of a pipeline. */
export function columnsOf(wires: Readonly<Record<string, WireSpec>> = {}): string[] {
  return Object.values(wires).flatMap((wire) => expandWire(wire).columns);
}

export interface PipelineContext {
  readonly hierarchy: Hierarchy;
  readonly columns: ReadonlyMap<string, Source | Sink>;
  /** With it, no converters are looked for. */
  readonly fault?: string;
}

function findColumn({ columns }: PipelineContext, name: string): Source | Sink {
  const column = columns.get(name);
  if (column) return column;
  throw unknownName("column", name, columns.keys());
}

function convertersOf(subject: string, find: () => string[], { fault }: PipelineContext): string[] {
  return fault === undefined ? withErrorContext({ path: [], subject }, find) : [];
}

function compileOutput(task: Task, field: string, spec: WireSpec, context: PipelineContext): OutputWire {
  const { columns, datatype, options } = expandWire(spec);
  const port = portNamed(task.signature, "outputs", field);
  const column = findColumn(context, columns[0] ?? "");
  if (column.kind !== "sink") {
    throw new UsageError(
      `"${column.name}" is a source, and primary data are never written over; wire ${field} to a sink.`,
    );
  }
  const via = datatype === undefined ? undefined : datatypeNamed(datatype);
  const findConverters = (): string[] => [
    ...connectOutput(task, field, via ?? column.datatype, via ? undefined : options).converters,
    ...(via ? connectInput(via, column.datatype, options).converters : []),
  ];
  return {
    field,
    port,
    column,
    via,
    options,
    converters: convertersOf(`${field} cannot fill "${column.name}"`, findConverters, context),
  };
}

/**
 * A source as a task reads it. Sidecars that the task needs and the column does not name are matched with it, so that
 * they are among the recorded inputs.
 */
function withSidecars(column: Source | Sink, wanted: Datatype): Source | Sink {
  const { datatype } = column;
  if (datatype.kind !== "fileset" || wanted.kind !== "fileset") return column;
  const narrower = narrowing(datatype, wanted);
  if (!narrower) return column;
  const [extra] = narrower.alternatives
    .flatMap(({ sidecars }) => sidecars)
    .filter((role) => !datatype.sidecars.includes(role));
  if (extra === undefined) return column;
  if (column.kind === "source" && datatype.extensions.length > 0) return { ...column, datatype: narrower };
  throw new UsageError(
    `The task needs a ${extra} file, which "${column.name}" does not hold; make that column ${narrower}.`,
  );
}

function compileInput(
  task: Task,
  field: string,
  spec: WireSpec,
  frequency: string,
  context: PipelineContext,
): InputWire[] {
  const { columns, datatype, options } = expandWire(spec);
  const { axes, covered } = context.hierarchy;
  const port = portNamed(task.signature, "inputs", field);
  const via = datatype === undefined ? undefined : datatypeNamed(datatype);
  if (columns.length > 1 && !port.list)
    throw new UsageError(`${field} takes one item, not ${listed(columns)}; make it a list input.`);
  return columns.map((name) => {
    const column = withSidecars(findColumn(context, name), via ?? port.type);
    const gathers = !isWithin(axes.bits(column.rowFrequency) & covered, axes.bits(frequency));
    if (gathers && !port.list) {
      throw new UsageError(
        `A ${frequency} has several ${column.rowFrequency} rows of "${name}", but ${field} takes one item; make it a list, with listOf() or a + after its type.`,
      );
    }
    const findConverters = (): string[] => [
      ...connectInput(column.datatype, via ?? port.type, options).converters,
      ...(via ? connectInput(via, port.type).converters : []),
    ];
    const converters = convertersOf(`"${name}" cannot go into ${field}`, findConverters, context);
    return { field, port, column, via, options, converters, gathers, splits: column.many && !port.list };
  });
}

function commonFrequency(
  outputs: readonly OutputWire[],
  stated: string | undefined,
  { hierarchy }: PipelineContext,
): string {
  const [frequency, ...others] = new Set(outputs.map((wire) => wire.column.rowFrequency));
  if (frequency === undefined) throw new UsageError("It fills no sink; wire one of the task's outputs to a sink.");
  if (others.length > 0) {
    throw new UsageError(
      `Its sinks are at the frequencies ${listed([frequency, ...others])}; use one pipeline for each.`,
    );
  }
  if (stated !== undefined && hierarchy.axes.bits(stated) !== hierarchy.axes.bits(frequency)) {
    throw new UsageError(
      `It is to run for each ${stated}, but its sinks are at the frequency ${frequency}; give them the same.`,
    );
  }
  return frequency;
}

/** An input that is wired to the name of the pipeline's frequency takes the row itself, as a folder. */
function findRowInput(
  { task, inputs = {} }: PipelineSpec,
  frequency: string,
  { hierarchy }: PipelineContext,
): string | undefined {
  const [first, second] = Object.entries(inputs).filter(([, wire]) =>
    hierarchy.axes.frequencies.some((name) => name === wire),
  );
  if (!first) return undefined;
  const [field, named] = first;
  const { type, list } = portNamed(task.signature, "inputs", field);
  if (second || named !== frequency)
    throw new UsageError(
      `It runs for each ${frequency}, and can take only that row; wire one input to "${frequency}".`,
    );
  if (type.name === Directory.name && !list && !Object.hasOwn(task.signature.outputs, field)) return field;
  throw new UsageError(
    `${field} takes the whole row, which comes as a private copy in a folder; make it a plain directory input.`,
  );
}

/** Checks a pipeline's wiring and parameters. The sinks that it reads must already have their final `many`. */
export function compilePipeline(name: string, spec: PipelineSpec, context: PipelineContext): Pipeline {
  checkName("pipeline", name);
  const { task } = spec;
  withErrorContext({ path: ["environment"] }, () => checkEnvironment(task, spec.environment));
  const outputs = Object.entries(spec.outputs).map(([field, wire]) =>
    withErrorContext({ path: ["outputs", field] }, () => compileOutput(task, field, wire, context)),
  );
  const rowFrequency = commonFrequency(outputs, spec.rowFrequency, context);
  const rowInput = withErrorContext({ path: ["inputs"] }, () => findRowInput(spec, rowFrequency, context));
  const inputs = Object.entries(without(spec.inputs ?? {}, rowInput ?? "")).flatMap(([field, wire]) =>
    withErrorContext({ path: ["inputs", field] }, () => compileInput(task, field, wire, rowFrequency, context)),
  );
  const pipeline = {
    name,
    task,
    rowInput,
    rowFrequency,
    inputs,
    outputs,
    variants: expandVariants(task, spec),
    per: spec.per ?? [],
    allowMissing: spec.allowMissing ?? false,
    resources: spec.resources,
    environment: spec.environment,
    fault: context.fault,
    watch: spec.watch,
    watched: spec.watched,
    namedFiles: spec.namedFiles,
  };
  if (rowInput === undefined || !runsPerItem(pipeline)) return pipeline;
  throw new UsageError(
    "It takes its whole row, so it must run once a row; remove its sweep, or take its items as a list.",
  );
}

/** Whether a pipeline runs more than once for a row. */
export function runsPerItem(pipeline: Pipeline): boolean {
  return (
    pipeline.per.length > 0 ||
    pipeline.inputs.some((wire) => wire.splits) ||
    pipeline.variants.some(({ keys }) => Object.keys(keys).length > 0)
  );
}

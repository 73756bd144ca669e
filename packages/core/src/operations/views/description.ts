import type { JsonValue } from "@frametree/base";
import { own } from "@frametree/base";
import { taskCredits } from "@frametree/tasks";
import type { Sink, Source } from "../../definition/columns.ts";
import { pipelineOutlines } from "../../definition/definition.ts";
import type { Fault } from "../../definition/faults.ts";
import type { Model } from "../../definition/model.ts";
import { columnsOf } from "../../definition/pipeline.ts";
import type { Salience } from "../../definition/schema.ts";

/** A column, as data. */
export interface ColumnDescription {
  readonly name: string;
  readonly kind: "source" | "sink";
  readonly datatype: string;
  readonly rowFrequency: string;
  readonly many: boolean;
  /** For a source, what it matches; for a sink, its path template. */
  readonly path: string | null;
  readonly salience: Salience | null;
  readonly pipeline: string | null;
  readonly help: string | null;
}

/** A pipeline, as data. */
export interface PipelineDescription {
  readonly name: string;
  readonly task: string;
  /** False for a pipeline of Python FrameTree, and for one with a `fault`. */
  readonly runnable: boolean;
  /** Why it cannot be used here, as when a plug-in is absent. */
  readonly fault?: string;
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
  /** With the values of those that are swept. */
  readonly parameters: Readonly<Record<string, JsonValue>>;
  /** The help, version, authors and citation of the task, then of each step of a workflow. */
  readonly credits: ReturnType<typeof taskCredits>;
}

/** What a frameset is made of. */
export interface FrameSetDescription {
  readonly axes: string;
  readonly hierarchy: readonly string[];
  readonly columns: readonly ColumnDescription[];
  /** Those that can run come first, each after those that it reads from. */
  readonly pipelines: readonly PipelineDescription[];
}

function describeColumn(model: Model, column: Source | Sink): ColumnDescription {
  const pythonPipelines = Object.entries(model.definition.pythonPipelines);
  const [pythonPipeline] = pythonPipelines.find(([, { sinks }]) => sinks.includes(column.name)) ?? [];
  const fault = model.faultOf(column);
  const faultyPipeline = fault?.section === "pipelines" ? fault.name : undefined;
  const path = column.kind === "sink" ? column.spec.path : (column.spec.table ?? column.selector.pattern);
  return {
    name: column.name,
    kind: column.kind,
    datatype: column.datatype.name,
    rowFrequency: column.rowFrequency,
    many: column.many,
    path: path ?? null,
    salience: column.kind === "sink" ? column.salience : null,
    pipeline: model.makerOf(column)?.name ?? faultyPipeline ?? pythonPipeline ?? null,
    help: column.spec.help ?? null,
  };
}

function describeFaulty({ definition }: Model, { name, cause }: Fault): PipelineDescription {
  const spec = own(definition.pipelines, name);
  const outline = own(pipelineOutlines(definition), name);
  return {
    name,
    task: spec ? String(spec.task) : "",
    runnable: false,
    fault: cause,
    inputs: columnsOf(outline?.inputs),
    outputs: columnsOf(outline?.outputs),
    parameters: { ...spec?.parameters, ...spec?.sweep },
    credits: spec ? taskCredits(spec.task) : [],
  };
}

export function describeFrameSet(model: Model): FrameSetDescription {
  const { definition } = model;
  const columns = model.columns.map((column) => describeColumn(model, column));
  const runnable = model.pipelines
    .filter(({ fault }) => fault === undefined)
    .map(({ name, task, inputs, outputs }) => ({
      name,
      task: String(task),
      runnable: true,
      inputs: inputs.map(({ column }) => column.name),
      outputs: outputs.map(({ column }) => column.name),
      parameters: { ...definition.pipelines[name]?.parameters, ...definition.pipelines[name]?.sweep },
      credits: taskCredits(task),
    }));
  const python = Object.entries(definition.pythonPipelines).map(([name, { task, inputs, sinks }]) => ({
    name,
    task,
    runnable: false,
    inputs,
    outputs: sinks,
    parameters: {},
    credits: [],
  }));
  const faulty = model.faults
    .filter(({ section }) => section === "pipelines")
    .map((fault) => describeFaulty(model, fault));
  return {
    axes: model.axes.name,
    hierarchy: definition.hierarchy,
    columns,
    pipelines: [...runnable, ...faulty, ...python],
  };
}

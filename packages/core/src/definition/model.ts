import {
  DefinitionError,
  LIMITS,
  listed,
  own,
  suggestion,
  UsageError,
  unknownName,
  withErrorContext,
} from "@frametree/base";
import type { Axes } from "../tree/axes.ts";
import { Hierarchy } from "../tree/hierarchy.ts";
import {
  compileSink,
  compileSource,
  type DefinitionContext,
  type Sink,
  type Source,
  withPlainDatatype,
} from "./columns.ts";
import type { Definition, PipelineSpec } from "./definition.ts";
import { pipelineOutlines } from "./definition.ts";
import type { Fault, Part, Tolerance } from "./faults.ts";
import { causeOf, FaultList, faultReason, faultWarning, succeeds } from "./faults.ts";
import { sinksWithMany } from "./outline.ts";
import { columnsOf, compilePipeline, type OutputWire, type Pipeline, runsPerItem } from "./pipeline.ts";
import { inDependencyOrder } from "./pipeline-order.ts";
import type { Choice, SinkSpec, SourceSpec } from "./schema.ts";

/** A definition that has been checked as a whole, in the form that planning uses. */
export class Model {
  readonly definition: Definition;
  readonly hierarchy: Hierarchy;
  /** Each comes after those that it reads from. */
  readonly pipelines: Pipeline[] = [];
  readonly #columns = new Map<string, Source | Sink>();
  readonly #byLowerCaseName = new Map<string, Source | Sink>();
  readonly #makers = new Map<string, Pipeline>();
  readonly #hasKeys: boolean;
  readonly #faults: FaultList;
  readonly #faultsByColumn = new Map<string, Fault>();

  /** A fault in a column or a pipeline is thrown, unless it is one that `tolerates` accepts. */
  constructor(definition: Definition, context: DefinitionContext, tolerates: Tolerance = () => false) {
    const { axes } = definition;
    if (axes.frequencies.includes(context.name)) {
      throw new UsageError(`A frameset cannot be named "${context.name}", which is a frequency; choose another name.`);
    }
    checkCount("columns", definition.sources, definition.sinks);
    checkCount("pipelines", definition.pipelines);
    this.definition = definition;
    this.hierarchy = new Hierarchy(axes, definition);
    this.#hasKeys = context.store.hasKeys;
    this.#faults = new FaultList(tolerates);
    for (const [name, spec] of Object.entries(definition.sources)) {
      this.#tryColumn({ section: "sources", name }, spec, (given) => compileSource(name, given, axes, context));
    }
    for (const [name, spec] of Object.entries(definition.sinks)) {
      this.#tryColumn({ section: "sinks", name }, spec, (given) => compileSink(name, given, axes, context));
    }
    this.#tryPipelines();
    for (const [index, choice] of definition.choices.entries()) {
      withErrorContext({ path: ["choices", index] }, () => this.#checkChoice(choice));
    }
  }

  get axes(): Axes {
    return this.hierarchy.axes;
  }

  /** The columns and pipelines that cannot be used here. */
  get faults(): readonly Fault[] {
    return this.#faults.all;
  }

  /** The fault that keeps a column's cells from being judged: its own, or that of the pipeline which should fill it. */
  faultOf(column: Source | Sink): Fault | undefined {
    return this.makerOf(column) ? undefined : this.#faultsByColumn.get(column.name);
  }

  /** Sources, then sinks, in the order in which they were added. */
  get columns(): (Source | Sink)[] {
    return [...this.#columns.values()];
  }

  column(name: string): Source | Sink {
    const column = this.#columns.get(name);
    if (column) return column;
    const pipeline = this.pipelines.find((candidate) => candidate.name === name);
    if (pipeline) {
      const sinks = pipeline.outputs.map((wire) => `"${wire.column.name}"`);
      throw new UsageError(`"${name}" is a pipeline, not a column; name ${listed(sinks, 10, "or")}, which it fills.`);
    }
    throw unknownName("column", name, this.#columns.keys());
  }

  sink(name: string): Sink {
    const column = this.column(name);
    if (column.kind === "sink") return column;
    throw new UsageError(`"${name}" is a source, which is only ever read; name a sink.`);
  }

  /** The pipeline that fills a column, if one does. */
  makerOf(column: Source | Sink): Pipeline | undefined {
    return this.#makers.get(column.name);
  }

  /** These columns and all that they are made from, each after its inputs. */
  withAncestors(columns: readonly (Source | Sink)[]): (Source | Sink)[] {
    const found = new Set<Source | Sink>();
    const visit = (column: Source | Sink): void => {
      if (found.has(column)) return;
      for (const wire of this.makerOf(column)?.inputs ?? []) visit(wire.column);
      found.add(column);
    };
    columns.forEach(visit);
    return [...found];
  }

  #tryColumn<Spec extends SourceSpec | SinkSpec>(part: Part, spec: Spec, compile: (spec: Spec) => Source | Sink): void {
    const addPlain = (fault: Fault): void => {
      this.#addColumn(compile(withPlainDatatype(spec)));
      this.#faultsByColumn.set(part.name, fault);
    };
    this.#faults.attempt(part, () => this.#addColumn(compile(spec)), addPlain);
  }

  #tryPipelines(): void {
    const { definition } = this;
    const section = "pipelines";
    for (const [name, { cause }] of Object.entries(definition.unreadPipelines ?? {})) {
      const fault = { section, name, cause } as const;
      this.#setAside(this.#faults.add(fault, new UsageError(faultWarning(fault))));
    }
    const ordered = inDependencyOrder(definition, (name, error) =>
      this.#setAside(this.#faults.add({ section, name, cause: causeOf(error) }, error)),
    );
    for (const [name, spec] of ordered) {
      const addWithoutConverters = (fault: Fault): void => {
        if (!succeeds(() => this.#addPipeline(name, spec, faultReason(fault)))) this.#setAside(fault);
      };
      this.#faults.attempt({ section, name }, () => this.#addPipeline(name, spec), addWithoutConverters);
    }
  }

  /** Leaves a pipeline out of the model. Its sinks keep their shape, so that what they hold can be shown. */
  #setAside(fault: Fault): void {
    const outline = own(pipelineOutlines(this.definition), fault.name);
    if (!outline) return;
    const many = sinksWithMany(outline, (name) => this.#columns.get(name)?.many ?? false);
    for (const name of columnsOf(outline.outputs)) {
      const sink = this.#columns.get(name);
      if (sink?.kind !== "sink") continue;
      this.#columns.set(name, { ...sink, many: sink.spec.many ?? many.includes(name) });
      this.#faultsByColumn.set(name, fault);
    }
  }

  #addColumn(column: Source | Sink): void {
    // Records are files named after their columns, and some file systems ignore case.
    const existing = this.#byLowerCaseName.get(column.name.toLowerCase());
    if (existing) throw new UsageError(`There is already a ${existing.kind} "${existing.name}"; choose another name.`);
    this.#columns.set(column.name, column);
    this.#byLowerCaseName.set(column.name.toLowerCase(), column);
  }

  #addPipeline(name: string, spec: PipelineSpec, fault?: string): void {
    const wired = [...columnsOf(spec.inputs), ...columnsOf(spec.outputs)];
    const unusable = this.faults.find((one) => one.section !== "pipelines" && wired.includes(one.name));
    if (unusable)
      throw new UsageError(`Its column "${unusable.name}" has a fault: ${unusable.cause}; repair that first.`);
    const compiled = compilePipeline(name, spec, { hierarchy: this.hierarchy, columns: this.#columns, fault });
    const outputs = compiled.outputs.map((wire) => {
      const many = runsPerItem(compiled) || wire.port.list;
      if (wire.column.spec.many === !many) {
        throw new UsageError(
          `It gives "${wire.column.name}" ${many ? "several items" : "one item"} a row; change that sink's "many".`,
        );
      }
      return { ...wire, column: { ...wire.column, many } };
    });
    const pipeline = { ...compiled, outputs };
    this.#checkInputs(pipeline);
    this.#checkPerKeys(pipeline);
    for (const wire of outputs) {
      withErrorContext({ path: ["outputs", wire.field], subject: `The path of "${wire.column.name}"` }, () =>
        this.#checkPath(pipeline, wire),
      );
    }
    for (const wire of outputs) {
      this.#columns.set(wire.column.name, wire.column);
      this.#makers.set(wire.column.name, pipeline);
    }
    this.pipelines.push(pipeline);
  }

  #checkChoice({ column, rowFrequency, use, exclude }: Choice): void {
    // This throws for an unknown frequency.
    if (rowFrequency !== undefined) this.axes.bits(rowFrequency);
    const namesEntry = use !== undefined || exclude !== undefined;
    const lacksSource = column === undefined ? namesEntry : this.column(column).kind !== "source";
    if (lacksSource) throw new UsageError("A choice among entries is about a source; name one as its column.");
    if (use !== undefined && exclude !== undefined) {
      throw new UsageError("A choice takes an entry or leaves one out; make it two choices.");
    }
    if (namesEntry && column !== undefined && this.definition.sources[column]?.table) {
      throw new UsageError(`"${column}" comes from a table, and has no entries to choose among; edit the table.`);
    }
  }

  #checkInputs({ inputs }: Pipeline): void {
    const alwaysRemade = inputs.find(({ column }) => this.makerOf(column)?.rowInput !== undefined);
    if (!alwaysRemade) return;
    throw new UsageError(
      `"${alwaysRemade.column.name}" is made anew at every derive, by a task that takes its whole row; read a source that it changes instead.`,
    );
  }

  #checkPerKeys({ inputs, per }: Pipeline): void {
    const lists = inputs.filter(({ port, column }) => port.list && column.many);
    const known = lists.flatMap(({ column }) => this.#keyNames(column));
    // The keys that a store gives its entries cannot be known in advance.
    if (this.#hasKeys && known.length > 0) return;
    const unknown = per.find((key) => !known.includes(key));
    if (unknown === undefined) return;
    const message = `Its list inputs have no key "${unknown}"; ${suggestion(unknown, new Set(known))}`;
    throw new DefinitionError(message, ["per"]);
  }

  #checkPath(pipeline: Pipeline, { column: { template }, port, field }: OutputWire): void {
    if (!template) return;
    if (port.list && !template.uses("cardinality")) {
      throw new UsageError(`${field} is a list, and all its items would go to "${template.text}"; add {cardinality}.`);
    }
    for (const placeholder of template.placeholders) {
      if (placeholder.includes(".")) this.#checkDottedPlaceholder(pipeline, placeholder);
    }
  }

  /** Checks `{param.NAME}` or `{COLUMN.KEY}`. */
  #checkDottedPlaceholder({ inputs, variants }: Pipeline, placeholder: string): void {
    const [owner = "", key = ""] = placeholder.split(/\.(.*)/s);
    const unknown = (what: string, name: string, choices: readonly string[]): UsageError =>
      new UsageError(`{${placeholder}} names no ${what}; ${suggestion(name, choices)}`);
    if (owner === "param") {
      const names = Object.keys(variants[0]?.parameters ?? {});
      if (!names.includes(key)) throw unknown("parameter", key, names);
      return;
    }
    const singles = inputs.filter((wire) => !wire.port.list).map((wire) => wire.column);
    const input = singles.find(({ name }) => name === owner);
    if (!input)
      throw unknown("column that goes into a one-item input", owner, ["param", ...singles.map(({ name }) => name)]);
    if (this.#hasKeys) return;
    const keys = this.#keyNames(input);
    if (!keys.includes(key)) throw unknown(`key of "${owner}"`, key, keys);
  }

  /** The keys that a column's items have, apart from any that the store gives them. */
  #keyNames(column: Source | Sink): string[] {
    if (column.kind === "source") return ["stem", ...column.selector.keyNames];
    const { inputs = [], per = [], variants = [] } = this.makerOf(column) ?? {};
    const inherited = inputs.filter((wire) => wire.splits).flatMap((wire) => this.#keyNames(wire.column));
    const swept = Object.keys(variants[0]?.keys ?? {});
    return [...new Set(["stem", "cardinality", ...inherited, ...per, ...swept])];
  }
}

export function checkCount(what: "columns" | "pipelines", ...parts: object[]): void {
  const count = parts.flatMap(Object.keys).length;
  if (count > LIMITS[what])
    throw new UsageError(`There are ${count} ${what}, and the limit is ${LIMITS[what]}; split them among framesets.`);
}

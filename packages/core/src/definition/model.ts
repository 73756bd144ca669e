import {
  DefinitionError,
  LIMITS,
  listed,
  suggestion,
  UsageError,
  unknownName,
  withErrorContext,
} from "@frametree/base";
import type { Axes } from "../tree/axes.ts";
import { Hierarchy } from "../tree/hierarchy.ts";
import { compileSink, compileSource, type Setting, type Sink, type Source } from "./columns.ts";
import type { Definition, PipelineSpec } from "./definition.ts";
import { columnsOf, compilePipeline, type OutputWire, type Pipeline, runsPerItem } from "./pipeline.ts";

/** A definition that has been checked as a whole, in the form that planning uses. */
export class Model {
  readonly definition: Definition;
  readonly hierarchy: Hierarchy;
  /** Each comes after those that it reads from. */
  readonly pipelines: Pipeline[] = [];
  readonly #columns = new Map<string, Source | Sink>();
  readonly #lowerCased = new Map<string, Source | Sink>();
  readonly #makers = new Map<string, Pipeline>();
  readonly #hasKeys: boolean;

  constructor(definition: Definition, setting: Setting) {
    const { axes } = definition;
    if (axes.frequencies.includes(setting.name)) {
      throw new UsageError(`A frameset cannot be named "${setting.name}", which is a frequency; choose another name.`);
    }
    checkCount("columns", definition.sources, definition.sinks);
    checkCount("pipelines", definition.pipelines);
    this.definition = definition;
    this.hierarchy = new Hierarchy(axes, definition);
    this.#hasKeys = setting.store.hasKeys;
    for (const [name, spec] of Object.entries(definition.sources)) {
      withErrorContext({ path: ["sources", name], subject: `Source "${name}"` }, () =>
        this.#add(compileSource(name, spec, axes, setting)),
      );
    }
    for (const [name, spec] of Object.entries(definition.sinks)) {
      withErrorContext({ path: ["sinks", name], subject: `Sink "${name}"` }, () =>
        this.#add(compileSink(name, spec, axes, setting)),
      );
    }
    for (const [name, spec] of inDependencyOrder(definition)) {
      withErrorContext({ path: ["pipelines", name], subject: `Pipeline "${name}"` }, () => this.#apply(name, spec));
    }
    for (const [index, { column, rowFrequency, use, exclude }] of definition.choices.entries()) {
      withErrorContext({ path: ["choices", index] }, () => {
        if (rowFrequency !== undefined) axes.bits(rowFrequency);
        if (column === undefined ? (use ?? exclude) !== undefined : this.column(column).kind !== "source") {
          throw new UsageError("A choice among entries is about a source; name one as its column.");
        }
        if (use !== undefined && exclude !== undefined)
          throw new UsageError("A choice takes an entry or leaves one out; make it two choices.");
        if (column !== undefined && definition.sources[column]?.table && (use ?? exclude) !== undefined)
          throw new UsageError(`"${column}" comes from a table, and has no entries to choose among; edit the table.`);
      });
    }
  }

  get axes(): Axes {
    return this.hierarchy.axes;
  }

  /** Sources, then sinks, in the order in which they were added. */
  get columns(): (Source | Sink)[] {
    return [...this.#columns.values()];
  }

  column(name: string): Source | Sink {
    const column = this.#columns.get(name);
    if (column) return column;
    const sinks = this.pipelines
      .find((pipeline) => pipeline.name === name)
      ?.outputs.map(({ column }) => `"${column.name}"`);
    if (sinks)
      throw new UsageError(`"${name}" is a pipeline, not a column; name ${listed(sinks, 10, "or")}, which it fills.`);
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

  #add(column: Source | Sink): void {
    // Records are files named after their columns, and some file systems ignore case.
    const twin = this.#lowerCased.get(column.name.toLowerCase());
    if (twin) throw new UsageError(`There is already a ${twin.kind} "${twin.name}"; choose another name.`);
    this.#columns.set(column.name, column);
    this.#lowerCased.set(column.name.toLowerCase(), column);
  }

  #apply(name: string, spec: PipelineSpec): void {
    const compiled = compilePipeline(name, spec, { hierarchy: this.hierarchy, columns: this.#columns });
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
    const volatile = pipeline.inputs.find(({ column }) => this.makerOf(column)?.rowInput !== undefined)?.column;
    if (volatile)
      throw new UsageError(
        `"${volatile.name}" is made anew at every derive, by a task that takes its whole row; read a source that it changes instead.`,
      );
    const known = pipeline.inputs.flatMap(({ port, column }) => (port.list && column.many ? this.#keysOf(column) : []));
    const stray = pipeline.per.find((key) => !known.includes(key) && !(this.#hasKeys && known.length > 0));
    if (stray !== undefined)
      throw new DefinitionError(`Its list inputs have no key "${stray}"; ${suggestion(stray, new Set(known))}`, [
        "per",
      ]);
    for (const wire of outputs) {
      withErrorContext({ path: ["outputs", wire.field], subject: `The path of "${wire.column.name}"` }, () =>
        this.#checkPath(pipeline, wire),
      );
      this.#columns.set(wire.column.name, wire.column);
      this.#makers.set(wire.column.name, pipeline);
    }
    this.pipelines.push(pipeline);
  }

  #checkPath(pipeline: Pipeline, { column: { template }, port, field }: OutputWire): void {
    if (!template) return;
    if (port.list && !template.uses("cardinality")) {
      throw new UsageError(`${field} is a list, and all its items would go to "${template.text}"; add {cardinality}.`);
    }
    const single = pipeline.inputs.filter((wire) => !wire.port.list).map((wire) => wire.column);
    for (const placeholder of template.placeholders.filter((name) => name.includes("."))) {
      const [owner = "", key = ""] = placeholder.split(/\.(.*)/s);
      const refuse = (what: string, name: string, choices: readonly string[]): never => {
        throw new UsageError(`{${placeholder}} names no ${what}; ${suggestion(name, choices)}`);
      };
      if (owner === "param") {
        const names = Object.keys(pipeline.variants[0]?.parameters ?? {});
        if (!names.includes(key)) refuse("parameter", key, names);
        continue;
      }
      const input = single.find(({ name }) => name === owner);
      if (!input) refuse("column that goes into a one-item input", owner, ["param", ...single.map(({ name }) => name)]);
      else if (!this.#hasKeys && !this.#keysOf(input).includes(key))
        refuse(`key of "${owner}"`, key, this.#keysOf(input));
    }
  }

  #keysOf(column: Source | Sink): string[] {
    if (column.kind === "source") return ["stem", ...column.selector.keyNames];
    const maker = this.makerOf(column);
    const inherited = maker?.inputs.flatMap((wire) => (wire.splits ? this.#keysOf(wire.column) : [])) ?? [];
    return [
      ...new Set([
        "stem",
        "cardinality",
        ...inherited,
        ...(maker?.per ?? []),
        ...Object.keys(maker?.variants[0]?.keys ?? {}),
      ]),
    ];
  }
}

function checkCount(what: "columns" | "pipelines", ...parts: object[]): void {
  const count = parts.flatMap(Object.keys).length;
  if (count > LIMITS[what])
    throw new UsageError(`There are ${count} ${what}, and the limit is ${LIMITS[what]}; split them among framesets.`);
}

function inDependencyOrder({ pipelines, sinks }: Definition): Map<string, PipelineSpec> {
  const makers = new Map<string, [string, PipelineSpec]>();
  for (const [name, spec] of Object.entries(pipelines)) {
    for (const column of columnsOf(spec.outputs).filter((output) => Object.hasOwn(sinks, output))) {
      const other = makers.get(column)?.[0];
      const makersNamed = other === name ? `Two outputs of "${name}"` : `The pipelines "${other}" and "${name}"`;
      if (other)
        throw new DefinitionError(`${makersNamed} both fill "${column}"; give each its own sink.`, ["pipelines", name]);
      makers.set(column, [name, spec]);
    }
  }
  const ordered = new Map<string, PipelineSpec>();
  // The trail holds pipelines and columns in turn, from the reader back to what it reads.
  const visit = (name: string, spec: PipelineSpec, trail: readonly string[]): void => {
    if (ordered.has(name)) return;
    const start = trail.findIndex((step, index) => index % 2 === 0 && step === name);
    if (start >= 0) {
      const cycle = [...trail.slice(start), name]
        .reverse()
        .map((step, index) => (index % 2 === 0 ? `pipeline ${step}` : step));
      throw new DefinitionError(`The pipelines form a cycle: ${cycle.join(" → ")}; remove one of its wires.`, [
        "pipelines",
        name,
      ]);
    }
    for (const column of columnsOf(spec.inputs)) {
      const maker = makers.get(column);
      if (maker) visit(...maker, [...trail, name, column]);
    }
    ordered.set(name, spec);
  };
  for (const [name, spec] of Object.entries(pipelines)) visit(name, spec, []);
  return ordered;
}

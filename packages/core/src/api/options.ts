import type { JsonValue } from "@frametree/base";
import { mapValues } from "@frametree/base";
import type { Datatype, FieldType, Format } from "@frametree/formats";
import type {
  Environment,
  InputDatatypes,
  InputValues,
  OutputDatatypes,
  Range,
  Resources,
  Task,
} from "@frametree/tasks";
import type { Column } from "../definition/columns.ts";
import type { SinkSpec, SourceSpec } from "../definition/schema.ts";

interface Overwrite {
  /** Replace what has this name. By default a program may restate what is saved, but not what it has itself declared. */
  readonly overwrite?: boolean;
}

/** The options of every column. */
export interface ColumnOptions<F extends string = string, Many extends boolean = boolean> extends Overwrite {
  /** The default is the finest. */
  readonly rowFrequency?: F;
  /** Whether a cell holds a list of items, told apart by their keys. */
  readonly many?: Many;
}

/** How a source picks its data: the keys of a source in a spec. */
export interface SourceOptions<F extends string = string, Many extends boolean = boolean>
  extends ColumnOptions<F, Many>,
    Omit<SourceSpec, "datatype" | keyof ColumnOptions> {}

/** Where a sink is stored: the keys of a sink in a spec. */
export interface SinkOptions<F extends string = string, Many extends boolean = boolean>
  extends ColumnOptions<F, Many>,
    Omit<SinkSpec, "datatype" | keyof ColumnOptions> {}

/** The columns that can be wired to a task's field: fields of its type of value, or file sets, which may be converted. */
type FittingColumn<D> = string | (D extends FieldType<infer V> ? Column<string, FieldType<V>> : Column<string, Format>);

/** A wire that names a format to pass through, or gives options to its converters. */
interface ConvertedColumn<C> {
  readonly column: C;
  readonly datatype?: Datatype | string;
  readonly options?: Readonly<Record<string, JsonValue>>;
}

type ColumnWire<C> = C | ConvertedColumn<C>;

/** A file is given as a parameter by its path. */
type ParameterValue<V> = V extends { readonly path: string }
  ? string
  : V extends readonly (infer Item)[]
    ? readonly ParameterValue<Item>[]
    : V;

/** How a task is joined to a frameset. */
export interface ApplyOptions<T extends Task = Task, F extends string = string> extends Overwrite {
  /** By the task's input, the column that feeds it, or for a list input the columns. */
  readonly inputs?: {
    readonly [K in keyof InputDatatypes<T>]?: ColumnWire<
      FittingColumn<InputDatatypes<T>[K]> | readonly FittingColumn<InputDatatypes<T>[K]>[]
    >;
  };
  /** By the task's output, the sink that it fills. */
  readonly outputs: { readonly [K in keyof OutputDatatypes<T>]?: ColumnWire<FittingColumn<OutputDatatypes<T>[K]>> };
  readonly parameters?: { readonly [K in keyof InputValues<T>]?: ParameterValue<InputValues<T>[K]> };
  /** By the task's input, the values to try. Its sinks then hold an item for each combination. */
  readonly sweep?: { readonly [K in keyof InputValues<T>]?: readonly ParameterValue<InputValues<T>[K]>[] | Range };
  /** Swept inputs that vary together, or several such groups. */
  readonly pairs?: readonly (keyof InputValues<T>)[] | readonly (readonly (keyof InputValues<T>)[])[];
  /** Keys of its list inputs' items. It runs once for each of their values, with the items that have it. */
  readonly per?: readonly string[];
  /** It must be that of the sinks, which is the default. */
  readonly rowFrequency?: F;
  /** Run a step over many rows with those that have its input. */
  readonly allowMissing?: boolean;
  /** Overrides those that the task states. */
  readonly resources?: Resources;
  /** The modules or container that its commands run in. It overrides what the task states. */
  readonly environment?: Environment;
  /** More files, folders or globs whose content is part of the recipe. `!PATH` takes one out. */
  readonly watch?: readonly string[];
}

function withNames(part: unknown): unknown {
  if (Array.isArray(part)) return part.map(withNames);
  if (typeof part !== "object" || part === null) return part;
  const isColumnOrDatatype = "kind" in part && "name" in part;
  if (isColumnOrDatatype) return part.name;
  return mapValues({ ...part }, (value, key) => (key === "options" ? value : withNames(value)));
}

/** Wires as they are written in a spec, with names for columns and datatypes. The schema checks the result. */
export function wireSpecs(wires: object | undefined): Record<string, unknown> | undefined {
  return wires && mapValues({ ...wires }, withNames);
}

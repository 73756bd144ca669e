import { canonicalJson, own, UsageError } from "@frametree/base";
import type { Sink } from "../../definition/columns.ts";
import type { Definition } from "../../definition/definition.ts";
import { pipelineOutlines } from "../../definition/definition.ts";
import { columnsOf } from "../../definition/pipeline.ts";
import type { SinkSpec, SourceSpec } from "../../definition/schema.ts";
import type { Study } from "../../definition/study.ts";
import type { Keys } from "../../store/contract/items.ts";
import type { ExportColumn } from "./column-form.ts";
import { carriedPlaceholders } from "./column-form.ts";
import type { PlannedCopy } from "./destinations.ts";

type ColumnSpec = SourceSpec | SinkSpec;

/** A column's spec for the target. */
interface NewSpec<Spec extends ColumnSpec> {
  readonly spec: Spec;
  /** Whether it can take the place of the target's column of that name, if there is one, without `--force`. */
  readonly isCompatible: boolean;
}

function commonSpec(
  { column, sink }: ExportColumn,
  { model }: Study,
): Pick<SinkSpec, keyof SinkSpec & keyof SourceSpec> {
  const rowFrequency = column.rowFrequency === model.axes.leaf ? undefined : column.rowFrequency;
  return { datatype: sink.datatype.name, rowFrequency, many: column.many || undefined, help: column.spec.help };
}

/** Whether two specs describe cells of one kind. */
function haveSameShape(a: ColumnSpec, b: ColumnSpec, { model }: Study): boolean {
  const shape = ({ datatype, rowFrequency = model.axes.leaf, many = false }: ColumnSpec): string =>
    [datatype, rowFrequency, many].join();
  return shape(a) === shape(b);
}

/** The paths of a column's items, each with its keys. */
function keysByPath(name: string, copies: readonly PlannedCopy[], { warn }: Study): Map<string, Keys> {
  const paths = new Map<string, Keys>();
  for (const { place, item } of copies) {
    const known = paths.get(place.path);
    if (known && canonicalJson(known) !== canonicalJson(item.keys)) {
      warn(`Items of "${name}" with different keys share a path in different rows, so their paths become their keys.`);
      return new Map(copies.map(({ place: { path } }) => [path, { stem: path }]));
    }
    paths.set(place.path, item.keys);
  }
  return paths;
}

/** The paths, with their keys, that a source of the target names. A pattern or a table names none. */
function listedPaths(name: string, source: SourceSpec | undefined): [string, Keys][] {
  if (!source) return [];
  if (source.paths) return Object.entries(source.paths);
  if ((source.regex ?? source.glob ?? source.table) || source.many) return [];
  return [[source.path ?? name, {}]];
}

/** Whether items with the same keys may have different paths in different rows. */
function pathsDependOnRow(sink: Sink, copies: readonly PlannedCopy[]): boolean {
  const keepsOriginalPaths = copies.some(({ target }) => target.sink !== sink);
  const placeholders = sink.template?.placeholders ?? [];
  return keepsOriginalPaths || placeholders.some((name) => !/^(ext|extension|column|node)$/.test(name));
}

/** The source that finds a column's items again. It also finds those of earlier exports, if `old` can be added to. */
function newSource(
  exported: ExportColumn,
  copies: readonly PlannedCopy[],
  old: SourceSpec | undefined,
  to: Study,
): NewSpec<SourceSpec> {
  const { column, sink } = exported;
  const common = commonSpec(exported, to);
  const newPaths = keysByPath(column.name, copies, to);
  const oldPaths = listedPaths(column.name, old);

  // Where keys alone decide a path, another path for the same keys means that the user has changed the template.
  const newKeys = new Set(Array.from(newPaths.values(), canonicalJson));
  const isReplaced = ([path, keys]: [string, Keys]): boolean => !newPaths.has(path) && newKeys.has(canonicalJson(keys));
  const isMoved = !pathsDependOnRow(sink, copies) && oldPaths.some(isReplaced);
  const extendsOld = old !== undefined && oldPaths.length > 0 && haveSameShape(old, common, to) && !isMoved;

  const paths = extendsOld ? new Map([...oldPaths, ...newPaths]) : newPaths;
  const [path = column.name] = paths.keys();
  // A plain path may match more than one entry, by the store's own rules or because of an `@`.
  const isExact = !column.many && paths.size < 2 && !to.store.plainPath?.(path) && !path.includes("@");
  const spec = isExact ? { ...common, path } : { ...common, paths: Object.fromEntries(paths) };
  const isOldEmpty = old?.paths !== undefined && oldPaths.length === 0;
  return { spec, isCompatible: !old || extendsOld || isOldEmpty };
}

function newSink(exported: ExportColumn, old: SinkSpec | undefined, to: Study): NewSpec<SinkSpec> {
  const { column, sink } = exported;
  // Records find the items, so the template is kept only if it would also work for an item that is put there later.
  const path = carriedPlaceholders(sink).length === 0 ? sink.spec.path : undefined;
  const salience = column.kind === "sink" ? column.spec.salience : undefined;
  const spec = { ...commonSpec(exported, to), path, salience };
  return { spec, isCompatible: !old || haveSameShape(old, spec, to) };
}

/** A definition with the exported columns added: sources that find the primary data, and sinks with no pipeline. */
export function withColumns(
  definition: Definition,
  columns: readonly ExportColumn[],
  copies: readonly PlannedCopy[],
  { to, address, force }: { to: Study; address: string; force: boolean },
): Definition {
  const sources = { ...definition.sources };
  const sinks = { ...definition.sinks };
  const filled = Object.values(pipelineOutlines(definition)).flatMap(({ outputs }) => columnsOf(outputs));
  const refusal = (what: string, remedy: string): UsageError =>
    new UsageError(`${address} already has ${what}; ${remedy}, or export to another frameset with @NAME.`);

  for (const exported of columns) {
    const { name, kind } = exported.column;
    if (filled.includes(name)) throw refusal(`a pipeline that fills "${name}"`, "leave that column out");
    const otherKind = kind === "source" ? sinks : sources;
    if (own(otherKind, name)) throw refusal(`another kind of column "${name}"`, "leave it out");
    const checked = <Spec extends ColumnSpec>({ spec, isCompatible }: NewSpec<Spec>): Spec => {
      if (isCompatible || force) return spec;
      throw refusal(`a different ${kind} "${name}"`, "replace it with --force");
    };
    if (kind === "source") {
      const columnCopies = copies.filter(({ column }) => column.name === name);
      sources[name] = checked(newSource(exported, columnCopies, own(sources, name), to));
    } else {
      sinks[name] = checked(newSink(exported, own(sinks, name), to));
    }
  }
  return { ...definition, sources, sinks };
}

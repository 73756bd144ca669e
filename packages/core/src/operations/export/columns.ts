import { canonicalJson, own, UsageError } from "@frametree/base";
import type { Definition } from "../../definition/definition.ts";
import { columnsOf } from "../../definition/pipeline.ts";
import type { SinkSpec, SourceSpec } from "../../definition/schema.ts";
import type { Study } from "../../definition/study.ts";
import type { Keys } from "../../store/store.ts";
import type { Delivery, Exported } from "./places.ts";

interface Setting {
  readonly to: Study;
  readonly address: string;
  readonly force: boolean;
}

function commonSpec({ column, sink }: Exported, { model }: Study): Pick<SinkSpec, keyof SinkSpec & keyof SourceSpec> {
  const rowFrequency = column.rowFrequency === model.axes.leaf ? undefined : column.rowFrequency;
  return { datatype: sink.datatype.name, rowFrequency, many: column.many || undefined, help: column.spec.help };
}

/** Whether two specs describe cells of one kind. */
function isAlike(a: SourceSpec | SinkSpec, b: SourceSpec | SinkSpec, { model }: Study): boolean {
  const kind = ({ datatype, rowFrequency = model.axes.leaf, many = false }: typeof a) => [datatype, rowFrequency, many];
  return kind(a).join() === kind(b).join();
}

/** The paths of a column's items, each with its keys. */
function listingOf(name: string, deliveries: readonly Delivery[], { warn }: Study): Map<string, Keys> {
  const listing = new Map<string, Keys>();
  for (const { place, item } of deliveries) {
    if (canonicalJson(listing.get(place.path) ?? item.keys) === canonicalJson(item.keys)) {
      listing.set(place.path, item.keys);
      continue;
    }
    warn(`Items of "${name}" with different keys share a path in different rows, so their paths become their keys.`);
    return new Map(deliveries.map(({ place: { path } }) => [path, { stem: path }]));
  }
  return listing;
}

/** The source that finds a column's items again, with those of earlier exports unless `old` cannot be added to. */
function sourceOf(exported: Exported, deliveries: readonly Delivery[], old: SourceSpec | undefined, to: Study) {
  const { column, sink } = exported;
  const common = commonSpec(exported, to);
  const listing = listingOf(column.name, deliveries, to);
  const isPlain = old && !(old.regex ?? old.glob ?? old.table) && !old.many;
  const earlier = Object.entries(old?.paths ?? (isPlain ? { [old.path ?? column.name]: {} } : {}));
  // Where keys alone decide a path, another path for the same keys is a change of mind rather than another row's item.
  const dependsOnRow =
    deliveries.some(({ target }) => target.sink !== sink) ||
    sink.template?.placeholders.some((name) => !/^(ext|extension|column|node)$/.test(name));
  const keys = new Set(Array.from(listing.values(), canonicalJson));
  const isMoved = !dependsOnRow && earlier.some(([path, each]) => !listing.has(path) && keys.has(canonicalJson(each)));
  const extendsOld = old !== undefined && earlier.length > 0 && isAlike(old, common, to) && !isMoved;
  const all = new Map([...(extendsOld ? earlier : []), ...listing]);
  const [path = column.name] = all.keys();
  // A plain path may mean more than one entry, to the store or by its `@`.
  const isExact = !column.many && all.size < 2 && !to.store.plainPath?.(path) && !path.includes("@");
  const spec: SourceSpec = { ...common, ...(isExact ? { path } : { paths: Object.fromEntries(all) }) };
  return { spec, fitsOld: extendsOld || (old?.paths !== undefined && earlier.length === 0) };
}

function sinkOf(exported: Exported, to: Study): SinkSpec {
  const { column, sink } = exported;
  // Records find the items, so a path is kept only where it would also serve one that is put there later.
  const isSelfContained = !sink.template?.placeholders.some((name) => /\.|^(pipeline|network)$/.test(name));
  const salience = column.kind === "sink" ? column.spec.salience : undefined;
  return { ...commonSpec(exported, to), path: isSelfContained ? sink.spec.path : undefined, salience };
}

/** A definition with the exported columns added: sources that find the primary data, and sinks with no pipeline. */
export function withColumns(
  definition: Definition,
  columns: readonly Exported[],
  deliveries: readonly Delivery[],
  { to, address, force }: Setting,
): Definition {
  const sources = { ...definition.sources };
  const sinks = { ...definition.sinks };
  const filled = Object.values(definition.pipelines).flatMap(({ outputs }) => columnsOf(outputs));
  for (const exported of columns) {
    const { name, kind } = exported.column;
    const refusal = (what: string, remedy: string): UsageError =>
      new UsageError(`${address} already has ${what}; ${remedy}, or export to another frameset with @NAME.`);
    if (filled.includes(name)) throw refusal(`a pipeline that fills "${name}"`, "leave that column out");
    if (own(kind === "source" ? sinks : sources, name))
      throw refusal(`another kind of column "${name}"`, "leave it out");
    let fitsOld: boolean;
    if (kind === "source") {
      const old = own(sources, name);
      const source = sourceOf(
        exported,
        deliveries.filter(({ column }) => column.name === name),
        old,
        to,
      );
      sources[name] = source.spec;
      fitsOld = !old || source.fitsOld;
    } else {
      const old = own(sinks, name);
      const spec = sinkOf(exported, to);
      sinks[name] = spec;
      fitsOld = !old || isAlike(old, spec, to);
    }
    if (!fitsOld && !force) throw refusal(`a different ${kind} "${name}"`, "replace it with --force");
  }
  return { ...definition, sources, sinks };
}

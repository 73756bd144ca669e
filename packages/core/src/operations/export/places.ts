import { own, suggestion, UsageError, withErrorContext } from "@frametree/base";
import type { Datatype } from "@frametree/formats";
import { compileSink, type Sink, type Source } from "../../definition/columns.ts";
import { PathTemplate } from "../../definition/path-template.ts";
import { datatypeFrom } from "../../definition/references.ts";
import type { Study } from "../../definition/study.ts";
import { destinationOf, type OutputTarget, type RunInfo, stemOf } from "../../plan/destination.ts";
import { describeItem } from "../../plan/output-status.ts";
import { urisOf } from "../../records/outputs.ts";
import type { Stored } from "../../store/store.ts";
import type { TreeRow } from "../../tree/row.ts";
import type { JsonOptions } from "./options.ts";
import { checkConvertible, needsConversion, type Parcel } from "./parcels.ts";

/** An item, and where it is to go. */
export interface Delivery extends Parcel {
  readonly target: OutputTarget;
  /** For an item that is yet to be converted, with its format's usual members. */
  readonly place: Stored;
  readonly options: JsonOptions | undefined;
}

/** A column of the study, and the form in which it is written. */
export interface Exported {
  readonly column: Source | Sink;
  /** Sources too are placed as a sink would be, so as to share its templates. */
  readonly sink: Sink;
  readonly options: JsonOptions | undefined;
}

interface Form {
  readonly datatype: Datatype | string | undefined;
  readonly path: string | undefined;
  readonly options: JsonOptions | undefined;
}

/** Checks the form that is asked for a column. */
export function exportedAs(to: Study, column: Source | Sink, { path, options, ...form }: Form): Exported {
  const { name, rowFrequency, many } = column;
  const datatype = datatypeFrom(form.datatype ?? column.datatype);
  checkConvertible(column, datatype, options);
  const compile = (): Sink => {
    const sink = compileSink(name, { datatype: datatype.name, rowFrequency, many, path }, to.model.axes, to);
    const owners = column.kind === "sink" ? [name, "param"] : [name];
    for (const [owner = "", key] of sink.template?.placeholders.map((text) => text.split(".")) ?? []) {
      if (key !== undefined && !owners.includes(owner))
        throw new UsageError(`{${owner}.${key}} is not about the exported item; ${suggestion(owner, owners)}`);
    }
    return sink;
  };
  return { column, sink: withErrorContext({ path: [], subject: `The path of "${name}"` }, compile), options };
}

/** The value of `{COLUMN.KEY}`, `{COLUMN.stem}`, `{pipeline}` or `{param.NAME}`, from an item and its record. */
function carriedValue({ item, made }: Parcel, placeholder: string): string | undefined {
  let record = made;
  while (record?.origin) record = record.origin.made;
  const [owner, key] = placeholder.split(/\.(.*)/s);
  if (key === undefined) return record?.pipeline;
  if (owner === "param") {
    const value = own(item.keys, key) ?? own(record?.recipe?.parameters, key);
    return value === undefined ? undefined : [value].flat().map(String).join("_");
  }
  if (key === "stem" && item.stored) return stemOf(item.stored);
  return own(item.keys, key) ?? own(item.stored?.keys, key);
}

/** A key that only some items have gives the others nothing, but one that none has is a mistake. */
function checkCarried(sink: Sink, parcels: readonly Parcel[]): void {
  const carried = sink.template?.placeholders.filter((name) => /\.|^(pipeline|network)$/.test(name)) ?? [];
  const unknown = carried.find((name) => parcels.every((parcel) => carriedValue(parcel, name) === undefined));
  if (unknown === undefined || parcels.length === 0) return;
  const keys = parcels.flatMap(({ item }) => Object.keys({ stem: "", ...item.stored?.keys, ...item.keys }));
  const choices = new Set(keys.map((key) => `${sink.name}.${key}`));
  throw new UsageError(`No item of "${sink.name}" has a value for {${unknown}}; ${suggestion(unknown, choices)}`);
}

export interface Routing {
  readonly to: Study;
  readonly run: RunInfo;
  rowFor(row: TreeRow): TreeRow;
  /** Whether the item is stored as primary data. */
  isPrimary(parcel: Parcel): boolean;
  /** Whether an item with no template keeps the path that it has. */
  keepsPath(parcel: Parcel): boolean;
}

function deliveryOf(
  parcel: Parcel,
  { sink: column, options }: Exported,
  { to, run, rowFor, isPrimary, keepsPath }: Routing,
): Delivery {
  const { stored, keys } = parcel.item;
  const kept = !column.template && stored && keepsPath(parcel) ? stored.path.replace(/[{}]/g, "$&$&") : undefined;
  const sink = kept === undefined ? column : { ...column, template: new PathTemplate(`${kept}{ext}`) };
  const target: OutputTarget = {
    ...{ row: rowFor(parcel.row), sink, keys, cardinality: parcel.cardinality, run },
    isPrimary: isPrimary(parcel),
    hasKeysInPath: kept !== undefined,
    carried: (placeholder) => carriedValue(parcel, placeholder) ?? "",
  };
  const isAsItIs = stored?.kind === "fileset" && !needsConversion(parcel, sink.datatype);
  return {
    ...parcel,
    options,
    target,
    place: destinationOf(to, target, isAsItIs ? stored.format.wrap(stored.members) : undefined),
  };
}

/** Refuses two items at one place, or one inside another. Rows may share a folder, so all are compared. */
function refuseClashes(deliveries: readonly Delivery[]): void {
  const taken = new Map<string, Delivery>();
  const refuse = (uri: string, ...both: Delivery[]): never => {
    const names = both.map(
      ({ column, item, row }) => `${describeItem({ column: column.name, keys: item.keys })} of ${row}`,
    );
    throw new UsageError(`${names.join(" and ")} would both be stored at ${uri}; give each item a path of its own.`);
  };
  for (const delivery of deliveries) {
    const { place } = delivery;
    // A field within a file may be a column of a table, which has a cell for each row.
    const cell = place.uri.endsWith(`::${place.path}`) ? `\0${place.row.label}` : "";
    for (const uri of urisOf(place)) {
      const other = taken.get(uri + cell);
      if (other) refuse(uri, other, delivery);
      taken.set(uri + cell, delivery);
    }
  }
  for (const [uri, delivery] of taken) {
    for (const { index } of uri.matchAll(/\//g)) {
      const other = taken.get(uri.slice(0, index));
      if (other && other !== delivery) refuse(uri.slice(0, index), other, delivery);
    }
  }
}

/** Gives each item its destination, and refuses any that clash. */
export function route(parcels: readonly Parcel[], columns: readonly Exported[], routing: Routing): Delivery[] {
  const deliveries = columns.flatMap((exported) => {
    const ofColumn = parcels.filter(({ column }) => column === exported.column);
    checkCarried(exported.sink, ofColumn);
    return ofColumn.map((parcel) => deliveryOf(parcel, exported, routing));
  });
  refuseClashes(deliveries);
  return deliveries;
}

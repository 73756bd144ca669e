import { own, suggestion, UsageError } from "@frametree/base";
import type { Sink } from "../../definition/columns.ts";
import { PathTemplate } from "../../definition/path-template.ts";
import type { Study } from "../../definition/study.ts";
import { destinationOf, type OutputTarget, type RunInfo, stemOf } from "../../plan/destination.ts";
import { describeItem } from "../../plan/output-status.ts";
import { urisOf } from "../../records/outputs.ts";
import type { Stored } from "../../store/contract/items.ts";
import type { TreeRow } from "../../tree/row.ts";
import type { ExportColumn } from "./column-form.ts";
import { carriedPlaceholders } from "./column-form.ts";
import { type ExportItem, needsConversion } from "./items.ts";
import type { JsonOptions } from "./options.ts";

/** An item, and where it is to go. */
export interface PlannedCopy extends ExportItem {
  readonly target: OutputTarget;
  /** For an item that is yet to be converted, it has the usual members of the new format. */
  readonly place: Stored;
  readonly options: JsonOptions | undefined;
}

/** How items are placed in the target. */
export interface Placement {
  readonly to: Study;
  readonly run: RunInfo;
  /** The target's row for one of the study's. */
  rowFor(row: TreeRow): TreeRow;
  /** Whether the item is stored as primary data. */
  isPrimary(item: ExportItem): boolean;
  /** Whether an item with no template keeps the path that it has. */
  keepsPath(item: ExportItem): boolean;
}

/** The value of `{COLUMN.KEY}`, `{COLUMN.stem}`, `{pipeline}` or `{param.NAME}`, from an item and its record. */
function carriedValue({ item, made }: ExportItem, placeholder: string): string | undefined {
  // After earlier exports, the record of the job is the innermost one.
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

/** A placeholder is left empty for an item that has no value for it. If no item has one, it is a mistake. */
function checkCarried(sink: Sink, items: readonly ExportItem[]): void {
  if (items.length === 0) return;
  const hasValue = (placeholder: string): boolean =>
    items.some((item) => carriedValue(item, placeholder) !== undefined);
  const unknown = carriedPlaceholders(sink).find((placeholder) => !hasValue(placeholder));
  if (unknown === undefined) return;
  const keys = items.flatMap(({ item }) => Object.keys({ stem: "", ...item.stored?.keys, ...item.keys }));
  const choices = new Set(keys.map((key) => `${sink.name}.${key}`));
  throw new UsageError(`No item of "${sink.name}" has a value for {${unknown}}; ${suggestion(unknown, choices)}`);
}

/** A template that gives exactly this path, with an item's extension. */
function literalTemplate(path: string): PathTemplate {
  const escaped = path.replace(/[{}]/g, "$&$&");
  return new PathTemplate(`${escaped}{ext}`);
}

function planCopy(item: ExportItem, { sink, options }: ExportColumn, placement: Placement): PlannedCopy {
  const { stored, keys } = item.item;
  const keepsPath = !sink.template && stored !== undefined && placement.keepsPath(item);
  const target: OutputTarget = {
    row: placement.rowFor(item.row),
    sink: keepsPath ? { ...sink, template: literalTemplate(stored.path) } : sink,
    keys,
    cardinality: item.cardinality,
    run: placement.run,
    isPrimary: placement.isPrimary(item),
    hasKeysInPath: keepsPath,
    carried: (placeholder) => carriedValue(item, placeholder) ?? "",
  };
  const keepsFormat = stored?.kind === "fileset" && !needsConversion(item, sink.datatype);
  const files = keepsFormat ? stored.format.wrap(stored.members) : undefined;
  return { ...item, options, target, place: destinationOf(placement.to, target, files) };
}

function destinationClash(uri: string, ...copies: PlannedCopy[]): UsageError {
  const names = copies.map(
    ({ column, item, row }) => `${describeItem({ column: column.name, keys: item.keys })} of ${row}`,
  );
  return new UsageError(`${names.join(" and ")} would both be stored at ${uri}; give each item a path of its own.`);
}

/** Refuses two items at one place, or one inside another. Rows may share a folder, so all are compared. */
function refuseClashes(copies: readonly PlannedCopy[]): void {
  const taken = new Map<string, PlannedCopy>();
  for (const copy of copies) {
    const { place } = copy;
    // A field within a file may be a column of a table, which has a cell for each row.
    const rowSuffix = place.uri.endsWith(`::${place.path}`) ? `\0${place.row.label}` : "";
    for (const uri of urisOf(place)) {
      const other = taken.get(uri + rowSuffix);
      if (other) throw destinationClash(uri, other, copy);
      taken.set(uri + rowSuffix, copy);
    }
  }
  for (const [uri, copy] of taken) {
    for (const slash of uri.matchAll(/\//g)) {
      const folder = uri.slice(0, slash.index);
      const other = taken.get(folder);
      if (other && other !== copy) throw destinationClash(folder, other, copy);
    }
  }
}

/** Gives each item its destination, and refuses any that clash. */
export function planCopies(
  items: readonly ExportItem[],
  columns: readonly ExportColumn[],
  placement: Placement,
): PlannedCopy[] {
  const copies = columns.flatMap((exported) => {
    const columnItems = items.filter(({ column }) => column === exported.column);
    checkCarried(exported.sink, columnItems);
    return columnItems.map((item) => planCopy(item, exported, placement));
  });
  refuseClashes(copies);
  return copies;
}

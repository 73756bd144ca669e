import type { JsonValue } from "@frametree/base";
import type { Datatype } from "@frametree/formats";
import type { ColumnRef } from "../../definition/references.ts";
import type { CellState } from "../../plan/cell.ts";
import type { RowOptions } from "../../plan/select-rows.ts";
import type { Keys } from "../../store/contract/items.ts";

/** Options for converters that can be kept in a record. */
export type JsonOptions = Readonly<Record<string, JsonValue>>;

/** What `export` and `exportFiles` both take. */
export interface CommonExportOptions<F extends string = string> extends RowOptions<F> {
  /** How many items to move at once. The default is the number of cores. */
  readonly jobs?: number;
  /** Say what would happen, and write nothing. */
  readonly dryRun?: boolean;
  /** Replace different content at a destination, and a different column of the same name. */
  readonly force?: boolean;
}

/** What to export to another dataset, and in what form. */
export interface ExportOptions<F extends string = string> extends CommonExportOptions<F> {
  /** By default, all. */
  readonly columns?: readonly ColumnRef[];
  /** The target's layers. By default those that it has or fixes, or else the study's. */
  readonly hierarchy?: readonly F[];
  /** Read from the target's labels, in place of the IDs that the rows have now. */
  readonly idPatterns?: Readonly<Record<string, string>>;
  /** By column, a path template. The default is the column's name. */
  readonly paths?: Readonly<Record<string, string>>;
  /** By column, a datatype to convert to. */
  readonly datatypes?: Readonly<Record<string, Datatype | string>>;
  /** By column, options for its converters. */
  readonly converterOptions?: Readonly<Record<string, Readonly<Record<string, JsonValue>>>>;
  /** Give items with no template the paths that they have now. */
  readonly useOriginalPaths?: boolean;
}

/** The form of loose files. */
export interface ExportFilesOptions<F extends string = string> extends CommonExportOptions<F> {
  /** A datatype to convert to. */
  readonly datatype?: Datatype | string;
  /** Options for its converters. */
  readonly converterOptions?: Readonly<Record<string, JsonValue>>;
}

/** Names an item of an export. */
export interface ExportItemName {
  /** The row's label in the study that is exported. */
  readonly row: string;
  readonly column: string;
  readonly key: Keys;
}

/** `there` needed no copying. `kept` is different content at the destination, which was left alone. */
export type ExportOutcome = "copied" | "converted" | "there" | "kept" | "failed";

/** An item that was to be exported, and its outcome. */
export interface ExportedItem extends ExportItemName {
  /** The destination, relative to the target's root. */
  readonly uri: string;
  /** In a dry run, what would happen. */
  readonly outcome: ExportOutcome;
  readonly reason?: string;
}

/** An item that was not exported, as its state does not allow it. */
export interface UnexportedItem extends ExportItemName {
  readonly state: CellState;
  readonly reason: string | null;
}

/** What an export did, item by item. */
export interface ExportResult {
  /** The target's address, or the folder of loose files. */
  readonly address: string;
  readonly items: readonly ExportedItem[];
  readonly left: readonly UnexportedItem[];
  /** Whether everything was exported. Items that have no data, and are not due to get any, are ignored. */
  readonly ok: boolean;
}

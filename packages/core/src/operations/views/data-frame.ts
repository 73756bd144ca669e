import type { FieldType, FieldValue } from "@frametree/formats";
import type { Ids } from "@frametree/tasks";
import type { Column } from "../../definition/columns.ts";
import type { Keys } from "../../store/contract/items.ts";

/** One column of a table. */
export interface TableHeading {
  readonly name: string;
  readonly role: "id" | "key" | "value";
  /** IDs, keys and paths are text. */
  readonly type: FieldType;
  /** Whether each cell is a list of `{ key, value }`. */
  readonly many: boolean;
  /** Whether its values have keys, either in such a list or spread over rows. */
  readonly keyed: boolean;
  /** The frequency at which it varies. */
  readonly frequency: string;
}

/** A table with the type of each column. */
export interface DataFrame {
  readonly headings: readonly TableHeading[];
  readonly rows: Record<string, TableValue>[];
}

/** An item of a `many` cell. */
export interface Keyed<V> {
  readonly key: Keys;
  readonly value: V;
}

/** A field is its value, and a file set the path of its main file or folder, relative to the dataset. */
export type TableValue = FieldValue | readonly Keyed<FieldValue>[] | null;

/** One row of a `DataFrame`. */
export type TableLine = Record<string, TableValue>;

type DisplayedValue<D> = D extends FieldType<infer V> ? V : string;

/** What a cell gives: its value, or in a column that holds many, its items. */
export type OneOrMany<V, Many extends boolean> = Many extends true ? Keyed<V>[] : V;

/** A row of the table of these columns: each column's value or null, and the row's IDs. */
export type TableRow<C extends Column> = {
  readonly [Each in C as Each["name"]]: OneOrMany<DisplayedValue<Each["datatype"]>, Each["many"]> | null;
} & Ids;

import { counted, listed, Memo, mapConcurrently } from "@frametree/base";
import { type FieldType, type FieldValue, Text } from "@frametree/formats";
import { type Column, fallbackAxis, type Sink, type Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { type Cell, type CellItem, exists } from "../../plan/cell.ts";
import { type RowOptions, selectRows } from "../../plan/select-rows.ts";
import type { Keys } from "../../store/store.ts";
import type { Ids, TreeRow } from "../../tree/row.ts";
import { createPlanner } from "../plan-rows.ts";
import { spread } from "./spread.ts";
import { widen } from "./wide.ts";

/** Which rows a table has, and its shape. */
export interface TableOptions<F extends string = string> extends RowOptions<F> {
  /** Give each item of a `many` cell a row of its own, with a column for each key. */
  readonly spread?: boolean;
  /** Give each ID of a frequency, or each value of a spread key, its own columns. `true` is the highest axis: the visit. */
  readonly wide?: boolean | string;
}

/** One column of a table. */
export interface TableHeading {
  readonly name: string;
  readonly role: "id" | "key" | "value";
  /** IDs, keys and paths are text. */
  readonly type: FieldType;
  /** Whether each cell is a list of `{ key, value }`. */
  readonly many: boolean;
  /** Whether its values go by key, in such a list or spread over rows. */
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

type Shown<D> = D extends FieldType<infer V> ? V : string;
/** What a cell gives: its value, or in a column that holds many, its items. */
export type OneOrMany<V, Many extends boolean> = Many extends true ? Keyed<V>[] : V;

/** A row of the table of these columns: each column's value or null, and the row's IDs. */
export type TableRow<C extends Column> = {
  readonly [Each in C as Each["name"]]: OneOrMany<Shown<Each["datatype"]>, Each["many"]> | null;
} & Ids;

export const shown = (item: CellItem): FieldValue | undefined =>
  item.isWithdrawn ? undefined : item.stored?.kind === "fileset" ? item.stored.uri : item.content?.value;

function cellValue({ column, items }: Cell): TableValue {
  if (!column.many) return (items[0] && shown(items[0])) ?? null;
  const values = items.flatMap((item) => {
    const value = shown(item);
    return value === undefined ? [] : [{ key: item.keys, value }];
  });
  return values.length > 0 || items.length === 0 ? values : null;
}

/** The frequencies whose IDs tell these rows apart, without those that the study does not have. */
export function idColumnsOf({ model }: Study, rows: readonly TreeRow[]): string[] {
  const frequencies = rows[0] ? model.hierarchy.shownFrequencies(rows[0].kind.bits) : [];
  return frequencies
    .map((bits) => model.axes.named(bits))
    .filter((name) => rows.some((row) => row.idParts(name).length > 0));
}

/** The stored values of some columns, at the finest frequency among them. It warns of any that are not to be trusted. */
export async function readDataFrame(
  study: Study,
  columns: readonly (Source | Sink)[],
  options: TableOptions,
): Promise<DataFrame> {
  const { model, store } = study;
  const found = await selectRows(study, columns, options);
  const planner = createPlanner(study, found.tree, { ...options, cellsOnly: true });
  const rows = found.rows(
    columns.length > 0 ? model.axes.union(...columns.map((column) => column.rowFrequency)) : model.axes.leaf,
  );
  const idColumns = idColumnsOf(study, rows);
  const doubts = new Map<string, number>();
  const values = new Memo<Column, TreeRow, Promise<TableValue>>();

  const read = async (column: Source | Sink, row: TreeRow): Promise<TableValue> => {
    const cell = await (column.kind === "source" ? planner.sources.match(column, row) : planner.cell(column, row));
    for (const item of cell.items) {
      const isDoubtful =
        exists(item) && !item.isWithdrawn
          ? !["present", "done", "untracked"].includes(item.state)
          : ["ambiguous", "invalid", "edited"].includes(item.state);
      const doubt = `${item.state} in ${column.name}`;
      if (isDoubtful) doubts.set(doubt, (doubts.get(doubt) ?? 0) + 1);
    }
    return cellValue(cell);
  };
  const lineOf = async (row: TreeRow) => {
    const line: Record<string, TableValue> = {};
    for (const name of idColumns) line[name] = row.idParts(name).join(".") || null;
    for (const column of columns) {
      const [owner = row] = found.tree.related(row, column.rowFrequency);
      line[column.name] = await (owner === row
        ? read(column, row)
        : values.get(column, owner, () => read(column, owner)));
    }
    return line;
  };
  const table = await mapConcurrently(rows, store.concurrency, lineOf, options);
  if (doubts.size > 0) {
    const total = [...doubts.values()].reduce((sum, count) => sum + count, 0);
    const kinds = listed(Array.from(doubts, ([doubt, count]) => `${count} ${doubt}`));
    study.warn(`The table has ${counted(total, "value")} to check: ${kinds}; status gives the reasons.`);
  }
  const lines = options.spread ? spread(table, idColumns, columns) : table;
  const headingOf = (name: string): TableHeading => {
    const column = columns.find((candidate) => candidate.name === name);
    if (!column) {
      const [role, frequency] = idColumns.includes(name)
        ? (["id", name] as const)
        : (["key", model.axes.root] as const);
      return { name, role, type: Text, many: false, keyed: false, frequency };
    }
    const { datatype, many, rowFrequency } = column;
    const type = datatype.kind === "field" ? datatype : Text;
    return { name, role: "value", type, many: many && !options.spread, keyed: many, frequency: rowFrequency };
  };
  const names = lines[0] ? Object.keys(lines[0]) : columns.map(({ name }) => name);
  const frame = { headings: names.map(headingOf), rows: lines };
  const { wide } = options;
  return wide && lines.length > 0 ? widen(frame, wide === true ? fallbackAxis(model.axes) : wide, model.axes) : frame;
}

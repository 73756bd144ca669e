import { counted, listed, Memo, mapConcurrently } from "@frametree/base";
import { type FieldValue, Text } from "@frametree/formats";
import { type Column, fallbackAxis, type Sink, type Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { type Cell, type CellItem, exists, isUsable } from "../../plan/cell.ts";
import type { Planner } from "../../plan/planner.ts";
import type { RowOptions } from "../../plan/select-rows.ts";
import type { TreeRow } from "../../tree/row.ts";
import { tableFrequency } from "../columns.ts";
import { planRows } from "../plan-rows.ts";
import type { DataFrame, Keyed, TableHeading, TableLine, TableValue } from "./data-frame.ts";
import { VersionTally } from "./mixed-versions.ts";
import { OutdatedInputs } from "./outdated-inputs.ts";
import { spread } from "./spread.ts";
import { widen } from "./wide.ts";

/** Which rows a table has, and its shape. */
export interface TableOptions<F extends string = string> extends RowOptions<F> {
  /** Give each item of a `many` cell a row of its own, with a column for each key. */
  readonly spread?: boolean;
  /** Give each ID of a frequency, or each value of a spread key, its own columns. `true` is the highest axis: the visit. */
  readonly wide?: boolean | string;
}

/** A field's value, or the path of a file set. A withdrawn item shows nothing. */
export function displayedValue({ isWithdrawn, stored, content }: CellItem): FieldValue | undefined {
  if (isWithdrawn) return undefined;
  return stored?.kind === "fileset" ? stored.uri : content?.value;
}

function cellValue({ column, items }: Cell): TableValue {
  if (!column.many) return (items[0] && displayedValue(items[0])) ?? null;
  const values: Keyed<FieldValue>[] = [];
  for (const item of items) {
    const value = displayedValue(item);
    if (value !== undefined) values.push({ key: item.keys, value });
  }
  // A list that is really empty differs from one whose items have no values yet.
  return values.length > 0 || items.length === 0 ? values : null;
}

/** A row's ID at a frequency. A combination of several IDs is joined by dots. */
export function joinedId(row: TreeRow, frequency: string): string | null {
  return row.idParts(frequency).join(".") || null;
}

/** The frequencies whose IDs tell these rows apart, without those that the study does not have. */
export function idColumnsOf({ model }: Study, rows: readonly TreeRow[]): string[] {
  const frequencies = rows[0] ? model.hierarchy.shownFrequencies(rows[0].kind.bits) : [];
  return frequencies
    .map((bits) => model.axes.named(bits))
    .filter((name) => rows.some((row) => row.idParts(name).length > 0));
}

/** Whether the table shows a value that may be wrong, or shows none because of a problem. */
function isDoubtful(item: CellItem): boolean {
  const { state } = item;
  if (exists(item) && !item.isWithdrawn) return !isUsable(state);
  return state === "ambiguous" || state === "invalid" || state === "edited";
}

/** `doubts` counts the doubtful items of each state and column. */
function warnOfDoubts({ warn }: Study, doubts: ReadonlyMap<string, number>): void {
  if (doubts.size === 0) return;
  const total = [...doubts.values()].reduce((sum, count) => sum + count, 0);
  const kinds = listed(Array.from(doubts, ([doubt, count]) => `${count} ${doubt}`));
  warn(`The table has ${counted(total, "value")} to check: ${kinds}; status gives the reasons.`);
}

/** One line for each row: its IDs, then its values. It warns of values that may be wrong. */
async function readLines(
  planner: Planner,
  rows: readonly TreeRow[],
  idColumns: readonly string[],
  columns: readonly (Source | Sink)[],
  options: TableOptions,
): Promise<TableLine[]> {
  const { study, tree } = planner;
  const doubts = new Map<string, number>();
  const versions = new VersionTally();
  const outdated = new OutdatedInputs();
  const coarserValues = new Memo<Column, TreeRow, Promise<TableValue>>();

  const readValue = async (column: Source | Sink, row: TreeRow): Promise<TableValue> => {
    const cell = column.kind === "source" ? await planner.sources.match(column, row) : await planner.cell(column, row);
    for (const item of cell.items) {
      if (!isDoubtful(item)) continue;
      const doubt = `${item.state} in ${column.name}`;
      doubts.set(doubt, (doubts.get(doubt) ?? 0) + 1);
    }
    versions.add(cell);
    outdated.add(cell);
    return cellValue(cell);
  };
  const readLine = async (row: TreeRow): Promise<TableLine> => {
    const line: TableLine = {};
    for (const name of idColumns) line[name] = joinedId(row, name);
    for (const column of columns) {
      const [owner = row] = tree.related(row, column.rowFrequency);
      if (owner === row) line[column.name] = await readValue(column, row);
      else line[column.name] = await coarserValues.get(column, owner, () => readValue(column, owner));
    }
    return line;
  };
  const lines = await mapConcurrently(rows, study.store.concurrency, readLine, options);
  warnOfDoubts(study, doubts);
  versions.warn(study, options.include);
  outdated.warn(study);
  return lines;
}

function nameHeading(name: string, role: "id" | "key", frequency: string): TableHeading {
  return { name, role, type: Text, many: false, keyed: false, frequency };
}

function valueHeading({ name, datatype, many, rowFrequency }: Source | Sink, isSpread = false): TableHeading {
  const type = datatype.kind === "field" ? datatype : Text;
  return { name, role: "value", type, many: many && !isSpread, keyed: many, frequency: rowFrequency };
}

/** The stored values of some columns, at the finest frequency among them. */
export async function readDataFrame(
  study: Study,
  columns: readonly (Source | Sink)[],
  options: TableOptions,
): Promise<DataFrame> {
  const { axes } = study.model;
  const { planner, selection } = await planRows(study, columns, { ...options, cellsOnly: true });
  const rows = selection.rows(tableFrequency(study.model, columns));
  const idColumns = idColumnsOf(study, rows);
  let lines = await readLines(planner, rows, idColumns, columns, options);
  if (options.spread) lines = spread(lines, idColumns, columns);

  const names = lines[0] ? Object.keys(lines[0]) : columns.map(({ name }) => name);
  const headings = names.map((name) => {
    const column = columns.find((candidate) => candidate.name === name);
    if (column) return valueHeading(column, options.spread);
    return idColumns.includes(name) ? nameHeading(name, "id", name) : nameHeading(name, "key", axes.root);
  });
  const frame = { headings, rows: lines };
  const { wide } = options;
  if (!wide || lines.length === 0) return frame;
  return widen(frame, wide === true ? fallbackAxis(axes) : wide, axes);
}

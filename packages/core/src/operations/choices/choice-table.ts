import { FormatError, groupBy, listed, UsageError, withErrorContext } from "@frametree/base";
import type { UserTable } from "@frametree/formats";
import { readUserTable, Text, type UserTableRow, unguarded, unmatchedIds } from "@frametree/formats";
import type { Study } from "../../definition/study.ts";
import type { RowNames } from "../../plan/row-names.ts";
import { withoutPrefix } from "../../tree/criteria.ts";
import { findIdColumns, type IdColumn, idHeaders, idIn, idReader } from "../../tree/id-columns.ts";
import type { FrameTree } from "../../tree/tree.ts";
import type { ChoiceChange } from "./change.ts";

const ACTIONS = ["use", "exclude", "keep"];

/** What a line decides, apart from its row. */
type LineDecision = Omit<ChoiceChange, "row">;

type LeavesById = Map<string, FrameTree["found"]>;

function parseAction(action: string, column: string | undefined, entry: string | undefined): LineDecision {
  if (!ACTIONS.includes(action)) {
    throw new UsageError(`There is no action "${action}"; write "use", "exclude" or "keep".`);
  }
  if (entry !== undefined && column === undefined) throw new UsageError(`"${entry}" has no column; name its source.`);
  if (action !== "use") return { column, exclude: entry, clear: action === "keep" || undefined };
  if (entry === undefined) throw new UsageError('"use" has no entry; name the scan, or write keep.');
  return { column, use: entry };
}

function readDecision(table: UserTable, line: UserTableRow, action: string, names: RowNames): LineDecision {
  const text = (header: string): string | undefined => {
    const column = table.findColumn(header);
    const value = column === undefined ? undefined : table.value(line, column, Text);
    return value && unguarded(value);
  };
  const decision = { ...parseAction(action, text("column"), text("entry")), rowFrequency: text("frequency") };
  // This throws if the column or the frequency is unknown.
  names.tree.hierarchy.axes.bits(names.frequencyOf(decision));
  return { ...decision, reason: text("reason") };
}

/** Finds the rows that each line names, by a `row` column or by ID columns, and notes the IDs that name none. */
class LineRows {
  /** The table's columns that name rows. */
  readonly columns: readonly number[];
  readonly unknownIds = new Set<string>();
  readonly #table: UserTable;
  readonly #names: RowNames;
  readonly #labelColumn: number | undefined;
  readonly #idColumns: readonly IdColumn[];
  readonly #readId: ReturnType<typeof idReader>;
  readonly #frequenciesOfUnknown = new Set<string>();
  /** One index for each set of ID columns that some line fills. */
  readonly #indexes = new Map<string, LeavesById>();

  constructor(table: UserTable, names: RowNames) {
    const { tree } = names;
    const { axes } = tree.hierarchy;
    this.#table = table;
    this.#names = names;
    this.#labelColumn = table.findColumn("row");
    this.#idColumns = this.#labelColumn === undefined ? findIdColumns(table, tree, axes.bits(axes.leaf)) : [];
    this.#readId = idReader(tree, this.#idColumns);
    this.columns = this.#labelColumn === undefined ? this.#idColumns.map(({ column }) => column) : [this.#labelColumn];
  }

  /** A line's decision, once for each row that the line names. */
  resolve(line: UserTableRow, decision: LineDecision): ChoiceChange[] {
    if (this.#labelColumn === undefined) return this.#byIds(line, decision);
    return this.#byLabel(line, this.#labelColumn, decision);
  }

  /** The IDs that the unknown ones could have been. */
  knownIds(): Set<string> {
    const labels = [...this.#frequenciesOfUnknown].flatMap((frequency) => [...this.#names.labels(frequency)]);
    const ids = [...this.#indexes.values()].flatMap((index) => [...index.keys()]);
    return new Set([...labels.map(withoutPrefix), ...ids]);
  }

  #byLabel(line: UserTableRow, column: number, decision: LineDecision): ChoiceChange[] {
    const names = this.#names;
    const row = unguarded(line.cells[column] ?? "");
    const frequency = names.frequencyOf(decision);
    // Only the whole study has an empty label. For any other row, this throws the table's error for a missing ID.
    if (row === "" && frequency !== names.tree.hierarchy.axes.root) this.#table.id(line, column);
    const choice = names.resolve({ row, ...decision }, true);
    if (choice) return [choice];
    this.unknownIds.add(withoutPrefix(row));
    this.#frequenciesOfUnknown.add(frequency);
    return [];
  }

  /** A line that leaves out the visit is about the whole subject. */
  #byIds(line: UserTableRow, decision: LineDecision): ChoiceChange[] {
    const table = this.#table;
    const names = this.#names;
    const { tree } = names;
    const { axes } = tree.hierarchy;
    const filled = this.#idColumns.filter(
      ({ column }, index) => index === 0 || table.value(line, column, Text) !== undefined,
    );
    const id = filled.map(({ column }) => this.#readId(table.id(line, column), column)).join("/");
    const leaves = this.#leavesBy(filled).get(id) ?? [];
    if (leaves.length === 0) this.unknownIds.add(id);
    const filledFrequency = axes.named(filled.reduce((all, { bits }) => all | bits, 0));
    const rowFrequency = names.frequencyOf({ ...decision, rowFrequency: decision.rowFrequency ?? filledFrequency });
    const rows = new Set(leaves.map((leaf) => tree.labelOf(leaf, axes.bits(rowFrequency))));
    return [...rows].flatMap((row) => names.resolve({ row, ...decision, rowFrequency }) ?? []);
  }

  #leavesBy(columns: readonly IdColumn[]): LeavesById {
    const { tree } = this.#names;
    const key = columns.map(({ column }) => column).join();
    const index = this.#indexes.get(key) ?? groupBy(tree.found, (leaf) => idIn(tree, leaf, columns));
    this.#indexes.set(key, index);
    return index;
  }
}

/** The name of a scan under another header would not be read, and its whole row would then be left out. */
function warnOfUnreadColumns(path: string, table: UserTable, rowColumns: readonly number[], { warn }: Study): void {
  if (table.findColumn("column") !== undefined && table.findColumn("entry") !== undefined) return;
  const named = ["action", "column", "entry", "frequency", "reason"].map((header) => table.findColumn(header));
  const read = [...named, ...rowColumns];
  const unread = table.headers.filter((header, column) => header !== "" && !read.includes(column));
  if (unread.length === 0) return;
  warn(`${path}: nothing was read from ${listed(unread)}; sources go under "column", and scans under "entry".`);
}

/**
 * Reads a QC table: `row` or ID columns, `action`, and optionally `column`, `entry`, `frequency` and `reason`. A line
 * with no action decides nothing. IDs that name no row are reported.
 */
export async function readChoiceTable(path: string, study: Study, names: RowNames): Promise<ChoiceChange[]> {
  const table = await readUserTable(path, { idNames: ["row", ...idHeaders(names.tree.hierarchy)] });
  table.notes.forEach(study.warn);
  const actionColumn = table.column("action");
  const rows = new LineRows(table, names);
  warnOfUnreadColumns(path, table, rows.columns, study);

  const changes: ChoiceChange[] = [];
  const earlierLines = new Map<string, { action: string; line: number }>();
  for (const line of table.rows) {
    const action = table.value(line, actionColumn, Text)?.toLowerCase();
    if (action === undefined) continue;
    const place = `${path}, line ${line.line}`;
    const decision = withErrorContext({ path: [], subject: place }, () => readDecision(table, line, action, names));
    for (const change of rows.resolve(line, decision)) {
      const subject = JSON.stringify([change.row, change.rowFrequency, change.column, change.use ?? change.exclude]);
      const earlier = earlierLines.get(subject);
      if (earlier && earlier.action !== action) {
        throw new FormatError(
          `${place}: it says ${action} where line ${earlier.line} says ${earlier.action}; remove one of them.`,
        );
      }
      earlierLines.set(subject, { action, line: line.line });
      changes.push(change);
    }
  }
  const { unknownNote } = unmatchedIds(path, rows.unknownIds, rows.knownIds());
  if (unknownNote && changes.length === 0) throw new FormatError(unknownNote);
  if (unknownNote) study.warn(unknownNote);
  return changes;
}

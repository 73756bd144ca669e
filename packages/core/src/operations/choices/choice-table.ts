import { FormatError, groupBy, listed, UsageError, withErrorContext } from "@frametree/base";
import { readUserTable, Text, type UserTableRow, unguarded, unmatchedIds } from "@frametree/formats";
import type { Study } from "../../definition/study.ts";
import type { RowNames } from "../../plan/row-names.ts";
import { withoutPrefix } from "../../tree/criteria.ts";
import { findIdColumns, type IdColumn, idHeaders, idIn, idReader } from "../../tree/id-columns.ts";
import type { ChoiceChange } from "./choose.ts";

const ACTIONS = ["use", "exclude", "keep"];

type Decided = Omit<ChoiceChange, "row">;

function decisionOf(action: string, column: string | undefined, entry: string | undefined): Decided {
  if (!ACTIONS.includes(action))
    throw new UsageError(`There is no action "${action}"; write "use", "exclude" or "keep".`);
  if (entry !== undefined && column === undefined) throw new UsageError(`"${entry}" has no column; name its source.`);
  if (action !== "use") return { column, exclude: entry, clear: action === "keep" || undefined };
  if (entry === undefined) throw new UsageError('"use" has no entry; name the scan, or write keep.');
  return { column, use: entry };
}

/**
 * Reads a QC table: `row` or ID columns, `action`, and perhaps `column`, `entry`, `frequency` and `reason`. A line with
 * no action decides nothing. IDs that name no row are reported.
 */
export async function readChoiceTable(path: string, study: Study, names: RowNames): Promise<ChoiceChange[]> {
  const { tree } = names;
  const { axes } = study.model;
  const table = await readUserTable(path, { idNames: ["row", ...idHeaders(tree.hierarchy)] });
  table.notes.forEach(study.warn);
  const actions = table.column("action");
  const labels = table.findColumn("row");
  const idColumns = labels === undefined ? findIdColumns(table, tree, axes.bits(axes.leaf)) : [];
  const idOf = idReader(tree, idColumns);
  const text = (line: UserTableRow, header: string): string | undefined => {
    const column = table.findColumn(header);
    const value = column === undefined ? undefined : table.value(line, column, Text);
    return value && unguarded(value);
  };
  // Under another header, the name of a scan would go unread, and its whole row would be left out.
  const places = ["column", "entry", "frequency", "reason"].map((header) => table.findColumn(header));
  const read = [actions, labels, ...places, ...idColumns.map(({ column }) => column)];
  const unread = table.headers.filter((header, column) => header !== "" && !read.includes(column));
  if (unread.length > 0 && places.slice(0, 2).includes(undefined)) {
    study.warn(`${path}: nothing was read from ${listed(unread)}; sources go under "column", and scans under "entry".`);
  }
  const unknown = new Set<string>();
  const sought = new Set<string>();
  const leaves = new Map<string, Map<string, typeof tree.found>>();

  const byLabel = (line: UserTableRow, column: number, decided: Decided): ChoiceChange[] => {
    const row = unguarded(line.cells[column] ?? "");
    if (row === "" && names.frequencyOf(decided) !== axes.root) table.id(line, column);
    const choice = names.resolve({ row, ...decided }, true);
    if (choice) return [choice];
    unknown.add(withoutPrefix(row));
    sought.add(names.frequencyOf(decided));
    return [];
  };
  const leavesBy = (columns: readonly IdColumn[]): Map<string, typeof tree.found> => {
    const key = columns.map(({ column }) => column).join();
    const byId = leaves.get(key) ?? groupBy(tree.found, (leaf) => idIn(tree, leaf, columns));
    leaves.set(key, byId);
    return byId;
  };
  // A line that leaves out the visit speaks of the whole subject.
  const byIds = (line: UserTableRow, decided: Decided): ChoiceChange[] => {
    const filled = idColumns.filter(
      ({ column }, index) => index === 0 || table.value(line, column, Text) !== undefined,
    );
    const id = filled.map(({ column }) => idOf(table.id(line, column), column)).join("/");
    const matched = leavesBy(filled).get(id) ?? [];
    if (matched.length === 0) unknown.add(id);
    const spanned = axes.named(filled.reduce((all, { bits }) => all | bits, 0));
    const rowFrequency = names.frequencyOf({ ...decided, rowFrequency: decided.rowFrequency ?? spanned });
    const rows = new Set(matched.map((leaf) => tree.labelOf(leaf, axes.bits(rowFrequency))));
    return [...rows].flatMap((row) => names.resolve({ row, ...decided, rowFrequency }) ?? []);
  };

  const lines = new Map<string, { action: string; line: number }>();
  const changes = table.rows.flatMap((line) => {
    const action = table.value(line, actions, Text)?.toLowerCase();
    if (action === undefined) return [];
    const place = `${path}, line ${line.line}`;
    const decide = (): Decided => {
      const decided = decisionOf(action, text(line, "column"), text(line, "entry"));
      const rowFrequency = text(line, "frequency");
      axes.bits(names.frequencyOf({ ...decided, rowFrequency }));
      return { ...decided, rowFrequency, reason: text(line, "reason") };
    };
    const decided = withErrorContext({ path: [], subject: place }, decide);
    const found = labels === undefined ? byIds(line, decided) : byLabel(line, labels, decided);
    for (const { row, rowFrequency, column, use, exclude } of found) {
      const subject = JSON.stringify([row, rowFrequency, column, use ?? exclude]);
      const earlier = lines.get(subject);
      if (earlier && earlier.action !== action)
        throw new FormatError(
          `${place}: it says ${action} where line ${earlier.line} says ${earlier.action}; remove one of them.`,
        );
      lines.set(subject, { action, line: line.line });
    }
    return found;
  });
  const known = new Set([
    ...[...sought].flatMap((frequency) => [...names.labels(frequency)].map(withoutPrefix)),
    ...[...leaves.values()].flatMap((byId) => [...byId.keys()]),
  ]);
  const { unknownNote } = unmatchedIds(path, unknown, known);
  if (unknownNote && changes.length === 0) throw new FormatError(unknownNote);
  if (unknownNote) study.warn(unknownNote);
  return changes;
}

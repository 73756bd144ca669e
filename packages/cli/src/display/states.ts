import { counted, groupBy, listed } from "@frametree/base";
import { type CellState, type CellStatus, STATES } from "@frametree/core";
import type { View } from "./remedies.ts";
import { groupRemedies } from "./remedies.ts";

/** How many cells have each state, in the order of the states' table but with the good ones first. */
export function tallyStates(cells: readonly CellStatus[]): [CellState, number][] {
  const counts = new Map<CellState, number>([
    ["present", 0],
    ["done", 0],
    ...STATES.map((state) => [state, 0] as const),
  ]);
  for (const { state } of cells) counts.set(state, (counts.get(state) ?? 0) + 1);
  return [...counts].filter(([, count]) => count > 0);
}

/** `38 done, 1 failed`. */
export function countStates(cells: readonly CellStatus[]): string {
  const counts = tallyStates(cells).map(([state, count]) => `${count} ${state}`);
  return counts.join(", ") || "no rows";
}

/** The cells of some columns that are in one state. */
export interface Problem {
  readonly state: CellState;
  readonly heading: string;
  /** Lines that give the rows with each reason, the commonest first. */
  readonly reasons: readonly string[];
  readonly remedies: readonly string[];
}

/** States that pass down a chain of sinks unchanged, and are reported once for all of them. */
const INHERITED_STATES: readonly CellState[] = ["pending", "skipped", "blocked"];

/** Each row once, as an export lists a cell's items one by one. */
function rowNames(cells: readonly CellStatus[]): string[] {
  return [...new Set(cells.map(({ row }) => row || "the whole study"))];
}

/** A cell's reason with `ROW` for the row's own folder, so that reasons which differ only in that are equal. */
function generalReason({ row, reason }: CellStatus): string {
  return row === "" ? `${reason}` : `${reason}`.replaceAll(`${row}/`, "ROW/");
}

function reasonLines(cells: readonly CellStatus[], most: number): string[] {
  const listRows = (group: readonly CellStatus[]): string => listed(rowNames(group), most === Infinity ? most : 4);
  const groups = [...groupBy(cells, generalReason)].sort(([, a], [, b]) => b.length - a.length);
  const lines = groups.slice(0, most).map(([general, group]) => {
    const exact = group[0]?.reason;
    const isSameForAll = group.every(({ reason }) => reason === exact);
    return `  ${listRows(group)}: ${isSameForAll ? exact : general}`;
  });
  const others = groups.slice(most).flatMap(([, group]) => group);
  if (others.length > 0) lines.push(`  for other reasons, ${listRows(others)}`);
  return lines;
}

/** The cells that have a reason, grouped by column, state and reason. Each group gives at `most` so many reasons. */
export function groupProblems(cells: readonly CellStatus[], view: View, most = 5): Problem[] {
  const withReasons = cells.filter(({ reason }) => reason !== null);
  const merged = new Map<string, { columns: string[]; first: CellStatus; rowCount: number; reasons: string[] }>();
  for (const [ownKey, group] of groupBy(withReasons, ({ column, state }) => `${column} ${state}`)) {
    const [first] = group;
    if (!first) continue;
    const reasons = reasonLines(group, most);
    const isInherited = INHERITED_STATES.includes(first.state);
    const key = isInherited ? [first.state, ...reasons, group.map(({ row }) => row)].join() : ownKey;
    const same = merged.get(key);
    if (same) same.columns.push(first.column);
    else merged.set(key, { columns: [first.column], first, rowCount: rowNames(group).length, reasons });
  }
  return Array.from(merged.values(), ({ columns, first, rowCount, reasons }) => {
    const { state } = first;
    const verb = columns.length > 1 ? "are" : "is";
    return {
      state,
      heading: `${listed(columns, Infinity)} ${verb} ${state} in ${counted(rowCount, "row")}:`,
      reasons,
      remedies: groupRemedies(first, columns, cells, view),
    };
  });
}

export const problemLines = (problems: readonly Problem[]): string[] =>
  problems.flatMap(({ heading, reasons, remedies }) => [heading, ...reasons, ...remedies]);

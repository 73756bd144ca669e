import { counted, listed } from "@frametree/base";
import { type CellState, type CellStatus, STATES } from "@frametree/core";
import { typed } from "./terminal.ts";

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
  return (
    tallyStates(cells)
      .map(([state, count]) => `${count} ${state}`)
      .join(", ") || "no rows"
  );
}

/** One cell, or some of its items. */
interface CellName {
  readonly frequency: string;
  readonly row: string;
  readonly key: Readonly<Record<string, string>>;
}

/** The commands that would mend a column's cells in some state, or only `one` of them, as lines. */
export function remediesFor(state: CellState, address: string, column: string, one?: CellName): string[] {
  const target = `${typed(address)} ${column}`;
  const cell = one?.row ? `${target} ${typed(one.row)}` : target;
  const item =
    cell +
    Object.entries(one?.key ?? {})
      .map((pair) => ` --key ${pair.map(typed).join(" ")}`)
      .join("");
  const chosen = one === undefined ? `${target} ROW` : cell;
  const only = one?.row ? ` --include ${one.frequency} ${typed(one.row)}` : "";
  const remedies: Partial<Record<CellState, string[]>> = {
    missing: [`see what the rows hold: frametree ls ${typed(address)}${only}`],
    invalid: [`mend it, or leave it out: frametree choose ${chosen} --leave-out`],
    stale: [`frametree derive ${target}${only}`],
    failed: [`frametree show-errors ${target}${only}`, `then, to try again: frametree derive ${target}${only}`],
    untracked: [`frametree adopt ${item}`, `or, to make it anew: frametree derive ${target} --force${only}`],
    outdated: [
      `frametree derive ${target} --reprocess${only}`,
      `or, if the change is harmless: frametree ignore-diff ${item}`,
    ],
    edited: [`frametree adopt ${item}`, `or, to discard the hand work: frametree derive ${target} --force${only}`],
    ambiguous: [`frametree choose ${chosen} --use ENTRY`],
  };
  return remedies[state]?.map((remedy) => `  → ${remedy}`) ?? [];
}

/** The cells of some columns that are in one state. */
export interface Problem {
  readonly state: CellState;
  readonly heading: string;
  /** Lines that give the rows with each reason, the commonest first. */
  readonly reasons: readonly string[];
  readonly remedies: readonly string[];
}

/** States that pass down a chain of sinks unchanged, and are told once for all of them. */
const PASSED_ON: readonly CellState[] = ["pending", "skipped", "blocked"];

/** Each row once, as an export lists a cell's items one by one. */
const rowsAmong = (cells: readonly CellStatus[]): string[] => [
  ...new Set(cells.map(({ row }) => row || "the whole study")),
];

function reasonLines(cells: readonly CellStatus[], most: number): string[] {
  const groups = new Map<string, CellStatus[]>();
  for (const cell of cells) {
    // Reasons that differ only in the row's own folder are one reason.
    const common = `${cell.reason}`.replaceAll(cell.row === "" ? "ROW/" : `${cell.row}/`, "ROW/");
    if (!groups.get(common)?.push(cell)) groups.set(common, [cell]);
  }
  const rowsOf = (some: readonly CellStatus[]): string => listed(rowsAmong(some), most === Infinity ? most : 4);
  const sorted = [...groups].sort(([, a], [, b]) => b.length - a.length);
  const others = sorted.slice(most).flatMap(([, some]) => some);
  const lines = sorted.slice(0, most).map(([common, some]) => {
    const [first] = some;
    return `  ${rowsOf(some)}: ${some.every(({ reason }) => reason === first?.reason) ? first?.reason : common}`;
  });
  return others.length > 0 ? [...lines, `  for other reasons, ${rowsOf(others)}`] : lines;
}

/** Cells grouped by column, state and reason. At most `most` reasons are given for each column and state. */
export function problemsOf(cells: readonly CellStatus[], address: string, most = 5): Problem[] {
  const groups = new Map<string, [CellStatus, ...CellStatus[]]>();
  for (const cell of cells) {
    const key = `${cell.column} ${cell.state}`;
    if (cell.reason !== null && !groups.get(key)?.push(cell)) groups.set(key, [cell]);
  }
  const merged = new Map<string, { columns: string[]; first: CellStatus; count: number; reasons: string[] }>();
  for (const [own, group] of groups) {
    const [first] = group;
    const reasons = reasonLines(group, most);
    const key = PASSED_ON.includes(first.state) ? [first.state, ...reasons, group.map(({ row }) => row)].join() : own;
    if (!merged.get(key)?.columns.push(first.column))
      merged.set(key, { columns: [first.column], first, count: rowsAmong(group).length, reasons });
  }
  return Array.from(merged.values(), ({ columns, first: { state, column, row, reason }, count, reasons }) => {
    const [place, names] = [typed(address), columns.join(" ")];
    const isUnfilled = /no pipeline fills it|cannot run here/.test(`${reason}`);
    const next: Partial<Record<CellState, string>> = {
      blocked: `why ${place} ${column}${row && ` ${typed(row)}`}`,
      pending: isUnfilled ? `put ${place} ${column} ROW VALUE` : `derive ${place} ${names}`,
    };
    return {
      state,
      heading: `${listed(columns, Infinity)} ${columns.length > 1 ? "are" : "is"} ${state} in ${counted(count, "row")}:`,
      reasons,
      remedies: state in next ? [`  → frametree ${next[state]}`] : remediesFor(state, address, names),
    };
  });
}

/** `problemsOf` as plain lines. */
export function explainStates(...query: Parameters<typeof problemsOf>): string[] {
  return problemsOf(...query).flatMap(({ heading, reasons, remedies }) => [heading, ...reasons, ...remedies]);
}

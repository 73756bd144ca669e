import { counted, groupBy, listed } from "@frametree/base";
import type { FrameSet } from "@frametree/core";
import { type CellState, type CellStatus, STATES } from "@frametree/core";
import { shellQuote } from "./terminal.ts";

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

/** One cell, or some of its items. */
interface CellName {
  readonly frequency: string;
  readonly row: string;
  readonly key: Readonly<Record<string, string>>;
}

/** The commands that would fix a column's cells in some state, or only `one` of them, as lines. */
export function remediesFor(state: CellState, address: string, column: string, one?: CellName): string[] {
  const target = `${shellQuote(address)} ${column}`;
  const cell = one?.row ? `${target} ${shellQuote(one.row)}` : target;
  const keyFlags = Object.entries(one?.key ?? {}).map((pair) => ` --key ${pair.map(shellQuote).join(" ")}`);
  const item = cell + keyFlags.join("");
  const chosen = one === undefined ? `${target} ROW` : cell;
  const only = one?.row ? ` --include ${one.frequency} ${shellQuote(one.row)}` : "";
  const remedies: Partial<Record<CellState, string[]>> = {
    missing: [`see what the rows hold: frametree ls ${shellQuote(address)}${only}`],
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

/** How the problems are described. */
interface ProblemOptions {
  /** How many reasons to give for each column and state. */
  readonly most?: number;
  /** The sinks that no pipeline can fill here, so that a person must put their values. */
  readonly unfilled?: ReadonlySet<string>;
}

/** The names for `ProblemOptions.unfilled`. */
export function unfilledSinks(frameset: FrameSet<string>): Set<string> {
  const { columns, pipelines } = frameset.describe();
  const filled = pipelines.filter(({ runnable }) => runnable).flatMap(({ outputs }) => outputs);
  const sinks = columns.filter(({ kind }) => kind === "sink").map(({ name }) => name);
  return new Set(sinks.filter((name) => !filled.includes(name)));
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

/** `first` is the first cell of the first of `columns`. */
function groupRemedies(first: CellStatus, columns: readonly string[], address: string, isUnfilled = false): string[] {
  const { state, column, row } = first;
  const place = shellQuote(address);
  const names = columns.join(" ");
  if (state === "blocked") return [`  → frametree why ${place} ${column}${row && ` ${shellQuote(row)}`}`];
  if (state !== "pending") return remediesFor(state, address, names);
  if (isUnfilled) return [`  → frametree put ${place} ${column} ROW VALUE`];
  return [`  → frametree derive ${place} ${names}`];
}

/** The cells that have a reason, grouped by column, state and reason. */
export function groupProblems(
  cells: readonly CellStatus[],
  address: string,
  { most = 5, unfilled }: ProblemOptions = {},
): Problem[] {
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
      remedies: groupRemedies(first, columns, address, unfilled?.has(first.column)),
    };
  });
}

/** `groupProblems` as plain lines. */
export function explainStates(cells: readonly CellStatus[], address: string, options?: ProblemOptions): string[] {
  const problems = groupProblems(cells, address, options);
  return problems.flatMap(({ heading, reasons, remedies }) => [heading, ...reasons, ...remedies]);
}

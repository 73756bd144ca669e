// The commands that are offered for cells in trouble. Each acts on the cells that were shown, and on no others.

import { frametreeCommand } from "@frametree/base";
import { type CellState, type CellStatus, type FrameSet, type Keys, rowFlags } from "@frametree/core";
import type { Tuple } from "../arguments/tuples.ts";

/** What a command has looked at. */
export interface View {
  readonly address: string;
  /** The `--include` options, as they were typed. */
  readonly include?: readonly Tuple[];
  /** Without it, the rows of a column cannot be named. */
  readonly frameset?: FrameSet<string>;
  /** Whether the cells that are shown are only some of those that `include` selects. */
  readonly isPartial?: boolean;
}

/** The cells that a command is offered for. */
interface Target {
  readonly address: string;
  readonly columns: readonly string[];
  /** The flags that select their rows. */
  readonly include: readonly string[];
  /** The label of the row, if only one cell was asked about. */
  readonly row?: string;
  readonly key?: Keys;
}

export const typedInclude = ({ include = [] }: View): string[] =>
  include.flatMap(([frequency, ids]) => ["--include", frequency, ids]);

function remedies(state: CellState, { address, columns, include, row, key = {} }: Target): string[] {
  const keyFlags = Object.entries(key).flatMap((pair) => ["--key", ...pair]);
  const target = [address, ...columns];
  const cell = row ? [...target, row] : target;
  const derive = (...flags: string[]): string => frametreeCommand("derive", target, [...flags, ...include]);
  const accept = (name: string): string => frametreeCommand(name, cell, row === undefined ? include : keyFlags);
  const choose = (...flags: string[]): string =>
    frametreeCommand("choose", row === undefined ? [...target, "ROW"] : cell, flags);
  // `derive` cannot pick one item, so it would also replace the hand work in the cell's other items.
  const force = (purpose: string): string[] => (keyFlags.length > 0 ? [] : [`or, ${purpose}: ${derive("--force")}`]);
  switch (state) {
    case "missing":
      return [`see what the rows hold: ${frametreeCommand("ls", [address], include)}`];
    case "invalid":
      return [`mend it, or leave it out: ${choose("--leave-out")}`];
    case "ambiguous":
      return [choose("--use", "ENTRY")];
    case "pending":
    case "stale":
      return [derive()];
    case "failed":
      return [frametreeCommand("show-errors", target, include), `then, to try again: ${derive()}`];
    case "outdated":
      return [derive("--reprocess"), `or, if the change is harmless: ${accept("ignore-diff")}`];
    case "untracked":
      return [accept("adopt"), ...force("to make it anew")];
    case "edited":
      return [accept("adopt"), ...force("to discard the hand work")];
    default:
      return [];
  }
}

const withArrow = (remedy: string): string => `  → ${remedy}`;

/** The commands that would fix one cell, or those of its items that have `key`, as lines. */
export function cellRemedies(
  { state, column, row }: CellStatus,
  key: Keys,
  view: Required<Pick<View, "address" | "frameset">>,
): string[] {
  if (state === "pending") return [];
  const include = rowFlags(view.frameset.column(column).rowFrequency, [row]);
  return remedies(state, { address: view.address, columns: [column], include, row, key }).map(withArrow);
}

/** By state, the states that its commands may act on too. For instance, `--force` replaces all that we did not write. */
const ALSO_AFFECTED: Partial<Record<CellState, readonly CellState[]>> = {
  edited: ["edited", "untracked", "running"],
  untracked: ["edited", "untracked", "running"],
  // `ignore-diff` accepts a changed recipe, whatever state it is hidden by.
  outdated: ["outdated", "edited", "failed", "blocked", "skipped", "running"],
};

/** Whether a command for the cells in one state, given the view's own `--include`, could also decide on other cells. */
function reachesOthers({ state, column }: CellStatus, shown: readonly CellStatus[], view: View): boolean {
  const affected = ALSO_AFFECTED[state];
  if (!affected) return false;
  if (view.isPartial) return true;
  const others = shown.filter((cell) => cell.column === column && cell.state !== state);
  return others.some((cell) => (cell.items ?? [cell]).some((item) => affected.includes(item.state)));
}

function isUnfilled(column: string, { frameset }: View): boolean {
  const isFilled = frameset?.describe().pipelines.some(({ runnable, outputs }) => runnable && outputs.includes(column));
  return isFilled === false;
}

/** The commands that would fix the cells of `columns` that are in the state of `first`, as lines. */
export function groupRemedies(
  first: CellStatus,
  columns: readonly string[],
  shown: readonly CellStatus[],
  view: View,
): string[] {
  const { state, column, row } = first;
  const { address, frameset } = view;
  const offer = (name: string, values: string[], flags?: string[]): string[] => [
    withArrow(frametreeCommand(name, [address, column, ...values], flags)),
  ];
  if (state === "blocked") return offer("why", row ? [row] : []);
  if (state === "pending" && isUnfilled(column, view)) return offer("put", ["ROW", "VALUE"]);

  let include = typedInclude(view);
  if (reachesOthers(first, shown, view)) {
    if (!frameset) return offer("status", [], include);
    const labels = shown.filter((cell) => cell.column === column && cell.state === state).map((cell) => cell.row);
    include = rowFlags(frameset.column(column).rowFrequency, [...new Set(labels)]);
  }
  return remedies(state, { address, columns, include }).map(withArrow);
}

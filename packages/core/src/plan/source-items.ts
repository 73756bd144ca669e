// The items of a source cell that has no data to show.
import { withoutFullStop } from "@frametree/base";
import type { Source } from "../definition/columns.ts";
import { NO_KEYS } from "../definition/selector.ts";
import type { CellItem, CellState } from "./cell.ts";

export function noItem(source: Source, state: CellState, reason: string): CellItem {
  return { keys: NO_KEYS, state, reason, isPlaceholder: source.many };
}

/** The user has emptied the cell, by a choice or in a table. */
export function withdrawnItem(source: Source, reason: string): CellItem {
  return { ...noItem(source, "missing", reason), isWithdrawn: true };
}

export function invalidItem(source: Source, error: Error): CellItem {
  return noItem(source, "invalid", withoutFullStop(error.message));
}

import type { Sink, Source } from "../definition/columns.ts";
import type { Content } from "../records/content.ts";
import type { Keys, Stored } from "../store/store.ts";
import type { TreeRow } from "../tree/row.ts";

/** Every state of a cell. One that holds several items shows the first state among them. */
export const STATES = [
  "missing",
  "ambiguous",
  "invalid",
  "unfetched",
  "running",
  "edited",
  "untracked",
  "skipped",
  "blocked",
  "failed",
  "outdated",
  "stale",
  "pending",
  "present",
  "done",
] as const;
/** The state of a cell, or of one of its items. */
export type CellState = (typeof STATES)[number];

export interface Verdict {
  readonly state: CellState;
  readonly reason?: string;
}

export interface CellItem extends Verdict {
  /** What tells it from the other items of its cell; empty unless the column holds many. */
  readonly keys: Keys;
  /** Where it is, if it exists in the store. */
  readonly stored?: Stored;
  /** Where it will be, if it is yet to be made. */
  readonly planned?: Stored;
  /** Known without further reading, as a field's is. */
  readonly content?: Content;
  /** Where a value comes from that is not in the store, as one from a table is not. */
  readonly uri?: string;
  /** The row that a fallback took it from. */
  readonly from?: TreeRow;
  /** Whether it is absent by the user's word, not merely gone, so that nothing made from it still counts. */
  readonly isWithdrawn?: boolean;
  /** Whether it is about to be made, or made again. */
  readonly willBeMade?: boolean;
  /** Whether it stands in for items of a `many` cell that are not known. */
  readonly isPlaceholder?: boolean;
}

export interface Cell {
  readonly row: TreeRow;
  readonly column: Source | Sink;
  /** Exactly one, unless the column holds many. */
  readonly items: readonly CellItem[];
}

/** Whether an item has a value or files to show, up to date or not. */
export const exists = (item: CellItem): boolean => item.stored !== undefined || item.content !== undefined;

/** `run=1, echo=2`. */
export function describeKeys(keys: Keys): string {
  return Object.entries(keys)
    .map(([key, value]) => `${key}=${value}`)
    .join(", ");
}

/** Whether two items agree on every key that both have. */
export function keysAgree(a: Keys, b: Keys): boolean {
  return Object.keys(a).every((key) => !Object.hasOwn(b, key) || a[key] === b[key]);
}

export function cellVerdict({ items, column }: Cell): Verdict {
  const first = items.reduce<CellItem | undefined>(
    (best, item) => (!best || STATES.indexOf(item.state) < STATES.indexOf(best.state) ? item : best),
    undefined,
  );
  if (!first) return { state: column.kind === "sink" ? "done" : "present" };
  const keys = describeKeys(first.keys);
  return keys === "" || first.reason === undefined ? first : { state: first.state, reason: `${keys}: ${first.reason}` };
}

import type { Sink, Source } from "../definition/columns.ts";
import type { Content } from "../records/content.ts";
import type { Tool } from "../records/schema.ts";
import type { Keys, Stored } from "../store/contract/items.ts";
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

/** Whether an item in this state can be given to a task. */
export const isUsable = (state: CellState): boolean => state === "present" || state === "done" || state === "untracked";

export interface Verdict {
  readonly state: CellState;
  readonly reason?: string;
  /** The end of the reason, if that is the message of a failed input. It may quote what a task printed. */
  readonly quotedFailure?: string;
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
  /** The versions of the tools that made it. */
  readonly tools?: readonly Tool[];
  /** The row that a fallback took it from. */
  readonly from?: TreeRow;
  /** Whether it, or what it is made from, was rejected. Unlike data that are gone, that withdraws all that follows. */
  readonly isWithdrawn?: boolean;
  /** Whether it is `blocked` by data that exist, but cannot be read here. */
  readonly awaitsData?: boolean;
  /** Whether it is `blocked` by an `edited` or `outdated` item, at any distance. */
  readonly awaitsDecision?: boolean;
  /** For a `done` item: a column that it is made from, at any distance, which is `outdated`. */
  readonly outdatedInput?: string;
  /**
   * For a sink's item that can be neither read nor made here: the digests that its outputs had, provided that its inputs
   * and recipe are still as they were. What was made from those outputs stays done.
   */
  readonly recordedDigests?: readonly string[];
  /** Whether it is about to be made, or made again. */
  readonly willBeMade?: boolean;
  /** Whether it represents the items of a `many` cell that are not known yet. */
  readonly isPlaceholder?: boolean;
  /** Whether it is `invalid` because one of the user's choices names no match. */
  readonly isBadChoice?: boolean;
}

export interface Cell {
  readonly row: TreeRow;
  readonly column: Source | Sink;
  /** Exactly one, unless the column holds many. */
  readonly items: readonly CellItem[];
}

/** Whether an item has a value or files to show, up to date or not. */
export const exists = (item: CellItem): boolean => item.stored !== undefined || item.content !== undefined;

/** Whether an item's data, or those that it is made from, exist but cannot be read here. Nothing is remade for that. */
export const isElsewhere = (item: CellItem): boolean => item.state === "unfetched" || item.awaitsData === true;

/** Whether an item, or one that blocks it, waits for a person to accept it or have it made again. */
export const needsDecision = ({ state, awaitsDecision }: CellItem): boolean =>
  state === "edited" || state === "outdated" || awaitsDecision === true;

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

/** ` (run=1, echo=2)`, to follow a name. It is empty if there are no keys. */
export function keysInBrackets(keys: Keys): string {
  const described = describeKeys(keys);
  return described && ` (${described})`;
}

/** A cell has the state of the item that comes first in `STATES`. */
export function cellVerdict({ items, column }: Cell): Verdict {
  let worst = items[0];
  if (!worst) return { state: column.kind === "sink" ? "done" : "present" };
  for (const item of items) {
    if (STATES.indexOf(item.state) < STATES.indexOf(worst.state)) worst = item;
  }
  const keys = describeKeys(worst.keys);
  if (keys === "" || worst.reason === undefined) return worst;
  return { state: worst.state, reason: `${keys}: ${worst.reason}`, quotedFailure: worst.quotedFailure };
}

import { canonicalJson, checksumOfText, FormatError } from "@frametree/base";
import { type Checksums, type Datatype, digestOfField, digestOfFiles, type FieldValue } from "@frametree/formats";
import type { Sink, Source } from "../definition/columns.ts";
import type { Keys, Store, Stored } from "../store/store.ts";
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

/** What an item holds now. */
export interface Content {
  readonly digest: string;
  readonly files?: Checksums;
  readonly value?: FieldValue;
}

export interface Item extends Verdict {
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
  readonly isComing?: boolean;
  /** Whether it stands in for items of a `many` cell that are not known. */
  readonly standsIn?: boolean;
}

export interface Cell {
  readonly row: TreeRow;
  readonly column: Source | Sink;
  /** Exactly one, unless the column holds many. */
  readonly items: readonly Item[];
}

/** Whether an item has a value or files to show, up to date or not. */
export const exists = (item: Item): boolean => item.stored !== undefined || item.content !== undefined;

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

export function verdictOf({ items, column }: Cell): Verdict {
  const first = items.reduce<Item | undefined>(
    (best, item) => (!best || STATES.indexOf(item.state) < STATES.indexOf(best.state) ? item : best),
    undefined,
  );
  if (!first) return { state: column.kind === "sink" ? "done" : "present" };
  const keys = describeKeys(first.keys);
  return keys === "" || first.reason === undefined ? first : { state: first.state, reason: `${keys}: ${first.reason}` };
}

export const fieldContent = (value: FieldValue): Content => ({ digest: digestOfField(value), value });
export const filesContent = (files: Checksums): Content => ({ digest: digestOfFiles(files), files });

/** Whether an error of `observe` is a fault of that one item. */
export const isUnreadable = (error: unknown): boolean =>
  error instanceof FormatError || (error instanceof Error && "syscall" in error);

/** Reads what is at a place now. A field that is not of `datatype` has a digest but no value. */
export async function observe(
  store: Store,
  stored: Stored,
  datatype: Datatype,
  reread = false,
): Promise<Content | undefined> {
  if (stored.kind === "fileset") {
    const files = await store.checksums(stored, reread);
    return files && filesContent(files);
  }
  const raw = await store.getField(stored);
  if (raw === undefined) return undefined;
  try {
    if (datatype.kind === "field") return fieldContent(datatype.parse(raw));
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
  }
  return { digest: checksumOfText(canonicalJson({ raw })) };
}

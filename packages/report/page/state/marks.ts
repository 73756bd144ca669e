import type { ItemData } from "../../src/model/data.ts";
import { type CellPosition, cellAt, itemsOf, labelAt, required, study } from "./study.ts";

/** What can be left out of the analysis: a row, a source's cell, or one item of it. */
export interface MarkTarget {
  /** The text that follows "Leave out". */
  readonly name: string;
  readonly row: string;
  readonly rowFrequency: string;
  readonly column?: string;
  readonly exclude?: string;
}

const idOf = ({ row, rowFrequency, column, exclude }: MarkTarget): string =>
  JSON.stringify([row, rowFrequency, column, exclude]);

/** The cell's row, unless that is the whole study. */
export function rowTarget(position: CellPosition): MarkTarget | undefined {
  const row = labelAt(position);
  const { rowFrequency } = position.column;
  return row === "" ? undefined : { name: `the whole ${rowFrequency} ${row}`, row, rowFrequency };
}

/** Whether two items have the same value for each key that both have. A key is written as `name=value`. */
const keysAgree = (a: ItemData, b: ItemData): boolean =>
  (a.keys ?? []).every((pair) => {
    const other = b.keys?.find((each) => each.startsWith(pair.slice(0, pair.indexOf("=") + 1)));
    return other === undefined || other === pair;
  });

/** The scans that a cell, or its item `result`, is made from. */
export function scanTargets({ row, column }: CellPosition, result?: ItemData): MarkTarget[] {
  return column.scans.flatMap((index) => {
    const scan = { row, column: required(study.columns[index]) };
    const { name, rowFrequency, holds } = scan.column;
    const items = itemsOf(cellAt(scan)).filter(
      (item) => item.value !== undefined && (!result || keysAgree(item, result)),
    );
    const common = { row: labelAt(scan), rowFrequency, column: name };
    if (holds !== "files") return items.length > 0 ? [{ ...common, name }] : [];
    // Only the named file is excluded, so a repeat of the scan can take its place.
    return items.map(({ keys, value, from = common.row }) => ({
      ...common,
      row: from,
      name: keys?.length ? `${name} (${keys.join(", ")})` : name,
      exclude: String(value),
    }));
  });
}

/** What the reader has marked to leave out. It is kept only in this tab until it is saved. */
class Marks extends EventTarget {
  isSaved = true;
  readonly #marked = new Map<string, MarkTarget & { readonly reason: string }>();

  get all() {
    return [...this.#marked.values()];
  }

  /** Why it is left out, if it is. */
  reasonFor(target: MarkTarget): string | undefined {
    return this.#marked.get(idOf(target))?.reason;
  }

  /** Marks a target. A reason of `undefined` clears the mark; an empty one does not. */
  set(target: MarkTarget, reason: string | undefined): void {
    if (reason === undefined) this.#marked.delete(idOf(target));
    else this.#marked.set(idOf(target), { ...target, reason });
    this.isSaved = this.#marked.size === 0;
    this.dispatchEvent(new Event("change"));
  }

  /** Whether a cell is left out, with its row or with a scan that it is made from. */
  covers(position: CellPosition): boolean {
    if (this.#marked.size === 0) return false;
    return [rowTarget(position), ...scanTargets(position)].some((target) => target && this.#marked.has(idOf(target)));
  }
}

export const marks = new Marks();

import type { CellData, ColumnData, ItemData } from "../../src/model/data.ts";
import { countStates, lookOf } from "../state/study.ts";
import { html } from "./elements.ts";

export const formatCount = (count: number): string => count.toLocaleString("en");

export const counted = (count: number, noun: string): string =>
  `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Six significant digits, but every digit of a whole number. */
export function formatValue(value: number): string {
  if (Number.isInteger(value)) return String(value);
  const digits = Math.abs(value) < 1e6 ? 6 : 12;
  return String(Number(value.toPrecision(digits)));
}

export const formatTime = (time: string | number): string =>
  new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** What a cell holds, in a few words. Returns undefined if it is empty. */
export function describeCell(cell: CellData, column: ColumnData): string | undefined {
  const held = (cell.items ?? [cell]).flatMap(({ value }) => value ?? []);
  if (held.length === 0) return undefined;
  if (column.holds === "files") return held.length > 1 ? counted(held.length, "item") : `${held[0]}`.split("/").at(-1);
  return held.map((value) => (typeof value === "number" ? formatValue(value) : value)).join(", ");
}

export function symbolOf(item: Pick<ItemData, "state">): HTMLElement {
  const { symbol, tone } = lookOf(item);
  return html("span", { class: `symbol ${tone}`, "aria-hidden": "true" }, symbol);
}

export function badgeOf(item: Pick<ItemData, "state">): HTMLElement {
  const { name, tone } = lookOf(item);
  return html("span", { class: `badge ${tone}` }, symbolOf(item), name);
}

/** `38 done, 2 failed`. */
export function describeCounts(columns: readonly ColumnData[]): string {
  return countStates(columns)
    .map((each) => `${formatCount(each.count)} ${lookOf(each).name}`)
    .join(", ");
}

/** How many cells of these columns are present or done, and how many there are. */
export function progressOf(columns: readonly ColumnData[]): [good: number, all: number] {
  const counts = countStates(columns);
  const sum = (some: typeof counts): number => some.reduce((total, { count }) => total + count, 0);
  return [sum(counts.filter((each) => lookOf(each).tone === "good")), sum(counts)];
}

/** `29/32`, or where that would be long a percentage, which is 100 only if all are good. */
export function shareOf(column: ColumnData): string {
  const [good, all] = progressOf([column]);
  return all < 1000 ? `${good}/${all}` : `${Math.floor((1000 * good) / all) / 10}%`;
}

export function stateBar(columns: readonly ColumnData[]): HTMLElement {
  const parts = countStates(columns).map((each) => {
    const part = html("span", { class: lookOf(each).tone });
    part.style.flexGrow = String(each.count);
    return part;
  });
  return html(
    "span",
    { class: "bar", role: "img", "aria-label": describeCounts(columns), title: describeCounts(columns) },
    parts,
  );
}

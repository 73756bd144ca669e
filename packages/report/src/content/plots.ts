import { groupBy, naturalOrder } from "@frametree/base";
import type { Box, ColumnData, Plot, Point, ReportData } from "../model/data.ts";

type RowTable = Pick<ReportData, "idColumns" | "rows">;

/** An axis with more IDs than this, such as visits named by date, is not used to group values. */
const MAX_CATEGORIES = 12;
/** With fewer values, quartiles say too little to call one an outlier. */
const MIN_VALUES_FOR_OUTLIERS = 5;

/** By linear interpolation, as R and numpy do by default. */
function quantile(sorted: Float64Array, share: number): number {
  const place = (sorted.length - 1) * share;
  const [below = 0, above = below] = sorted.subarray(Math.floor(place));
  return below + (above - below) * (place % 1);
}

/** Tukey's summary: the whiskers end at the last values within 1.5 interquartile ranges of the box. */
export function summaryOf(values: readonly number[]): Box["summary"] {
  const sorted = Float64Array.from(values).sort();
  const lower = quantile(sorted, 0.25);
  const upper = quantile(sorted, 0.75);
  const reach = sorted.length < MIN_VALUES_FOR_OUTLIERS ? Infinity : 1.5 * (upper - lower);
  const inside = sorted.filter((value) => value >= lower - reach && value <= upper + reach);
  return [inside[0] ?? lower, lower, quantile(sorted, 0.5), upper, inside.at(-1) ?? upper];
}

/** A column's finite numbers, by their items' keys. Keys that mostly differ from row to row are pooled. */
function pointsByKeys(column: ColumnData, rowCount: number): Map<string, Point[]> {
  const series = new Map<string, Point[]>();
  const seen = new Set<number>();
  for (let row = 0; row < rowCount; row++) {
    const index = column.coarse?.cellOfRow[row] ?? row;
    const cell = column.cells[index];
    if (!cell || seen.has(index)) continue;
    seen.add(index);
    for (const [item, { keys = [], value }] of (cell.items ?? [cell]).entries()) {
      if (typeof value !== "number") continue;
      const name = keys.join(", ");
      const points = series.get(name) ?? [];
      series.set(name, points);
      points.push([row, item, value]);
    }
  }
  return series.size > MAX_CATEGORIES ? new Map([["", [...series.values()].flat()]]) : series;
}

function boxesOf(points: readonly Point[], axes: readonly number[], { rows }: RowTable): Box[] {
  const labelsOf = ([row]: Point): string[] => axes.map((axis) => rows[row]?.ids[axis] ?? "none");
  const groups = groupBy(points, (point) => labelsOf(point).join("\0"));
  const sorted = [...groups].sort(([a], [b]) => naturalOrder(a, b));
  return sorted.map(([, members]) => ({
    labels: members[0] ? labelsOf(members[0]) : [],
    points: members,
    summary: summaryOf(members.map(([, , value]) => value)),
  }));
}

/** Sets `outlier` on each of the column's items that is beyond the whiskers of its box. */
function markOutliers(column: ColumnData, { summary, points }: Box): void {
  const [low, , , , high] = summary;
  for (const [row, index, value] of points) {
    if (value >= low && value <= high) continue;
    const cell = column.cells[column.coarse?.cellOfRow[row] ?? row];
    const item = cell?.items?.[index] ?? cell;
    if (item) item.outlier = value > high ? "high" : "low";
  }
}

/** The plots of a numeric column, by those of `axes` that have a few IDs. It marks the column's outliers. */
export function plotsOf(column: ColumnData, index: number, axes: readonly string[], table: RowTable): Plot[] {
  const { idColumns, rows } = table;
  const used = axes.filter((name) => {
    const at = idColumns.indexOf(name);
    const { size } = new Set(rows.map(({ ids }) => ids[at]));
    return size > 1 && size <= MAX_CATEGORIES;
  });
  const axisIndices = used.map((name) => idColumns.indexOf(name));
  return Array.from(pointsByKeys(column, rows.length), ([keys, points]) => {
    const boxes = boxesOf(points, axisIndices, table);
    for (const box of boxes) markOutliers(column, box);
    const title = keys === "" ? column.name : `${column.name} (${keys})`;
    return { column: index, title, axes: used, boxes };
  });
}

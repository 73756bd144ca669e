import { naturalOrder } from "@frametree/base";
import type { Box, ColumnData, Plot, Point, ReportData } from "./data.ts";

type Rows = Pick<ReportData, "idColumns" | "rows">;

/** More IDs than this, such as visits named by date, are not categories to compare. */
const MOST_CATEGORIES = 12;
/** With fewer values, quartiles say too little to call one an outlier. */
const FEWEST_FOR_OUTLIERS = 5;

/** By linear interpolation, as R and numpy do by default. */
function quantile(sorted: Float64Array, share: number): number {
  const place = (sorted.length - 1) * share;
  const [below = 0, above = below] = sorted.subarray(Math.floor(place));
  return below + (above - below) * (place % 1);
}

/** Tukey's summary: the whiskers end at the last values within 1.5 interquartile ranges of the box. */
export function summaryOf(values: readonly number[]): Box["summary"] {
  const sorted = Float64Array.from(values).sort();
  const [lower, upper] = [quantile(sorted, 0.25), quantile(sorted, 0.75)];
  const reach = sorted.length < FEWEST_FOR_OUTLIERS ? Infinity : 1.5 * (upper - lower);
  const inside = sorted.filter((value) => value >= lower - reach && value <= upper + reach);
  return [inside[0] ?? lower, lower, quantile(sorted, 0.5), upper, inside.at(-1) ?? upper];
}

/** A column's finite numbers, by their items' keys. Keys that mostly differ from row to row are pooled. */
function seriesOf(column: ColumnData, rowCount: number): Map<string, Point[]> {
  const series = new Map<string, Point[]>();
  const seen = new Set<number>();
  for (let row = 0; row < rowCount; row++) {
    const index = column.coarse?.cellOfRow[row] ?? row;
    const cell = column.cells[index];
    if (!cell || seen.has(index)) continue;
    seen.add(index);
    for (const [item, { keys = [], value }] of (cell.items ?? [cell]).entries()) {
      if (typeof value !== "number") continue;
      const points = series.get(keys.join(", ")) ?? [];
      series.set(keys.join(", "), points);
      points.push([row, item, value]);
    }
  }
  return series.size > MOST_CATEGORIES ? new Map([["", [...series.values()].flat()]]) : series;
}

function boxesOf(points: readonly Point[], axes: readonly number[], { rows }: Rows): Box[] {
  const groups = new Map<string, { labels: string[]; points: Point[] }>();
  for (const point of points) {
    const labels = axes.map((axis) => rows[point[0]]?.ids[axis] ?? "none");
    const group = groups.get(labels.join("\0")) ?? { labels, points: [] };
    groups.set(labels.join("\0"), group);
    group.points.push(point);
  }
  return [...groups]
    .sort(([a], [b]) => naturalOrder(a, b))
    .map(([, group]) => ({ ...group, summary: summaryOf(group.points.map(([, , value]) => value)) }));
}

/** The plots of a numeric column, by those of `axes` that have a few IDs. It marks the column's outliers. */
export function plotsOf(column: ColumnData, index: number, axes: readonly string[], table: Rows): Plot[] {
  const { idColumns, rows } = table;
  const used = axes.filter((name) => {
    const at = idColumns.indexOf(name);
    const { size } = new Set(rows.map(({ ids }) => ids[at]));
    return size > 1 && size <= MOST_CATEGORIES;
  });
  const places = used.map((name) => idColumns.indexOf(name));
  return Array.from(seriesOf(column, rows.length), ([keys, points]) => {
    const boxes = boxesOf(points, places, table);
    for (const { summary, points: members } of boxes) {
      for (const [row, place, value] of members) {
        if (value >= summary[0] && value <= summary[4]) continue;
        const cell = column.cells[column.coarse?.cellOfRow[row] ?? row];
        const item = cell?.items?.[place] ?? cell;
        if (item) item.outlier = value > summary[4] ? "high" : "low";
      }
    }
    return { column: index, title: column.name + (keys && ` (${keys})`), axes: used, boxes };
  });
}

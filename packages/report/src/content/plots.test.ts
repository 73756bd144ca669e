import { expect, test } from "vitest";
import { plotsOf, summaryOf } from "./plots.ts";

test("quartiles are interpolated, and whiskers end at the last value within reach", () => {
  // The quartiles lie at places 1.25, 2.5 and 3.75, so the fences are -4 and 14.
  expect(summaryOf([40, 2, 1, 8, 5, 5])).toEqual([1, 2.75, 5, 7.25, 8]);
  expect(summaryOf([1, 1, 1, 100])).toEqual([1, 1, 1, 25.75, 100]);
});

const rowsOf = (ids) => ({ idColumns: ["group", "visit"], rows: ids.map((pair) => ({ label: "", ids: pair })) });

test("a value is an outlier within its own group, and text and gaps are passed over", () => {
  const values = [1, 2, 3, 4, 102, "NaN", 101, 102, 103, 104, 2, undefined];
  const cells = values.map((value) => ({ state: 0, value }));
  const table = rowsOf(values.map((_, row) => [row < 6 ? "A" : "B", "v1"]));
  const [plot] = plotsOf({ name: "x", cells }, 0, ["group", "visit"], table);
  expect(plot.axes).toEqual(["group"]);
  expect(plot.boxes.map(({ points }) => points.length)).toEqual([5, 5]);
  expect(cells.flatMap(({ outlier }, row) => (outlier ? `${row} ${outlier}` : []))).toEqual(["4 high", "10 low"]);
});

test("a coarser cell counts once, and each key of a cell that holds many has its own plot", () => {
  const items = (base) =>
    ["frac=0.3", "frac=0.5"].map((key, place) => ({ state: 0, keys: [key], value: base + place }));
  const column = { name: "x", cells: [{ items: items(10) }, { items: items(20) }], coarse: { cellOfRow: [0, 0, 1] } };
  const plots = plotsOf(column, 0, [], rowsOf([[], [], []]));
  expect(plots.map(({ title, boxes }) => [title, boxes[0].points.map(([, , value]) => value)])).toEqual([
    ["x (frac=0.3)", [10, 20]],
    ["x (frac=0.5)", [11, 21]],
  ]);
});

import type { Box, ColumnData, Plot, Point } from "../../src/model/data.ts";
import { required, rowName, study } from "../state/study.ts";
import { button, type Child, html, pressable, svg } from "../widgets/elements.ts";
import { counted, formatCount, formatValue } from "../widgets/wording.ts";
import type { Detail } from "./detail.ts";

/** The edges of the plotting area, in pixels. */
const LEFT = 62;
const TOP = 12;
const BOTTOM = 212;
const MIN_WIDTH = 400;
const MIN_BAND = 56;
/** If a box has more points, they are drawn as one shape, and only its furthest outliers can be clicked. */
const MAX_POINTS = 100;

/** Round numbers that enclose a range in about five steps. */
function ticksFor(low: number, high: number): number[] {
  const isFlat = high - low <= Math.abs(high) * 1e-9;
  const span = isFlat ? Math.abs(high) || 1 : high - low;
  const power = 10 ** Math.floor(Math.log10(span / 5));
  const step = power * ([1, 2, 5].find((multiple) => span / (power * multiple) <= 6) ?? 10);
  const first = Math.floor((low - span / 50) / step);
  const count = Math.min(12, Math.ceil((high + span / 50) / step) - first + 1);
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

const tickText = (tick: number): string => (String(tick).length > 8 ? tick.toExponential(2) : String(tick));

const isOutlier = ({ summary }: Box, [, , value]: Point): boolean => value < summary[0] || value > summary[4];

interface PlotFrame {
  readonly column: ColumnData;
  readonly detail: Detail;
  /** The width that each box has to itself. */
  readonly band: number;
  y(value: number): number;
}

/** A point as it is drawn. */
interface Dot {
  readonly point: Point;
  /** The SVG path command that moves to it. */
  readonly at: string;
  readonly isOut: boolean;
}

function clickableDots(dots: readonly Dot[], median: number): Set<Dot> {
  if (dots.length <= MAX_POINTS) return new Set(dots);
  const distance = ({ point }: Dot): number => Math.abs(point[2] - median);
  const outliers = dots.filter(({ isOut }) => isOut).sort((a, b) => distance(b) - distance(a));
  return new Set(outliers.slice(0, MAX_POINTS / 4));
}

/** A diamond for an outlier, or else a line of no length, whose round cap shows as a dot. */
const dotPath = ({ at, isOut }: Dot): string => at + (isOut ? "m0 -5l5 5l-5 5l-5 -5z" : "h0");

function drawBox(box: Box, x: number, { column, detail, band, y }: PlotFrame): Child[] {
  const { summary, points, labels } = box;
  const [low, lower, median, upper, high] = summary;
  const half = Math.min(34, band * 0.3);
  // Steps of the golden ratio spread points evenly, and the same way every time.
  const dots = points.map((point, index): Dot => {
    const jitter = (((0.5 + index * 0.618) % 1) - 0.5) * half * 1.5;
    return { point, at: `M${(x + jitter).toFixed(1)} ${y(point[2]).toFixed(1)}`, isOut: isOutlier(box, point) };
  });
  const clickable = clickableDots(dots, median);
  const crowd = (isOut: boolean): string => {
    const others = dots.filter((dot) => dot.isOut === isOut && !clickable.has(dot));
    return others.map(dotPath).join("");
  };
  const words = `median ${formatValue(median)}, quartiles ${formatValue(lower)} and ${formatValue(upper)}`;
  const fitted = (text: string): string => (text.length * 7 > band ? `${text.slice(0, band / 7 - 1)}…` : text);
  return [
    svg("path", { class: "whisker", d: `M${x} ${y(low)}V${y(lower)}M${x} ${y(upper)}V${y(high)}` }),
    svg(
      "rect",
      { class: "box", x: x - half, y: y(upper), width: 2 * half, height: y(lower) - y(upper), rx: 3 },
      svg("title", {}, words),
    ),
    svg("path", { class: "crowd", d: crowd(false) }),
    svg("path", { class: "far-crowd", d: crowd(true) }),
    svg("path", { class: "median", d: `M${x - half} ${y(median)}h${2 * half}` }),
    ...Array.from(clickable, (dot) => {
      const position = { row: dot.point[0], column };
      const label = `${rowName(position)}: ${formatValue(dot.point[2])}${dot.isOut ? ", an outlier" : ""}`;
      const mark = svg("path", { class: dot.isOut ? "far" : "dot", d: dotPath(dot) });
      pressable(mark, label, () => detail.open(position, true));
      if (!dot.isOut) mark.tabIndex = -1; // Keyboard users reach these cells through the grid.
      return mark;
    }),
    ...[...labels, `n = ${formatCount(points.length)}`].map((text, line) =>
      svg(
        "text",
        { x, y: BOTTOM + 18 + 15 * line, class: line < labels.length ? "name" : "size" },
        fitted(text),
        svg("title", {}, `${text}: ${words}`),
      ),
    ),
  ];
}

function drawPlot(plot: Plot, detail: Detail, listOutliers: (column: ColumnData) => void): HTMLElement {
  const { boxes, axes, title } = plot;
  const column = required(study.columns[plot.column]);
  const values = Float64Array.from(boxes.flatMap(({ points }) => points.map(([, , value]) => value))).sort();
  const ticks = ticksFor(required(values[0]), required(values.at(-1)));
  const [least = 0, most = 1] = [ticks[0], ticks.at(-1)];
  const y = (value: number): number => BOTTOM - ((value - least) / (most - least) || 0) * (BOTTOM - TOP);
  const width = Math.max(MIN_WIDTH, LEFT + boxes.length * MIN_BAND);
  const band = (width - LEFT) / boxes.length;
  const by = axes.length > 0 ? ` by ${axes.join(" and ")}` : "";
  const drawing = svg(
    "svg",
    { viewBox: `0 0 ${width} ${BOTTOM + 26 + 15 * axes.length}`, role: "group", "aria-label": title + by },
    ticks.flatMap((tick) => [
      svg("path", { class: "rule", d: `M${LEFT} ${y(tick)}H${width}` }),
      svg("text", { class: "tick", x: LEFT - 8, y: y(tick) + 4 }, tickText(tick)),
    ]),
    boxes.flatMap((box, index) => drawBox(box, LEFT + (index + 0.5) * band, { column, detail, band, y })),
  );
  drawing.style.minWidth = `${width * 0.8}px`;
  drawing.style.maxWidth = `${width * 1.3}px`;
  const outliers = boxes.reduce((sum, box) => sum + box.points.filter((point) => isOutlier(box, point)).length, 0);
  const link = { class: "chip outlier", title: "List them in the grid" };
  return html(
    "figure",
    { class: width > 1.3 * MIN_WIDTH ? "card plot wide" : "card plot" },
    html(
      "figcaption",
      {},
      html("h2", {}, title, html("span", {}, by)),
      outliers > 0 && button(link, () => listOutliers(column), `◆ ${counted(outliers, "outlier")}`),
    ),
    html("div", { class: "drawing" }, drawing),
  );
}

export function plotsView(detail: Detail, listOutliers: (column: ColumnData) => void): HTMLElement {
  const hint =
    "A box spans the quartiles. A diamond is an outlier: over 1.5 box lengths beyond it, among five values or more. Choose a point to see its cell.";
  const figures = study.plots.map((plot) => drawPlot(plot, detail, listOutliers));
  return html(
    "div",
    { class: "scroller" },
    html("p", { class: "hint" }, hint),
    html("div", { class: "cards" }, figures),
  );
}

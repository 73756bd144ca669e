import type { ColumnData, DiagramNode, Position } from "../../src/model/data.ts";
import { countStates, lookOf, study } from "../state/study.ts";
import { factList, html, pressable, svg } from "../widgets/elements.ts";
import { describeCounts, shareOf } from "../widgets/wording.ts";

/** A curve that is drawn towards each inner point without passing through it. */
function curveThrough(points: readonly Position[]): string {
  const segments = points.map(({ x, y }, index) => {
    const next = points[index + 1];
    if (index === 0) return `M${x} ${y}`;
    if (!next) return `L${x} ${y}`;
    return `Q${x} ${y} ${(x + next.x) / 2} ${(y + next.y) / 2}`;
  });
  return segments.join("");
}

function progressBar(column: ColumnData, width: number): SVGElement[] {
  const count = shareOf(column);
  const length = width - 34 - count.length * 6;
  let x = 14;
  const parts = countStates([column]).map((each) => {
    const part = (length * each.count) / column.cells.length;
    x += part;
    return svg("rect", { class: `part ${lookOf(each).tone}`, x: x - part, y: 46, width: part, height: 5 });
  });
  return [...parts, svg("text", { class: "tick", x: width - 14, y: 52 }, count)];
}

function drawNode(node: DiagramNode, showColumn: (column: ColumnData) => void): SVGElement {
  const { kind, name, detail, x, y, width, height } = node;
  const column = kind === "pipeline" ? undefined : study.columns.find((each) => each.name === name);
  const element = svg(
    "g",
    { class: `node ${kind}`, transform: `translate(${x - width / 2} ${y - height / 2})` },
    svg("rect", { class: "outline", width, height, rx: kind === "pipeline" ? height / 2 : 7 }),
    svg("text", { x: 14, y: 21 }, name),
    svg("text", { class: "datatype", x: 14, y: 37 }, detail),
    column && progressBar(column, width),
  );
  return column
    ? pressable(element, `${kind} ${name}: ${describeCounts([column])}`, () => showColumn(column))
    : element;
}

/** The graph of columns and pipelines, then each pipeline in words. */
export function pipelinesView(showColumn: (column: ColumnData) => void): HTMLElement {
  const { width, height, nodes, edges } = study.diagram;
  const arrow = { id: "arrow", viewBox: "0 0 8 8", refX: 8, refY: 4, markerWidth: 6, markerHeight: 6, orient: "auto" };
  const drawing = svg(
    "svg",
    { width, viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": "The pipeline graph" },
    svg("marker", arrow, svg("path", { d: "M0 0L8 4L0 8z" })),
    edges.map((points) => svg("path", { class: "edge", d: curveThrough(points), "marker-end": "url(#arrow)" })),
    nodes.map((node) => drawNode(node, showColumn)),
  );
  drawing.style.minWidth = `${width * 0.8}px`;
  const cards = study.credits.pipelines.map(({ name, facts }) =>
    html("article", { class: "card" }, html("h2", {}, name), factList(facts)),
  );
  return html(
    "div",
    { class: "scroller" },
    html(
      "p",
      { class: "hint" },
      "Sources have a dashed outline. Choose a column to list the rows where it is not done.",
    ),
    html("div", { class: "card drawing diagram" }, drawing),
    html("div", { class: "cards" }, cards),
  );
}

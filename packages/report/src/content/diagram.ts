import { Graph, layout } from "@dagrejs/dagre";
import type { Column, PipelineDescription } from "@frametree/core";
import type { Diagram, DiagramNode } from "../model/data.ts";

/** Names are ASCII and are set in a fixed-width font, so their widths are known without a browser. */
const NAME_PIXELS = 8;
const DETAIL_PIXELS = 6.7;
const PROGRESS_PIXELS = 112;

/** Lays out columns and the pipelines between them, from left to right. */
export function layOutDiagram(columns: readonly Column[], pipelines: readonly PipelineDescription[]): Diagram {
  const graph = new Graph().setGraph({ rankdir: "LR", nodesep: 20, ranksep: 36, marginx: 8, marginy: 8 });
  const nodes: DiagramNode[] = [];
  const add = (id: string, kind: DiagramNode["kind"], name: string, detail: string): void => {
    const least = kind === "pipeline" ? 0 : PROGRESS_PIXELS;
    const width = Math.ceil(Math.max(name.length * NAME_PIXELS, detail.length * DETAIL_PIXELS, least) + 28);
    const node = { kind, name, detail, width, height: kind === "pipeline" ? 32 : 62, x: 0, y: 0 };
    nodes.push(node);
    graph.setNode(id, node); // the layout fills in x and y
  };
  for (const { name, kind, datatype } of columns) add(name, kind, name, datatype.name.replace(/^[^/]*\//, ""));
  for (const { name, inputs, outputs } of pipelines) {
    const id = `pipeline ${name}`;
    add(id, "pipeline", name, "");
    for (const input of inputs.filter((column) => graph.hasNode(column))) graph.setEdge(input, id, {});
    for (const output of outputs.filter((column) => graph.hasNode(column))) graph.setEdge(id, output, {});
  }
  if (nodes.length > 0) layout(graph);
  const { width = 0, height = 0 } = graph.graph();
  return { width, height, nodes, edges: graph.edges().map((edge) => graph.edge(edge).points) };
}

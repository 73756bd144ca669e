// The library's own declarations import without extensions, so under Node's resolution all their types are `any`.
declare module "@dagrejs/dagre" {
  export class Graph {
    setGraph(options: { rankdir: "LR"; nodesep: number; ranksep: number; marginx: number; marginy: number }): this;
    setNode(id: string, size: { width: number; height: number }): this;
    setEdge(from: string, to: string, label: object): this;
    hasNode(id: string): boolean;
    graph(): { width?: number; height?: number };
    edges(): { v: string; w: string }[];
    edge(edge: { v: string; w: string }): { points: { x: number; y: number }[] };
  }
  export function layout(graph: Graph): void;
}

/** Nodes and edges to draw. Labels may hold any text. */
export interface Graph {
  readonly nodes: readonly { readonly id: string; readonly label: string; readonly kind: "data" | "task" }[];
  readonly edges: readonly { readonly from: string; readonly to: string; readonly label?: string }[];
}

export type GraphFormat = "mermaid" | "dot";

/** All but plain characters become entity codes, so no label can end its quotes or be read as markup. */
function mermaidText(text: string): string {
  const coded = (line: string): string => line.replace(/[^\p{L}\p{N} .,_/=+-]/gu, (char) => `#${char.codePointAt(0)};`);
  return `"${text.split("\n").map(coded).join("<br>") || " "}"`;
}

function dotText(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;").replaceAll("\n", "\\n")}"`;
}

/** By the ID of each node, a name that is safe in any format. */
const nodeNames = ({ nodes }: Graph): Map<string, string> => new Map(nodes.map(({ id }, index) => [id, `n${index}`]));

const indent = (lines: readonly string[]): string => lines.map((line) => `  ${line}\n`).join("");

function printDot(graph: Graph): string {
  const names = nodeNames(graph);
  const nodes = graph.nodes.map(({ id, label, kind }) => {
    const style = kind === "data" ? ", style=rounded" : "";
    return `${names.get(id)} [label=${dotText(label)}, shape=box${style}];`;
  });
  const edges = graph.edges.map(({ from, to, label }) => {
    const attributes = label ? ` [label=${dotText(label)}]` : "";
    return `${names.get(from)} -> ${names.get(to)}${attributes};`;
  });
  return `digraph {\n  rankdir=LR;\n${indent([...nodes, ...edges])}}\n`;
}

function printMermaid(graph: Graph): string {
  const names = nodeNames(graph);
  const nodes = graph.nodes.map(({ id, label, kind }) => {
    const box = `[${mermaidText(label)}]`;
    return names.get(id) + (kind === "data" ? `(${box})` : box);
  });
  const edges = graph.edges.map(({ from, to, label }) => {
    const caption = label ? `|${mermaidText(label)}|` : "";
    return `${names.get(from)} -->${caption} ${names.get(to)}`;
  });
  return `flowchart LR\n${indent([...nodes, ...edges])}`;
}

/** A graph as Mermaid or Graphviz source. Data is drawn rounded, and tasks as boxes. */
export function printGraph({ nodes, edges }: Graph, format: GraphFormat): string {
  return format === "dot" ? printDot({ nodes, edges }) : printMermaid({ nodes, edges });
}

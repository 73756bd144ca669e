import type { Graph } from "@frametree/tasks";
import type { FrameSetDescription } from "./description.ts";

/** A frameset's columns and pipelines, joined as the data flow. */
export function graphOfFrameSet({ columns, pipelines }: FrameSetDescription): Graph {
  return {
    nodes: [
      ...columns.map(({ name, rowFrequency }) => ({
        id: `column ${name}`,
        label: `${name}\nper ${rowFrequency}`,
        kind: "data" as const,
      })),
      ...pipelines.map(({ name }) => ({ id: `pipeline ${name}`, label: name, kind: "task" as const })),
    ],
    edges: pipelines.flatMap(({ name, inputs, outputs }) => [
      ...[...new Set(inputs)].map((input) => ({ from: `column ${input}`, to: `pipeline ${name}` })),
      ...outputs.map((output) => ({ from: `pipeline ${name}`, to: `column ${output}` })),
    ]),
  };
}

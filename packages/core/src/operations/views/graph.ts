import type { Graph } from "@frametree/tasks";
import type { FrameSetDescription } from "./description.ts";

/** A frameset's columns and pipelines, with edges in the direction that the data flow. */
export function graphOfFrameSet({ columns, pipelines }: FrameSetDescription): Graph {
  const columnId = (name: string): string => `column ${name}`;
  const pipelineId = (name: string): string => `pipeline ${name}`;
  const columnNodes = columns.map(({ name, rowFrequency }) => ({
    id: columnId(name),
    label: `${name}\nper ${rowFrequency}`,
    kind: "data" as const,
  }));
  const pipelineNodes = pipelines.map(({ name }) => ({ id: pipelineId(name), label: name, kind: "task" as const }));
  const edges = pipelines.flatMap(({ name, inputs, outputs }) => [
    ...Array.from(new Set(inputs), (input) => ({ from: columnId(input), to: pipelineId(name) })),
    ...outputs.map((output) => ({ from: pipelineId(name), to: columnId(output) })),
  ]);
  return { nodes: [...columnNodes, ...pipelineNodes], edges };
}

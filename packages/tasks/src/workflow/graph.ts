import type { Graph } from "../model/graph.ts";
import type { PlannedStep, WireSource, WorkflowPlan } from "./plan.ts";

const nodeId = ({ step, field }: WireSource): string => (step ? `step ${step.name}` : `input ${field}`);

function stepLabel({ name, ownAxes, isCombined }: PlannedStep): string {
  const lines = [name, ...ownAxes.map(({ fields }) => `for each ${fields.join(", ")}`)];
  if (isCombined) lines.push("combined");
  return lines.join("\n");
}

/** A workflow's inputs, steps and outputs, and the wires between them. */
export function workflowGraph({ steps, outputs }: WorkflowPlan, inputNames: readonly string[]): Graph {
  const nodes: Graph["nodes"][number][] = inputNames.map((name) => ({
    id: `input ${name}`,
    label: name,
    kind: "data",
  }));
  const edges: Graph["edges"][number][] = [];
  for (const step of steps) {
    const id = `step ${step.name}`;
    nodes.push({ id, label: stepLabel(step), kind: "task" });
    for (const [field, sources] of Object.entries(step.sources)) {
      for (const source of sources) {
        const label = source.step ? `${source.field} → ${field}` : field;
        edges.push({ from: nodeId(source), to: id, label });
      }
    }
  }
  for (const [name, source] of Object.entries(outputs)) {
    const id = `output ${name}`;
    nodes.push({ id, label: name, kind: "data" });
    edges.push({ from: nodeId(source), to: id, label: source.field });
  }
  return { nodes, edges };
}

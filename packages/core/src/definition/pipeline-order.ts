import { DefinitionError } from "@frametree/base";
import type { Definition, PipelineSpec } from "./definition.ts";
import { columnsOf } from "./pipeline.ts";

type NamedPipeline = [name: string, spec: PipelineSpec];

/** Told of a pipeline that has no place in the order. Unless it throws, the order is made without that pipeline. */
type OnFault = (name: string, error: DefinitionError) => void;

/** The pipeline that fills each sink. Two that fill the same sink are refused. */
function makersBySink(pipelines: readonly NamedPipeline[], { sinks }: Definition): Map<string, NamedPipeline> {
  const makers = new Map<string, NamedPipeline>();
  for (const [name, spec] of pipelines) {
    for (const sink of columnsOf(spec.outputs).filter((output) => Object.hasOwn(sinks, output))) {
      const other = makers.get(sink)?.[0];
      if (other) {
        const both = other === name ? `Two outputs of "${name}"` : `The pipelines "${other}" and "${name}"`;
        throw new DefinitionError(`${both} both fill "${sink}"; give each its own sink.`, ["pipelines", name]);
      }
      makers.set(sink, [name, spec]);
    }
  }
  return makers;
}

/** A pipeline, and the column through which it reads from the next one. */
interface PipelineLink {
  readonly pipeline: string;
  readonly column: string;
}

function cycleError(name: string, links: readonly PipelineLink[]): DefinitionError {
  const steps = links.toReversed().flatMap(({ pipeline, column }) => [column, `pipeline ${pipeline}`]);
  const cycle = [`pipeline ${name}`, ...steps].join(" → ");
  return new DefinitionError(`The pipelines form a cycle: ${cycle}; remove one of its wires.`, ["pipelines", name]);
}

function sortPipelines(pipelines: readonly NamedPipeline[], definition: Definition): Map<string, PipelineSpec> {
  const makers = makersBySink(pipelines, definition);
  const ordered = new Map<string, PipelineSpec>();
  const visit = (name: string, spec: PipelineSpec, readers: readonly PipelineLink[]): void => {
    if (ordered.has(name)) return;
    const start = readers.findIndex(({ pipeline }) => pipeline === name);
    if (start >= 0) throw cycleError(name, readers.slice(start));
    for (const column of columnsOf(spec.inputs)) {
      const maker = makers.get(column);
      if (maker) visit(...maker, [...readers, { pipeline: name, column }]);
    }
    ordered.set(name, spec);
  };
  for (const [name, spec] of pipelines) visit(name, spec, []);
  return ordered;
}

/** A definition's pipelines by name, each after those that it reads from. */
export function inDependencyOrder(definition: Definition, onFault: OnFault): Map<string, PipelineSpec> {
  let pipelines = Object.entries(definition.pipelines);
  for (;;) {
    try {
      return sortPipelines(pipelines, definition);
    } catch (error) {
      if (!(error instanceof DefinitionError)) throw error;
      const faulty = String(error.path[1]);
      onFault(faulty, error);
      pipelines = pipelines.filter(([name]) => name !== faulty);
    }
  }
}

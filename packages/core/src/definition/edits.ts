import { canonicalJson, listed, mapValues, own, UsageError, unknownName, without } from "@frametree/base";
import type { Task } from "@frametree/tasks";
import type { Definition, PipelineSpec } from "./definition.ts";
import { pipelineOutlines } from "./definition.ts";
import type { Edit } from "./editor.ts";
import type { PipelineOutline } from "./outline.ts";
import { columnsOf } from "./pipeline.ts";
import type { SinkSpec, SourceSpec } from "./schema.ts";
import { splitOwner } from "./selector.ts";

function refuseReplacing(kind: string, name: string, before: unknown, after: unknown): void {
  if (before === undefined || canonicalJson(before) === canonicalJson(after)) return;
  throw new UsageError(`There is already a ${kind} "${name}"; choose another name, or replace it with --overwrite.`);
}

export function addSource(name: string, spec: SourceSpec, overwrite: boolean): Edit {
  return (definition) => {
    if (!overwrite) refuseReplacing("source", name, own(definition.sources, name), spec);
    return { ...definition, sources: { ...definition.sources, [name]: spec } };
  };
}

export function addSink(name: string, spec: SinkSpec, overwrite: boolean): Edit {
  return (definition) => {
    if (!overwrite) refuseReplacing("sink", name, own(definition.sinks, name), spec);
    return { ...definition, sinks: { ...definition.sinks, [name]: spec } };
  };
}

/** The names of the pipelines that fill any of these sinks. */
export function pipelinesFilling(pipelines: Record<string, PipelineOutline>, sinks: readonly string[]): string[] {
  return Object.keys(pipelines).filter((name) =>
    columnsOf(pipelines[name]?.outputs).some((sink) => sinks.includes(sink)),
  );
}

export function addPipeline(name: string, spec: PipelineSpec, overwrite: boolean): Edit {
  return (definition) => {
    const before = own(definition.pipelines, name);
    // Comparing two tasks would mean reading their files, so only the same object counts as unchanged.
    const comparable = (pipeline: PipelineSpec): unknown => ({
      ...pipeline,
      task: pipeline.task === spec.task,
      watched: undefined,
    });
    if (!overwrite) refuseReplacing("pipeline", name, before && comparable(before), comparable(spec));
    const { unreadPipelines: unread = {} } = definition;
    if (!overwrite) refuseReplacing("pipeline", name, own(unread, name)?.cause, null);
    const unreadPipelines = without(unread, name);
    const [rival] = pipelinesFilling(unreadPipelines, columnsOf(spec.outputs));
    if (rival) throw new UsageError(`The pipeline "${rival}" fills a sink of "${name}" too; remove that first.`);
    return { ...definition, pipelines: { ...definition.pipelines, [name]: spec }, unreadPipelines };
  };
}

export function replaceTask(name: string, task: Task): Edit {
  return (definition) => ({
    ...definition,
    pipelines: mapValues(definition.pipelines, (pipeline, other) =>
      other === name && String(pipeline.task) === String(task) ? { ...pipeline, task } : pipeline,
    ),
  });
}

export function removeColumn(name: string): Edit {
  return (definition) => {
    const { sources, sinks, choices } = definition;
    if (!own(sources, name) && !own(sinks, name))
      throw unknownName("column", name, Object.keys({ ...sources, ...sinks }));
    const users = Object.entries(pipelineOutlines(definition)).filter(([, { inputs, outputs }]) =>
      [...columnsOf(inputs), ...columnsOf(outputs)].includes(name),
    );
    if (users.length > 0) {
      throw new UsageError(
        `"${name}" is wired to the pipeline ${listed(users.map(([user]) => `"${user}"`))}; remove that first.`,
      );
    }
    return {
      ...definition,
      sources: without(sources, name),
      sinks: without(sinks, name),
      choices: choices.filter(({ column }) => column !== name),
    };
  };
}

/** Its sinks and their data are kept. Those that held many items because of the pipeline are marked `many`. */
export function removePipeline(name: string): Edit {
  return (definition, model) => {
    const { unreadPipelines = {}, pythonPipelines } = definition;
    const pipelines = pipelineOutlines(definition);
    if (!own(pipelines, name) && !own(pythonPipelines, name))
      throw unknownName("pipeline", name, Object.keys({ ...pipelines, ...pythonPipelines }));
    const many = columnsOf(own(pipelines, name)?.outputs).filter((sink) =>
      model?.columns.some((column) => column.name === sink && column.many),
    );
    return {
      ...definition,
      sinks: mapValues(definition.sinks, (sink, sinkName) =>
        many.includes(sinkName) ? { ...sink, many: true } : sink,
      ),
      pipelines: without(definition.pipelines, name),
      unreadPipelines: without(unreadPipelines, name),
      pythonPipelines: without(pythonPipelines, name),
    };
  };
}

/** Copies another frameset's whole definition. Its sinks then write to this frameset's own place. */
export function copyOf(original: Definition): Edit {
  const sinks = mapValues(original.sinks, (sink) =>
    sink.path === undefined ? sink : { ...sink, path: splitOwner(sink.path)[0] },
  );
  return () => ({ ...original, sinks, specFiles: undefined });
}

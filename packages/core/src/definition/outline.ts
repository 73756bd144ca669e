// What can still be told of a pipeline that cannot be compiled: its columns, and which of its sinks hold many items.

import { isRecord, type JsonValue, own } from "@frametree/base";
import * as z from "zod";
import { columnsOf } from "./pipeline.ts";
import { type WiringSpec, wiringSchema } from "./schema.ts";

type Ports = Readonly<Record<string, { readonly list?: boolean | undefined }>>;

export interface PipelineOutline extends Pick<WiringSpec, "inputs" | "outputs" | "sweep" | "per"> {
  readonly task: { readonly signature: { readonly inputs: Ports; readonly outputs: Ports } };
}

/** A saved pipeline whose task or wiring cannot be read here. It is saved again as it was. */
export interface UnreadPipeline extends PipelineOutline {
  readonly saved: JsonValue;
  readonly cause: string;
}

/** Reads as much of a saved pipeline as makes sense. */
export function outlineOf(saved: JsonValue): PipelineOutline {
  const { inputs, outputs, sweep, per } = wiringSchema.shape;
  const wiringParts = z.object({
    inputs: inputs.catch(undefined),
    outputs: outputs.catch({}),
    sweep: sweep.catch(undefined),
    per: per.catch(undefined),
  });
  const ports = z.record(z.string(), z.object({ list: z.boolean().optional() }).catch({})).catch({});

  const pipeline = isRecord(saved) ? saved : {};
  let task: unknown = own(pipeline, "task");
  // A task that a module exports holds the declaration that has the ports.
  while (isRecord(task) && task.kind === "export") task = task.task;
  const signature = z.object({ inputs: ports, outputs: ports }).parse(isRecord(task) ? task : {});
  return { ...wiringParts.parse(pipeline), task: { signature } };
}

/** The sinks to which a pipeline gives several items a row. `holdsMany` tells that of its input columns. */
export function sinksWithMany(outline: PipelineOutline, holdsMany: (column: string) => boolean): string[] {
  const { inputs = {}, outputs, sweep = {}, per = [], task } = outline;
  const splits = Object.entries(inputs).some(
    ([field, wire]) => !own(task.signature.inputs, field)?.list && columnsOf({ wire }).some(holdsMany),
  );
  const runsPerItem = splits || per.length > 0 || Object.keys(sweep).length > 0;
  return Object.entries(outputs)
    .filter(([field]) => runsPerItem || own(task.signature.outputs, field)?.list)
    .flatMap(([, wire]) => columnsOf({ wire }));
}

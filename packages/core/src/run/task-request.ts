import type { Value } from "@frametree/formats";
import type { Ids, RunRequest } from "@frametree/tasks";
import { withNamedFiles } from "@frametree/tasks";
import type { InputWire, OutputWire } from "../definition/pipeline.ts";
import type { Job } from "../plan/job.ts";
import type { FetchedInput } from "./job-inputs.ts";

/** A value for each of a task's fields, from the wire that is joined to it. Undefined ones are left out. */
function byField<W extends InputWire | OutputWire, T>(
  wires: readonly W[],
  pick: (wire: W) => T | undefined,
): Record<string, T> {
  const picked: Record<string, T> = {};
  for (const wire of wires) {
    const value = pick(wire);
    if (value !== undefined) picked[wire.field] = value;
  }
  return picked;
}

/** Puts a job in the runner's terms, which know nothing of rows and columns. */
export function taskRequest(job: Job, inputs: readonly FetchedInput[], outputs: readonly OutputWire[]): RunRequest {
  const { pipeline, row, variant } = job;
  const givenTo = (wire: InputWire): FetchedInput[] =>
    inputs.filter(({ binding }) => binding.wire.field === wire.field);
  const valueFor = (wire: InputWire): Value | Value[] | undefined => {
    const values = givenTo(wire).map(({ value }) => value);
    return wire.port.list ? values : values[0];
  };
  const idsFor = (wire: InputWire): Ids[] =>
    givenTo(wire).map(({ binding }) => ({ ...binding.item.keys, ...binding.row.ids }));
  const listInputs = pipeline.inputs.filter(({ port }) => port.list);
  return {
    inputs: { ...withNamedFiles(variant.parameters, pipeline), ...byField(pipeline.inputs, valueFor) },
    outputs: byField(outputs, (wire) => wire.column.datatype),
    inputVia: byField(pipeline.inputs, (wire) => wire.via),
    outputVia: byField(outputs, (wire) => wire.via),
    converterOptions: {
      inputs: byField(pipeline.inputs, (wire) => wire.options),
      outputs: byField(outputs, (wire) => wire.options),
    },
    resources: pipeline.resources,
    environment: pipeline.environment,
    watch: pipeline.watch,
    ids: row.ids,
    inputIds: byField(listInputs, idsFor),
  };
}

// What a task made, between its end and its storing.

import type { NewFolder } from "@frametree/base";
import type { Value } from "@frametree/formats";
import { FileSet } from "@frametree/formats";
import type { OpenRun } from "@frametree/tasks";
import type { Study } from "../definition/study.ts";
import type { PlannedOutput } from "../plan/planned-output.ts";
import { locateOutput, outputRecord } from "../records/outputs.ts";
import type { OutputRecord, Provenance } from "../records/schema.ts";
import type { OutputWrite, PlacedOutput } from "./commit.ts";
import type { PreparedOutput } from "./prepare-output.ts";
import { prepareOutput } from "./prepare-output.ts";

/** One value of an output. It changes as its files are moved. */
export interface ResultItem {
  /** Absent if an earlier run has already put it in place, as `intended`. */
  value?: Value | undefined;
  /** Whether its files are ours to move. */
  isScratch: boolean;
  /** Its place and checksums, once they are known. */
  intended?: OutputRecord | undefined;
}

/** What one run of a task made for one sink. */
export interface OutputResult {
  readonly output: PlannedOutput;
  readonly made: Omit<Provenance, "outputs">;
  /** One for each item of a list, and none for an optional output that the task did not give. */
  readonly items: readonly ResultItem[];
}

export function resultItems({ wire }: PlannedOutput, run: OpenRun): ResultItem[] {
  const given = run.outputs[wire.field];
  if (given === undefined) return [];
  // An array field is an array too, but is one value.
  const isList = (value: typeof given): value is Value[] => wire.port.list && Array.isArray(value);
  const values = isList(given) ? given : [given];
  return values.map((value) => ({ value, isScratch: value instanceof FileSet && value.paths.every(run.owns) }));
}

/** Finds the destinations and checksums of a result's items, and notes them in each. */
export async function prepareItems(
  study: Study,
  { output: { target, wire }, items }: OutputResult,
  newFolder: NewFolder,
): Promise<OutputWrite["outputs"]> {
  const prepared: (PreparedOutput | PlacedOutput)[] = [];
  for (const [place, item] of items.entries()) {
    const { value, isScratch, intended } = item;
    if (value !== undefined) {
      const index = wire.port.list ? place : undefined;
      const output = await prepareOutput(study, target, value, { index, isScratch, newFolder });
      item.intended = outputRecord(output, output.datatype, output.content);
      prepared.push(output);
    } else if (intended) {
      const { digest, files } = intended;
      prepared.push({ ...locateOutput(study, target.row, intended, wire.column.datatype), content: { digest, files } });
    }
  }
  return prepared;
}

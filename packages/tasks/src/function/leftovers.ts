import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { RawResult, TaskJob } from "../model/action.ts";
import { Leftovers, type OutputPlaces } from "../processes/leftovers.ts";
import { thisMoment } from "../processes/process-table.ts";

/** Calls a function task, and then waits for any process of its own that may still write the files that it returned. */
export async function withLeftovers(job: TaskJob, call: () => Promise<RawResult>): Promise<RawResult> {
  const { wanted, scratch, signal } = job;
  const fileOutputs = Object.keys(wanted).filter((name) => wanted[name]?.kind === "fileset");
  if (fileOutputs.length === 0) return call();
  const leftovers = new Leftovers(thisMoment(), `${scratch.base}.`);
  const result = await call().catch(async (error: unknown) => {
    await leftovers.discard();
    throw error;
  });
  const findOutputs = async (): Promise<OutputPlaces> => {
    const items = fileOutputs.flatMap((name) => result.outputs[name] ?? []);
    const paths = items.map((item) => resolve(scratch.pathOf("work"), String(item)));
    return { paths, streams: [], isComplete: paths.every(existsSync) };
  };
  await leftovers.settle(findOutputs, signal);
  return result;
}

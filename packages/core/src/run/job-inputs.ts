import { FormatError, mapConcurrently } from "@frametree/base";
import type { Value } from "@frametree/formats";
import { inputRecord } from "../plan/compare-inputs.ts";
import type { InputBinding, Job } from "../plan/job.ts";
import type { Planner } from "../plan/planner.ts";
import { readyBindings } from "../plan/readiness.ts";
import type { Content } from "../records/content.ts";
import { readContent } from "../records/content.ts";
import type { InputRecord } from "../records/schema.ts";
import type { Store } from "../store/contract/roles.ts";

/** An input that is on this machine, with what it held when it was fetched. */
export interface FetchedInput {
  readonly binding: InputBinding;
  readonly content: Content;
  readonly value: Value;
}

/** Reads an input as it is now, which may not be as it was when the plan was made. */
async function readCurrentContent(store: Store, { item, wire }: InputBinding): Promise<Content | undefined> {
  return item.stored ? readContent(store, item.stored, wire.column.datatype) : item.content;
}

async function fetchInput(store: Store, binding: InputBinding): Promise<FetchedInput> {
  const { stored } = binding.item;
  const content = await readCurrentContent(store, binding);
  const value = stored?.kind === "fileset" ? await store.getFileset(stored) : content?.value;
  if (!content) throw new FormatError(`The input ${stored?.uri} has gone since the run began; derive again.`);
  if (value === undefined) {
    throw new FormatError(`The input ${stored?.uri} is not ${binding.wire.column.datatype.name}; correct it.`);
  }
  return { binding, content, value };
}

export function fetchInputs(store: Store, job: Job): Promise<FetchedInput[]> {
  return mapConcurrently(readyBindings(job), store.concurrency, (binding) => fetchInput(store, binding));
}

/** The files among a job's inputs that are no longer what they were when they were fetched. */
export async function findChangedInputs(planner: Planner, inputs: readonly FetchedInput[]): Promise<FetchedInput[]> {
  const changed: FetchedInput[] = [];
  for (const input of inputs) {
    const { binding } = input;
    if (binding.item.stored?.kind !== "fileset") continue;
    planner.sources.forget(binding.item);
    const now = await readCurrentContent(planner.study.store, binding);
    if (now?.digest !== input.content.digest) changed.push(input);
  }
  return changed;
}

/** A changed input is marked, so that the cell stays stale even after that input has been restored. */
export function inputRecords(inputs: readonly FetchedInput[], changed: readonly FetchedInput[] = []): InputRecord[] {
  return inputs.map((input) => ({
    ...inputRecord(input.binding, input.content),
    changed: changed.includes(input) || undefined,
  }));
}

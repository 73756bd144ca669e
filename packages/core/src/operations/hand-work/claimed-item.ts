import { canonicalJson, listed, UsageError } from "@frametree/base";
import type { Sink } from "../../definition/columns.ts";
import { faultReason } from "../../definition/faults.ts";
import { describeKeys } from "../../plan/cell.ts";
import { refreshIdsRecord } from "../../plan/compare-ids.ts";
import { inputRecord } from "../../plan/compare-inputs.ts";
import type { OutputTarget } from "../../plan/destination.ts";
import { claimName } from "../../plan/job.ts";
import { describeItem, readOutputStatus } from "../../plan/output-status.ts";
import type { PlannedJob, PlannedOutput } from "../../plan/planned-output.ts";
import { acceptedRecipe } from "../../plan/planned-output.ts";
import type { Planner } from "../../plan/planner.ts";
import { inputStatus } from "../../plan/readiness.ts";
import type { OutputStatus } from "../../records/outputs.ts";
import type { RecordRef } from "../../records/record-ref.ts";
import { readRecord } from "../../records/record-ref.ts";
import type { InputRecord, Provenance } from "../../records/schema.ts";
import type { Keys } from "../../store/contract/items.ts";
import type { TreeRow } from "../../tree/row.ts";

/** One item of a sink, read while its claim is held. */
export interface ClaimedItem {
  readonly ref: RecordRef;
  readonly status: OutputStatus;
  readonly target: OutputTarget;
  /** What the plan knows of it, if a pipeline fills the sink. */
  readonly output: PlannedOutput | undefined;
}

/** Reads an item again, as another process may have changed it before the claim was taken. */
async function rereadItem(
  planner: Planner,
  sink: Sink,
  row: TreeRow,
  keys: Keys,
  planned: PlannedJob | undefined,
): Promise<ClaimedItem> {
  const { study, run } = planner;
  const replanned = planned && (await planner.replan(planned));
  const output = replanned?.plannedOutputs.find(({ wire }) => wire.column === sink);
  if (output) return { ref: output.ref, status: output.facts.outputStatus, target: output.target, output };
  study.store.refresh(row);
  const target = { row, sink, keys, cardinality: 0, run };
  const [ref, status] = await readOutputStatus(study, await readRecord(study, row, sink.name, keys), target, false);
  return { ref, status, target, output: undefined };
}

/** Runs `work` on one item while no other process is making it. */
export async function withClaimedItem<T>(
  planner: Planner,
  sink: Sink,
  row: TreeRow,
  keys: Keys,
  work: (item: ClaimedItem) => Promise<T>,
): Promise<T> {
  const { study } = planner;
  const pipeline = study.model.makerOf(sink);
  // The record would lack a part of its recipe, and would count as changed wherever that part is known.
  const fault = study.model.faultOf(sink);
  const obstacle = fault ? faultReason(fault) : pipeline?.fault;
  if (obstacle !== undefined)
    throw new UsageError(`"${sink.name}" is left as it is, as ${obstacle}; repair that first.`);
  const jobs = pipeline ? await planner.step(pipeline, row) : [];
  const planned = jobs.find(({ job }) => canonicalJson(job.keys) === canonicalJson(keys) && !job.isPlaceholder);
  const subject = `${describeItem({ column: sink.name, keys })} in ${row}`;
  const areKeysValid = pipeline ? planned !== undefined : sink.many || Object.keys(keys).length === 0;
  if (!areKeysValid) {
    const choices = listed(jobs.map(({ job }) => describeKeys(job.keys)).filter(Boolean), 10, "or");
    const remedy = choices ? `give the keys ${choices}` : "it takes no keys";
    throw new UsageError(`There is no item ${subject}; ${remedy}.`);
  }
  const claim = study.store.claims(study.name).tryClaim(claimName(pipeline ?? sink, row, keys));
  if (!claim) throw new UsageError(`Another process is making ${subject}; wait for it to finish.`);
  try {
    return await work(await rereadItem(planner, sink, row, keys, planned));
  } finally {
    claim.release();
  }
}

/** The present inputs and recipe of an item's pipeline. Hand work records them, so that a later change is noticed. */
export async function readCurrentBasis(
  { sources }: Planner,
  output: PlannedOutput | undefined,
): Promise<Pick<Provenance, "inputs" | "idsRead" | "recipe" | "pipeline">> {
  const job = output?.target.job;
  const allowMissing = job?.pipeline.allowMissing ?? false;
  const inputs: InputRecord[] = [];
  for (const binding of job?.bindings ?? []) {
    const { item, wire } = binding;
    // An input that is itself waiting for a decision or a rerun is recorded too, as that may leave it unchanged.
    if (item.state === "unfetched" || item.isWithdrawn || inputStatus(binding, allowMissing) === "omitted") continue;
    const content = await sources.content(item, wire.column);
    if (content) inputs.push(inputRecord(binding, content));
  }
  const earlierIds = output?.ref.record?.made?.idsRead;
  const idsRead = job && earlierIds && refreshIdsRecord(job, earlierIds);
  return { inputs, idsRead, recipe: output && acceptedRecipe(output), pipeline: job?.pipeline.name };
}

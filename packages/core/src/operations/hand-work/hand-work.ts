import { basename } from "node:path";
import {
  canonicalJson,
  FormatError,
  listed,
  messageOf,
  type NewFolder,
  UsageError,
  withScratch,
} from "@frametree/base";
import { convert, FileSet, type Value } from "@frametree/formats";
import type { Sink } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { describeKeys } from "../../plan/cell.ts";
import { inputRecord } from "../../plan/compare-inputs.ts";
import type { OutputTarget } from "../../plan/destination.ts";
import type { InputBinding } from "../../plan/job.ts";
import { claimName } from "../../plan/job.ts";
import { describeItem, readOutputStatus } from "../../plan/output-status.ts";
import type { PlannedOutput } from "../../plan/planned-output.ts";
import type { Planner } from "../../plan/planner.ts";
import type { CallOptions } from "../../plan/progress.ts";
import { inputStatus } from "../../plan/readiness.ts";
import { readContent } from "../../records/content.ts";
import { type OutputStatus, outputRecord } from "../../records/outputs.ts";
import { logName, type RecordRef, readRecord, writeRecord } from "../../records/record-ref.ts";
import type { Decision, InputRecord, Provenance } from "../../records/schema.ts";
import { commit } from "../../run/commit.ts";
import { prepareOutput } from "../../run/prepare-output.ts";
import { newDecision, runDetails } from "../../run/provenance.ts";
import type { Keys } from "../../store/store.ts";
import type { TreeRow } from "../../tree/row.ts";

/** One item of a sink, claimed and freshly read. */
interface Claimed {
  readonly slot: RecordRef;
  readonly holding: OutputStatus;
  readonly target: OutputTarget;
  /** The plan's view of it, if a pipeline fills the sink. */
  readonly outcome: PlannedOutput | undefined;
}

/** Runs `work` on one item while no process is making it. */
async function withItem<T>(
  planner: Planner,
  sink: Sink,
  row: TreeRow,
  keys: Keys,
  work: (item: Claimed) => Promise<T>,
): Promise<T> {
  const { study } = planner;
  const pipeline = study.model.makerOf(sink);
  const jobs = pipeline ? await planner.step(pipeline, row) : [];
  const planned = jobs.find(({ job }) => canonicalJson(job.keys) === canonicalJson(keys) && !job.isPlaceholder);
  const subject = `${describeItem({ column: sink.name, keys })} in ${row}`;
  if (pipeline ? !planned : !sink.many && Object.keys(keys).length > 0) {
    const choices = listed(jobs.map(({ job }) => describeKeys(job.keys)).filter(Boolean), 10, "or");
    throw new UsageError(`There is no item ${subject}; ${choices ? `give the keys ${choices}` : "it takes no keys"}.`);
  }
  const claim = study.store.claims(study.name).tryClaim(claimName(pipeline ?? sink, row, keys));
  if (!claim) throw new UsageError(`Another process is making ${subject}; wait for it to finish.`);
  try {
    const outcome = planned && (await planner.replan(planned)).plannedOutputs.find(({ wire }) => wire.column === sink);
    if (outcome)
      return await work({ slot: outcome.ref, holding: outcome.facts.outputStatus, target: outcome.target, outcome });
    study.store.refresh(row);
    const target = { row, sink, keys, cardinality: 0, run: planner.run };
    const [slot, holding] = await readOutputStatus(study, await readRecord(study, row, sink.name, keys), target, false);
    return await work({ slot, holding, target, outcome });
  } finally {
    claim.release();
  }
}

/** Hand work in a sink that a pipeline fills is held to the inputs and recipe of the moment. */
async function basisNow(
  { sources }: Planner,
  outcome: PlannedOutput | undefined,
): Promise<Pick<Provenance, "inputs" | "recipe" | "pipeline">> {
  const job = outcome?.target.job;
  const inputs: InputRecord[] = [];
  // An input that itself awaits a decision or a rerun counts too, as it may come out of that unchanged.
  const isHeldTo = (use: InputBinding): boolean =>
    use.item.state !== "unfetched" &&
    !use.item.isWithdrawn &&
    inputStatus(use, job?.pipeline.allowMissing ?? false) !== "omitted";
  for (const use of job?.bindings.filter(isHeldTo) ?? []) {
    const content = await sources.content(use.item, use.wire.column);
    if (content) inputs.push(inputRecord(use, content));
  }
  return { inputs, recipe: outcome?.recipe, pipeline: job?.pipeline.name };
}

/** How a result is stored by hand. */
export interface PutOptions extends CallOptions {
  /** The item's keys, in a sink that holds many. */
  readonly key?: Keys;
  /** Replace an `edited` or `untracked` output. */
  readonly force?: boolean;
  /** Kept in the record. */
  readonly note?: string;
}

async function asDatatypeOf(
  { datatype, name }: Sink,
  given: unknown,
  newFolder: NewFolder,
  signal?: AbortSignal,
): Promise<Value> {
  try {
    if (datatype.kind === "field") return datatype.parse(given);
    if (!(given instanceof FileSet)) return await datatype.open(String(given));
    return (await convert(given, datatype, { outputDir: newFolder(), signal })).fileset;
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    throw new UsageError(
      `"${name}" holds ${datatype.name}, but ${messageOf(error).replace(/\.$/, "")}; nothing was stored.`,
    );
  }
}

/** Stores a person's or a script's own result in a sink. */
export async function put(
  planner: Planner,
  sink: Sink,
  row: TreeRow,
  given: unknown,
  options: PutOptions & { read?: InputRecord[] },
): Promise<void> {
  const { study, run } = planner;
  const { key = {}, force = false, note, read = [], signal } = options;
  await withScratch(async (newFolder) => {
    const value = await asDatatypeOf(sink, given, newFolder, signal);
    await withItem(planner, sink, row, key, async ({ slot, target, outcome }) => {
      if (outcome?.wire.port.list)
        throw new UsageError(`"${sink.name}" is filled with a list at a time; put into another sink.`);
      const script = process.argv[1] === undefined ? undefined : basename(process.argv[1]);
      const made = {
        ...(await basisNow(planner, outcome)),
        ...runDetails(run, run.started),
        read: read.length > 0 ? read : undefined,
        decisions: [newDecision("put", `stored by ${script ?? "a script"}`, note)],
      };
      const outputs = [await prepareOutput(study, target, value, { newFolder })];
      signal?.throwIfAborted();
      const [refusal] = (await commit(study, [{ ref: slot, target, outputs, made, force }])).values();
      if (refusal !== undefined) throw new UsageError(`"${sink.name}" in ${row} was not stored: ${refusal}.`);
    });
  });
}

/** Records a decision, which also ends any attempt that had failed. */
async function saveDecision(study: Study, slot: RecordRef, made: Provenance): Promise<void> {
  await writeRecord(study, slot, { made });
  if (slot.record?.attempt) await study.store.putProvenance(slot.row, study.name, logName(slot), undefined);
}

/** Accepts an `edited` or `untracked` item as it is. Gives the decision, or nothing if there was none to make. */
export function adopt(
  planner: Planner,
  sink: Sink,
  row: TreeRow,
  keys: Keys,
  note?: string,
): Promise<Decision | undefined> {
  const { study, run } = planner;
  return withItem(planner, sink, row, keys, async ({ slot, holding, outcome }) => {
    const state = outcome?.verdict.state ?? holding.kind;
    if (state !== "edited" && state !== "untracked") return undefined;
    const reason = outcome?.verdict.reason ?? holding.reason ?? state;
    const refuse = (problem: string): UsageError =>
      new UsageError(`${describeItem(slot)} in ${row} cannot be adopted: ${problem}.`);
    if (holding.found.length === 0) throw refuse(`${reason}; mend or delete that file`);
    const outputs = [];
    for (const held of holding.found) {
      const { stored, datatype } = held;
      const content = await readContent(study.store, stored, datatype);
      if (!content || (stored.kind === "field" && content.value === undefined))
        throw refuse(`it is not ${datatype.name}; correct it`);
      if (stored.kind === "fileset") await stored.format.validate(await study.store.getFileset(stored));
      outputs.push(outputRecord(held, sink.datatype, content));
    }
    const before = slot.record?.made;
    const accepted = { ...newDecision("adopt", reason, note), replaced: before?.recipe };
    const decisions = [...(before?.decisions ?? []), accepted];
    const made = {
      ...runDetails(run, run.started),
      ...before,
      ...(await basisNow(planner, outcome)),
      outputs,
      decisions,
    };
    await saveDecision(study, slot, made);
    return accepted;
  });
}

/** Accepts that a change of recipe does not affect an item. */
export function ignoreDiff(
  planner: Planner,
  sink: Sink,
  row: TreeRow,
  keys: Keys,
  note?: string,
): Promise<Decision | undefined> {
  return withItem(planner, sink, row, keys, async ({ slot, outcome }) => {
    const before = slot.record?.made;
    if (!outcome || !before || outcome.facts.recipeChanges.length === 0) return undefined;
    if (before.outputs.some(({ datatype }) => datatype !== sink.datatype.name)) {
      throw new UsageError(
        `${describeItem(slot)} in ${row} is not stored as ${sink.datatype.name}; derive it with --reprocess.`,
      );
    }
    const accepted = {
      ...newDecision("ignore-diff", outcome.facts.recipeChanges.join("; "), note),
      replaced: before.recipe,
    };
    const decisions = [...(before.decisions ?? []), accepted];
    await saveDecision(planner.study, slot, { ...before, recipe: outcome.recipe, decisions });
    return accepted;
  });
}

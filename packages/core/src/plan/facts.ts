import { mapConcurrently, messageOf } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import type { Content } from "../records/content.ts";
import { isOutOfReach, isUnreadable, whyOutOfReach } from "../records/content.ts";
import type { OutputStatus } from "../records/outputs.ts";
import type { CellRecord, Provenance, Recipe } from "../records/schema.ts";
import { isHandWork } from "../records/schema.ts";
import type { FrameTree } from "../tree/tree.ts";
import { withKnownConversions } from "./absent-converters.ts";
import { compareIds } from "./compare-ids.ts";
import type { InputComparison } from "./compare-inputs.ts";
import { attemptDigest, compareInputs, inputRecord, isComparable } from "./compare-inputs.ts";
import { compareRecipes } from "./compare-recipes.ts";
import type { InputBinding, Job } from "./job.ts";
import type { OutputFacts } from "./judge.ts";
import type { CallOptions } from "./progress.ts";
import type { Readiness } from "./readiness.ts";
import { jobReadiness, readyBindings } from "./readiness.ts";
import { markRejectedInputs, withRejections } from "./rejected-inputs.ts";
import type { Sources } from "./sources.ts";

/** What has been read of one output of a job, apart from its inputs. */
interface OutputReading {
  readonly record: CellRecord | undefined;
  readonly outputStatus: OutputStatus;
  readonly recipe: Recipe;
  readonly holder: string | undefined;
}

/** What the facts are read through. */
interface PlanReader {
  readonly study: Study;
  readonly tree: FrameTree;
  readonly sources: Sources;
}

interface InputContents {
  /** The job, in which an input that proved to be out of reach is `unfetched`. */
  readonly job: Job;
  readonly contents: ReadonlyMap<InputBinding, Content>;
  /** Why an input is damaged. */
  readonly problem?: string;
}

const NO_CONTENTS = new Map<InputBinding, Content>();
const NO_CHANGES: InputComparison = { changes: [], unchecked: [] };

async function readInputs({ study, sources }: PlanReader, job: Job, options: CallOptions): Promise<InputContents> {
  const contents = new Map<InputBinding, Content>();
  const outOfReach = new Map<InputBinding, InputBinding>();
  let problem: string | undefined;
  const read = async (binding: InputBinding): Promise<void> => {
    const { item, wire } = binding;
    try {
      const content = await sources.content(item, wire.column);
      if (content) contents.set(binding, content);
    } catch (error) {
      if (!isUnreadable(error)) throw error;
      if (!isOutOfReach(error)) problem ??= `${wire.column.name} cannot be read: ${messageOf(error)}`;
      else outOfReach.set(binding, { ...binding, item: { ...item, state: "unfetched", reason: whyOutOfReach(error) } });
    }
  };
  await mapConcurrently(job.bindings.filter(isComparable), study.store.concurrency, read, options);
  if (outOfReach.size === 0) return { job, contents, problem };
  const bindings = job.bindings.map((binding) => outOfReach.get(binding) ?? binding);
  return { job: { ...job, bindings }, contents, problem };
}

/** The message of the last attempt's failure, if the job would be given the same things again. */
function currentFailure({ record, recipe }: OutputReading, { job, contents }: InputContents): string | undefined {
  const failure = record?.attempt?.failure;
  if (!failure) return undefined;
  const tried = failure.recipe && { ...recipe, wires: undefined, ...failure.recipe };
  if (tried && compareRecipes(tried, recipe).length > 0) return undefined;
  const inputs = readyBindings(job).map((binding) => inputRecord(binding, contents.get(binding) ?? { digest: "" }));
  return failure.basis === attemptDigest(inputs, recipe) ? failure.message : undefined;
}

/** An output that was removed is compared too if it cannot be made again, as what follows from it may still stand. */
function isWorthComparing({ kind }: OutputStatus, readiness: Readiness): boolean {
  if (kind === "intact" || kind === "unreadable") return true;
  return kind === "partial" && (readiness.lacking !== undefined || readiness.awaitsData === true);
}

/** Gathers what `judge` needs. Inputs are hashed only if there is a result or a failure to compare them with. */
export async function gatherFacts(
  reader: PlanReader,
  plannedJob: Job,
  reading: OutputReading,
  options: CallOptions,
): Promise<OutputFacts> {
  const { record, outputStatus, recipe, holder } = reading;
  const made = record?.made;
  const job = made ? await markRejectedInputs(reader.study, reader.tree, plannedJob, made.inputs) : plannedJob;
  let readiness = jobReadiness(job);
  const result = isWorthComparing(outputStatus, readiness) ? made : undefined;
  const inputs: InputContents =
    result || record?.attempt?.failure ? await readInputs(reader, job, options) : { job, contents: NO_CONTENTS };
  if (inputs.job !== job) readiness = jobReadiness(inputs.job);
  if (inputs.problem !== undefined) readiness = { ...readiness, blocking: inputs.problem };
  const { fault } = job.pipeline;
  if (fault !== undefined) readiness = { ...readiness, blocking: fault, awaitsData: true };

  return {
    holder,
    outputStatus,
    isHandWork: isHandWork(made),
    readiness,
    inputs: result ? compareWithRecord(inputs, result) : NO_CHANGES,
    recipeChanges: result ? compareWithAccepted(result, withKnownConversions(recipe, job.pipeline, result)) : [],
    failure: readiness.coming === undefined ? currentFailure(reading, inputs) : undefined,
    inputsToRecord: made && withRejections(job, made.inputs),
  };
}

function compareWithRecord({ job, contents }: InputContents, made: Provenance): InputComparison {
  const { changes, unchecked } = compareInputs(job, contents, made.inputs, isHandWork(made));
  return { changes: [...changes, ...compareIds(job, made.idsRead)], unchecked };
}

/** `ignore-diff` says that two recipes give the same result, so going back to the earlier one is no change either. */
function compareWithAccepted({ recipe, decisions = [] }: Provenance, now: Recipe): string[] {
  const changes = compareRecipes(recipe, now);
  if (changes.length === 0) return changes;
  const sinceHandWork = decisions.slice(decisions.findLastIndex(({ action }) => action !== "ignore-diff") + 1);
  const isEarlier = sinceHandWork.some(({ replaced }) => compareRecipes(replaced, now).length === 0);
  return isEarlier ? [] : changes;
}

import { mapConcurrently, messageOf } from "@frametree/base";
import type { Content } from "../records/content.ts";
import { isUnreadable } from "../records/content.ts";
import type { OutputStatus } from "../records/outputs.ts";
import type { CellRecord, Recipe } from "../records/schema.ts";
import { isHandWork } from "../records/schema.ts";
import { withKnownConversions } from "./absent-converters.ts";
import type { InputComparison } from "./compare-inputs.ts";
import { attemptDigest, compareInputs, inputRecord, isComparable } from "./compare-inputs.ts";
import { compareRecipes } from "./compare-recipes.ts";
import type { InputBinding, Job } from "./job.ts";
import type { OutputFacts } from "./judge.ts";
import type { CallOptions } from "./progress.ts";
import { jobReadiness, readyBindings } from "./readiness.ts";
import type { Sources } from "./sources.ts";

/** What has been read of one output of a job, apart from its inputs. */
interface OutputReading {
  readonly record: CellRecord | undefined;
  readonly outputStatus: OutputStatus;
  readonly recipe: Recipe;
  readonly holder: string | undefined;
}

interface InputContents {
  readonly contents: ReadonlyMap<InputBinding, Content>;
  /** Why one of them could not be read. */
  readonly problem?: string;
}

const NOT_READ: InputContents = { contents: new Map() };
const NO_CHANGES: InputComparison = { changes: [], unchecked: [] };

async function readInputs(sources: Sources, job: Job, options: CallOptions): Promise<InputContents> {
  const contents = new Map<InputBinding, Content>();
  let problem: string | undefined;
  const read = async (binding: InputBinding): Promise<void> => {
    const { column } = binding.wire;
    try {
      const content = await sources.content(binding.item, column);
      if (content) contents.set(binding, content);
    } catch (error) {
      if (!isUnreadable(error)) throw error;
      problem ??= `${column.name} cannot be read: ${messageOf(error)}`;
    }
  };
  await mapConcurrently(job.bindings.filter(isComparable), sources.concurrency, read, options);
  return { contents, problem };
}

/** The message of the last attempt's failure, if the job would be given the same things again. */
function currentFailure(job: Job, { record, recipe }: OutputReading, { contents }: InputContents): string | undefined {
  const failure = record?.attempt?.failure;
  if (!failure) return undefined;
  const tried = failure.recipe && { ...recipe, wires: undefined, ...failure.recipe };
  if (tried && compareRecipes(tried, recipe).length > 0) return undefined;
  const inputs = readyBindings(job).map((binding) => inputRecord(binding, contents.get(binding) ?? { digest: "" }));
  return failure.basis === attemptDigest(inputs, recipe) ? failure.message : undefined;
}

/** Gathers what `judge` needs. Inputs are hashed only if there is a result or a failure to compare them with. */
export async function gatherFacts(
  sources: Sources,
  job: Job,
  reading: OutputReading,
  options: CallOptions,
): Promise<OutputFacts> {
  const { record, outputStatus, recipe, holder } = reading;
  const result = outputStatus.kind === "intact" ? record?.made : undefined;
  const inputs = result || record?.attempt?.failure ? await readInputs(sources, job, options) : NOT_READ;
  const byHand = isHandWork(record?.made);

  let readiness = jobReadiness(job);
  const problem = job.pipeline.fault ?? inputs.problem;
  if (problem !== undefined) readiness = { ...readiness, blocking: problem };
  return {
    holder,
    outputStatus,
    isHandWork: byHand,
    readiness,
    inputs: result ? compareInputs(job, inputs.contents, result.inputs, byHand) : NO_CHANGES,
    recipeChanges: result ? compareRecipes(result.recipe, withKnownConversions(recipe, job.pipeline, result)) : [],
    failure: readiness.coming === undefined ? currentFailure(job, reading, inputs) : undefined,
  };
}

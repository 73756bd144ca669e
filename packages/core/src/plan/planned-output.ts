import type { OutputWire } from "../definition/pipeline.ts";
import type { Content } from "../records/content.ts";
import type { OutputStatus } from "../records/outputs.ts";
import type { RecordRef } from "../records/record-ref.ts";
import type { Recipe } from "../records/schema.ts";
import { toolsOf } from "../records/schema.ts";
import type { Keys, Stored } from "../store/contract/items.ts";
import type { CellItem, Verdict } from "./cell.ts";
import type { OutputTarget } from "./destination.ts";
import type { Job } from "./job.ts";
import type { OutputFacts } from "./judge.ts";

/** What the plan says of one output of a job. */
export interface PlannedOutput {
  readonly wire: OutputWire;
  readonly target: OutputTarget;
  readonly ref: RecordRef;
  readonly recipe: Recipe;
  readonly facts: OutputFacts;
  readonly verdict: Verdict;
  readonly willBeMade: boolean;
  readonly items: readonly CellItem[];
}

export interface PlannedJob {
  readonly job: Job;
  /** One for each of the pipeline's outputs. */
  readonly plannedOutputs: readonly PlannedOutput[];
}

export const outputDigests = ({ record }: RecordRef): string[] | undefined =>
  record?.made?.outputs.map(({ digest }) => digest);

/** What a verdict means for the steps that read the item. */
export function downstreamEffect(
  ref: RecordRef,
  { state }: Verdict,
  { readiness, inputs, recipeChanges }: OutputFacts,
): Pick<CellItem, "isWithdrawn" | "awaitsData" | "awaitsDecision" | "outdatedInput" | "recordedDigests"> {
  const isWithdrawn = state === "skipped" && readiness.isWithdrawn;
  const awaitsData = state === "blocked" && readiness.awaitsData;
  const isUnavailable = state === "skipped" || state === "unfetched" || awaitsData;
  const isUnchanged = inputs.changes.length === 0 && recipeChanges.length === 0;
  return {
    isWithdrawn,
    awaitsData,
    awaitsDecision: state === "blocked" && readiness.awaitsDecision,
    outdatedInput: state === "done" ? readiness.outdatedInput : undefined,
    recordedDigests: isUnavailable && isUnchanged ? outputDigests(ref) : undefined,
  };
}

/** The items that one record gives its cell. `shared` is what they all have in common. */
export function cellItems(
  ref: RecordRef,
  { found, kind }: OutputStatus,
  shared: Omit<CellItem, "keys">,
  isList: boolean,
): CellItem[] {
  const { state, reason, quotedFailure, planned, willBeMade } = shared;
  const { isWithdrawn, awaitsData, awaitsDecision, outdatedInput, recordedDigests } = shared;
  const tools = toolsOf(ref.record?.made);
  // An object built with a spread is slow to make and twice the size, and a large study has very many of these.
  const item = (keys: Keys, isPlaceholder: boolean, stored?: Stored, content?: Content): CellItem => ({
    keys,
    state,
    reason,
    quotedFailure,
    stored,
    content,
    tools,
    planned,
    willBeMade,
    isWithdrawn,
    awaitsData,
    awaitsDecision,
    outdatedInput,
    recordedDigests,
    isPlaceholder,
  });
  const { keys } = ref;
  if (found.length > 0) return found.map((output) => item(output.keys ?? keys, false, output.stored, output.content));
  if (kind !== "intact" || state !== "done") return [item(keys, shared.isPlaceholder || isList)];

  // The task ended well, but gave no output. Among several items that gap must show, or a list of them would be short.
  const isOneOfSeveral = !isList && Object.keys(keys).length > 0;
  if (!isOneOfSeveral) return [];
  return [{ keys, state: "skipped", reason: "its task gave no such output", isWithdrawn: true }];
}

/** The recipe that a person's decision records for an output. What its task was seen to write stays left out. */
export function acceptedRecipe({ recipe, ref }: PlannedOutput): Recipe {
  return { ...recipe, written: ref.record?.made?.recipe?.written };
}

import { UsageError } from "@frametree/base";
import type { Sink } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { describeItem } from "../../plan/output-status.ts";
import { acceptedRecipe } from "../../plan/planned-output.ts";
import type { Planner } from "../../plan/planner.ts";
import { readContent } from "../../records/content.ts";
import { outputRecord } from "../../records/outputs.ts";
import type { RecordRef } from "../../records/record-ref.ts";
import { logName, writeRecord } from "../../records/record-ref.ts";
import type { Decision, Provenance } from "../../records/schema.ts";
import { newDecision, runDetails } from "../../run/provenance.ts";
import type { Keys } from "../../store/contract/items.ts";
import type { TreeRow } from "../../tree/row.ts";
import { readCurrentBasis, withClaimedItem } from "./claimed-item.ts";

/** Records a decision, which also ends any attempt that had failed. */
async function saveDecision(study: Study, ref: RecordRef, made: Provenance, decision: Decision): Promise<Decision> {
  const decisions = [...(made.decisions ?? []), decision];
  await writeRecord(study, ref, { made: { ...made, decisions } });
  if (ref.record?.attempt) await study.store.putProvenance(ref.row, study.name, logName(ref), undefined);
  return decision;
}

/** Accepts an `edited` or `untracked` item as it is. Returns the decision, or undefined if there was none to make. */
export function adopt(
  planner: Planner,
  sink: Sink,
  row: TreeRow,
  keys: Keys,
  note?: string,
): Promise<Decision | undefined> {
  const { study, run } = planner;
  return withClaimedItem(planner, sink, row, keys, async ({ ref, status, output }) => {
    const state = output?.verdict.state ?? status.kind;
    if (state !== "edited" && state !== "untracked") return undefined;
    const reason = output?.verdict.reason ?? status.reason ?? state;
    const refusal = (problem: string): UsageError =>
      new UsageError(`${describeItem(ref)} in ${row} cannot be adopted: ${problem}.`);
    if (status.found.length === 0) throw refusal(`${reason}; mend or delete that file`);

    const outputs = [];
    for (const found of status.found) {
      const { stored, datatype } = found;
      const content = await readContent(study.store, stored, datatype);
      if (!content || (stored.kind === "field" && content.value === undefined)) {
        throw refusal(`it is not ${datatype.name}; correct it`);
      }
      if (stored.kind === "fileset") await stored.format.validate(await study.store.getFileset(stored));
      outputs.push(outputRecord(found, sink.datatype, content));
    }
    const before = ref.record?.made;
    const decision = { ...newDecision("adopt", reason, note), replaced: before?.recipe };
    const basis = await readCurrentBasis(planner, output);
    return saveDecision(study, ref, { ...runDetails(run, run.started), ...before, ...basis, outputs }, decision);
  });
}

/** Accepts that a change of recipe does not affect an item. Returns the decision, or undefined if there was none to make. */
export function ignoreDiff(
  planner: Planner,
  sink: Sink,
  row: TreeRow,
  keys: Keys,
  note?: string,
): Promise<Decision | undefined> {
  return withClaimedItem(planner, sink, row, keys, async ({ ref, output }) => {
    const before = ref.record?.made;
    if (!output || !before || output.facts.recipeChanges.length === 0) return undefined;
    if (before.outputs.some(({ datatype }) => datatype !== sink.datatype.name)) {
      throw new UsageError(
        `${describeItem(ref)} in ${row} is not stored as ${sink.datatype.name}; derive it with --reprocess.`,
      );
    }
    const changes = output.facts.recipeChanges.join("; ");
    const decision = { ...newDecision("ignore-diff", changes, note), replaced: before.recipe };
    return saveDecision(planner.study, ref, { ...before, recipe: acceptedRecipe(output) }, decision);
  });
}

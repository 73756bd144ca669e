import type { Claims } from "@frametree/base";
import { canonicalJson } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import { claimName, type Planner } from "../plan/planner.ts";
import type { RowSelection } from "../plan/select-rows.ts";
import { inspectOutputs, locateOutput, recordedOutputs } from "../records/outputs.ts";
import { logName, type RecordRef, readRecord, readRecords, writeRecord } from "../records/record-ref.ts";
import type { Keys } from "../store/store.ts";
import type { TreeRow } from "../tree/row.ts";
import { removeOutputs } from "./commit.ts";

/** Writing a document again, or deleting one that is absent, takes over what a killed writer of it left. */
async function rewrite({ store, name }: Study, row: TreeRow, document: string): Promise<void> {
  await store.putProvenance(row, name, document, await store.getProvenance(row, name, document));
}

async function tidySlot(study: Study, slot: RecordRef): Promise<void> {
  const { row, record } = slot;
  for (const output of recordedOutputs(record))
    await study.store.removeLeftovers?.(locateOutput(study, row, output).stored);
  for (const document of [`${slot.name}.json`, logName(slot)]) await rewrite(study, row, document);
  if (!record?.made || !record.attempt?.byHand || (await inspectOutputs(study, slot)).kind !== "intact") return;
  // A put that did not get as far as the old output is undone.
  await removeOutputs(study, slot, record.attempt.outputs, record.made.outputs);
  await writeRecord(study, slot, { made: record.made });
}

/** The items of a row, as the sinks and keys under each claim's name. */
async function claimsIn(planner: Planner, row: TreeRow): Promise<Map<string, [string, Keys][]>> {
  const { study } = planner;
  const found = new Map<string, [string, Keys][]>();
  for (const sink of study.model.columns) {
    if (sink.kind !== "sink" || sink.rowFrequency !== row.frequency) continue;
    const pipeline = study.model.makerOf(sink);
    const planned = pipeline && sink.many ? await planner.step(pipeline, row) : [];
    const recorded = sink.many ? await readRecords(study, row, sink.name) : [];
    const all = [{}, ...planned.map(({ job }) => job.keys), ...recorded.map(({ keys }) => keys)];
    for (const keys of new Map(all.map((keys) => [canonicalJson(keys), keys])).values()) {
      const name = claimName(pipeline ?? sink, row, keys);
      found.set(name, [...(found.get(name) ?? []), [sink.name, keys]]);
    }
  }
  return found;
}

async function unlessClaimed(claims: Claims, name: string, work: () => Promise<void>): Promise<void> {
  const claim = claims.tryClaim(name);
  if (claim) await work().finally(claim.release);
}

/**
 * Clears away what killed processes left in the rows of a survey. Their claims say where to look, so this costs one
 * listing if none was killed. Claims that may be on other rows stay for a run that has those, unless it `isWhole`.
 */
export async function recover(planner: Planner, survey: RowSelection, isWhole: boolean): Promise<void> {
  const { study } = planner;
  const { store } = study;
  const claims = store.claims(study.name);
  const abandoned = new Set(claims.abandoned?.());
  if (abandoned.size > 0) {
    for (const row of study.model.axes.frequencies.flatMap(survey.rows)) {
      for (const [name, items] of await claimsIn(planner, row)) {
        if (!abandoned.has(name)) continue;
        await unlessClaimed(claims, name, async () => {
          store.refresh(row);
          for (const [column, keys] of items) await tidySlot(study, await readRecord(study, row, column, keys));
        });
      }
    }
  }
  if (abandoned.has("definition")) {
    await unlessClaimed(claims, "definition", async () => {
      const saved = await store.loadFramesetDefinition(study.name);
      if (saved && !saved.isPython) await store.saveFramesetDefinition(study.name, saved.text);
    });
  }
  if (isWhole) claims.sweep();
}

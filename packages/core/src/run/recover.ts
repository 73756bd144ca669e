// Cleans up after processes that were killed while they held a claim.

import type { Claims } from "@frametree/base";
import { canonicalJson } from "@frametree/base";
import type { Sink } from "../definition/columns.ts";
import type { Study } from "../definition/study.ts";
import { claimName } from "../plan/job.ts";
import type { Planner } from "../plan/planner.ts";
import type { RowSelection } from "../plan/select-rows.ts";
import { inspectOutputs, locateOutput, recordedOutputs } from "../records/outputs.ts";
import type { RecordRef } from "../records/record-ref.ts";
import { logName, readRecord, readRecords, writeRecord } from "../records/record-ref.ts";
import type { Keys } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import { removeOutputs } from "./commit.ts";

type ItemName = Pick<RecordRef, "column" | "keys">;

/** Writing a document again, or deleting one that is absent, removes the temporary file of a killed writer. */
async function rewrite({ store, name }: Study, row: TreeRow, document: string): Promise<void> {
  await store.putProvenance(row, name, document, await store.getProvenance(row, name, document));
}

async function recoverItem(study: Study, row: TreeRow, { column, keys }: ItemName): Promise<void> {
  const ref = await readRecord(study, row, column, keys);
  const { record } = ref;
  for (const output of recordedOutputs(record))
    await study.store.removeLeftovers?.(locateOutput(study, row, output).stored);
  for (const document of [`${ref.name}.json`, logName(ref)]) await rewrite(study, row, document);

  // A put that was killed before it touched the old output is undone.
  if (!record?.made || !record.attempt?.byHand) return;
  if ((await inspectOutputs(study, ref)).kind !== "intact") return;
  await removeOutputs(study, ref, record.attempt.outputs, record.made.outputs);
  await writeRecord(study, ref, { made: record.made });
}

/** The keys of every item that a sink has, or is planned to have, in a row. */
async function possibleKeys(planner: Planner, sink: Sink, row: TreeRow): Promise<Keys[]> {
  if (!sink.many) return [{}];
  const pipeline = planner.study.model.makerOf(sink);
  const planned = pipeline ? await planner.step(pipeline, row) : [];
  const recorded = await readRecords(planner.study, row, sink.name);
  const all = [{}, ...planned.map(({ job }) => job.keys), ...recorded.map(({ keys }) => keys)];
  return [...new Map(all.map((keys) => [canonicalJson(keys), keys])).values()];
}

/** The items of a row, by the name of the claim that covers them. */
async function itemsByClaim(planner: Planner, row: TreeRow): Promise<Map<string, ItemName[]>> {
  const { model } = planner.study;
  const items = new Map<string, ItemName[]>();
  for (const sink of model.columns) {
    if (sink.kind !== "sink" || sink.rowFrequency !== row.frequency) continue;
    for (const keys of await possibleKeys(planner, sink, row)) {
      const claim = claimName(model.makerOf(sink) ?? sink, row, keys);
      items.set(claim, [...(items.get(claim) ?? []), { column: sink.name, keys }]);
    }
  }
  return items;
}

/** Does `work` under a claim, unless another process holds it. */
export async function unlessClaimed(claims: Claims, name: string, work: () => Promise<void>): Promise<void> {
  const claim = claims.tryClaim(name);
  if (claim) await work().finally(claim.release);
}

/**
 * Cleans up in the selected rows. The abandoned claims say where to look, so this costs one listing if nothing was
 * killed. A claim may be on a row that is not selected, so they are all removed only if `isWholeStudy`.
 */
export async function recover(planner: Planner, selection: RowSelection, isWholeStudy: boolean): Promise<void> {
  const { study } = planner;
  const { store } = study;
  const claims = store.claims(study.name);
  const abandoned = new Set(claims.abandoned?.());
  const rows = abandoned.size > 0 ? study.model.axes.frequencies.flatMap(selection.rows) : [];
  for (const row of rows) {
    for (const [name, items] of await itemsByClaim(planner, row)) {
      if (!abandoned.has(name)) continue;
      await unlessClaimed(claims, name, async () => {
        store.refresh(row);
        for (const item of items) await recoverItem(study, row, item);
      });
    }
  }
  if (abandoned.has("definition")) {
    await unlessClaimed(claims, "definition", async () => {
      const saved = await store.loadFramesetDefinition(study.name);
      if (saved && !saved.isPython) await store.saveFramesetDefinition(study.name, saved.text);
    });
  }
  if (isWholeStudy) claims.sweep();
}

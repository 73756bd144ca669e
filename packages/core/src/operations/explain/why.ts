import { canonicalJson, listed, UsageError } from "@frametree/base";
import type { Sink, Source } from "../../definition/columns.ts";
import type { Choice } from "../../definition/schema.ts";
import type { Study } from "../../definition/study.ts";
import { type CellItem, describeKeys } from "../../plan/cell.ts";
import type { OutputFacts } from "../../plan/judge.ts";
import type { Planner } from "../../plan/planner.ts";
import type { CallOptions } from "../../plan/progress.ts";
import { selectRows } from "../../plan/select-rows.ts";
import { type CellStatus, cellStatus } from "../../plan/status.ts";
import { contentRecord } from "../../records/content.ts";
import { type RecordRef, readRecord } from "../../records/record-ref.ts";
import type { Keys } from "../../store/store.ts";
import type { TreeRow } from "../../tree/row.ts";
import { createPlanner } from "../plan-rows.ts";
import { Chain, type ChainLink } from "./chain.ts";

/** Why a cell is in its state, and how what it holds was made. */
export interface Explanation extends CellStatus {
  /** Every way in which the output, its recipe or its inputs differ from the record. */
  readonly differences: readonly string[];
  /** The choices that were made for a source's cell. */
  readonly choices: readonly Choice[];
  /** The indexes in `chain` of the cell's own items. */
  readonly outputs: readonly number[];
  /** The recorded items, from the cell back to the raw data. */
  readonly chain: readonly ChainLink[];
}

/** What `why` explains. */
export interface WhyOptions extends CallOptions {
  /** Explain only the items with these keys, in a cell that holds many. */
  readonly key?: Keys;
}

/** One record's worth of a sink's cell: an item, or a list that one run gave. */
export interface Part {
  readonly ref: RecordRef;
  readonly items: readonly CellItem[];
  /** Absent if no pipeline fills the sink. */
  readonly facts?: OutputFacts;
}

export async function partsOf(planner: Planner, sink: Sink, row: TreeRow): Promise<Part[]> {
  const pipeline = planner.study.model.makerOf(sink);
  if (pipeline) {
    const outcomes = (await planner.step(pipeline, row)).flatMap((planned) => planned.plannedOutputs);
    return outcomes.filter(({ wire }) => wire.column === sink);
  }
  const parts: Part[] = [];
  for (const item of (await planner.cell(sink, row)).items)
    parts.push({ ref: await readRecord(planner.study, row, sink.name, item.keys), items: [item] });
  return parts;
}

export const hasKeys = (keys: Keys, wanted: Keys = {}): boolean =>
  Object.entries(wanted).every(([name, value]) => keys[name] === value);

function differencesOf({ ref, items: [item], facts }: Part): string[] {
  const isEdited = facts ? facts.outputStatus.kind === "edited" : item?.state === "edited";
  const isRemoved = facts?.outputStatus.kind === "partial" && ref.record?.made !== undefined;
  const ofOutput = isEdited || isRemoved ? (facts?.outputStatus.reason ?? item?.reason ?? []) : [];
  const keys = describeKeys(ref.keys);
  return [ofOutput, facts?.recipeChanges ?? [], facts?.inputs.changes ?? []]
    .flat()
    .map((difference) => (keys ? `${keys}: ${difference}` : difference));
}

export async function explain(
  study: Study,
  column: Source | Sink,
  label: string,
  { key, signal }: WhyOptions,
): Promise<Explanation> {
  const { tree } = await selectRows(study, [column], { signal });
  const row = tree.row(column.rowFrequency, label);
  const planner = createPlanner(study, tree, { signal });
  const cell = await planner.cell(column, row);
  const items = cell.items.filter(({ keys }) => hasKeys(keys, key));
  if (items.length === 0 && cell.items.length > 0) {
    const known = listed(cell.items.map(({ keys }) => describeKeys(keys)).filter(Boolean), 10, "or");
    throw new UsageError(
      `No item of "${column.name}" in ${row} has those keys; ${known ? `give ${known}` : "it takes none"}.`,
    );
  }
  const chain = new Chain(study, tree, signal);
  const differences: string[] = [];
  const outputs: number[] = [];
  const parts = column.kind === "sink" ? await partsOf(planner, column, row) : [];
  const shown = new Set(items.map(({ keys }) => canonicalJson(keys)));
  for (const part of parts) {
    if (key && !part.items.some(({ keys }) => hasKeys(keys, key))) continue;
    differences.push(...differencesOf(part));
    outputs.push(...(await chain.addOutputs(part.ref)).filter((index) => hasKeys(chain.links[index]?.key ?? {}, key)));
    if (part.ref.record?.made) for (const { keys } of part.items) shown.delete(canonicalJson(keys));
  }
  // What no record speaks of is shown as it is now.
  for (const item of items.filter(({ keys, state }) => shown.has(canonicalJson(keys)) && state !== "unfetched")) {
    const content = await planner.sources.content(item, column);
    if (!content) continue;
    const place = { uri: item.stored?.uri ?? item.uri, from: item.from?.label };
    const gap = column.kind === "sink" ? "there is no record of how it was made" : undefined;
    const link = { column: column.name, row: row.label, key: item.keys, ...place, ...contentRecord(content), gap };
    outputs.push(chain.links.push(link) - 1);
  }
  const choices = column.kind === "source" ? planner.sources.choicesFor(column, row) : [];
  return { ...cellStatus({ ...cell, items }), differences, choices, outputs, chain: chain.links };
}

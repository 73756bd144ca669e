import { canonicalJson, listed, UsageError } from "@frametree/base";
import type { Sink, Source } from "../../definition/columns.ts";
import type { Choice } from "../../definition/schema.ts";
import type { Study } from "../../definition/study.ts";
import type { Cell, CellItem } from "../../plan/cell.ts";
import { describeKeys } from "../../plan/cell.ts";
import type { Planner } from "../../plan/planner.ts";
import type { CallOptions } from "../../plan/progress.ts";
import type { CellStatus } from "../../plan/status.ts";
import { cellStatus } from "../../plan/status.ts";
import { contentRecord } from "../../records/content.ts";
import type { Keys } from "../../store/contract/items.ts";
import { planRows } from "../plan-rows.ts";
import type { RecordedItems } from "../sink-records.ts";
import { includesKeys, readRecordedItems } from "../sink-records.ts";
import type { ChainLink } from "./chain.ts";
import { Chain, NO_RECORD } from "./chain.ts";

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

/** How the stored output differs from its record, if it was edited or partly removed. */
function outputDifference({ ref, items: [item], facts }: RecordedItems): string | undefined {
  if (!facts) return item?.state === "edited" ? item.reason : undefined;
  const { kind, reason } = facts.outputStatus;
  const isRemoved = kind === "partial" && ref.record?.made !== undefined;
  return kind === "edited" || isRemoved ? (reason ?? item?.reason) : undefined;
}

function listDifferences(recorded: RecordedItems): string[] {
  const { ref, facts } = recorded;
  const all = [outputDifference(recorded), ...(facts?.recipeChanges ?? []), ...(facts?.inputs.changes ?? [])];
  const differences = all.filter((difference) => difference !== undefined);
  const keys = describeKeys(ref.keys);
  return keys ? differences.map((difference) => `${keys}: ${difference}`) : differences;
}

function itemsWithKeys({ column, row, items }: Cell, key: Keys | undefined): CellItem[] {
  const matching = items.filter(({ keys }) => includesKeys(keys, key));
  if (matching.length > 0 || items.length === 0) return matching;
  const known = listed(items.map(({ keys }) => describeKeys(keys)).filter(Boolean), 10, "or");
  const remedy = known ? `give ${known}` : "it takes none";
  throw new UsageError(`No item of "${column.name}" in ${row} has those keys; ${remedy}.`);
}

/** The link for an item that has no record, made from its present content. */
async function readUnrecordedLink(
  planner: Planner,
  { column, row }: Cell,
  item: CellItem,
): Promise<ChainLink | undefined> {
  if (item.state === "unfetched") return undefined;
  const content = await planner.sources.content(item, column);
  if (!content) return undefined;
  return {
    column: column.name,
    row: row.label,
    key: item.keys,
    uri: item.stored?.uri ?? item.uri,
    from: item.from?.label,
    ...contentRecord(content),
    gap: column.kind === "sink" ? NO_RECORD : undefined,
  };
}

export async function explain(
  study: Study,
  column: Source | Sink,
  label: string,
  { key, signal }: WhyOptions,
): Promise<Explanation> {
  const { planner } = await planRows(study, [column], { signal });
  const row = planner.tree.row(column.rowFrequency, label);
  const cell = await planner.cell(column, row);
  const items = itemsWithKeys(cell, key);

  const chain = new Chain(study, planner.tree, signal);
  const differences: string[] = [];
  const outputs: number[] = [];
  const recordedKeys = new Set<string>();
  const records = column.kind === "sink" ? await readRecordedItems(planner, column, row, cell.items) : [];
  for (const recorded of records) {
    if (key && !recorded.items.some(({ keys }) => includesKeys(keys, key))) continue;
    differences.push(...listDifferences(recorded));
    const indexes = await chain.addOutputs(recorded.ref);
    outputs.push(...indexes.filter((index) => includesKeys(chain.links[index]?.key ?? {}, key)));
    if (!recorded.ref.record?.made) continue;
    for (const { keys } of recorded.items) recordedKeys.add(canonicalJson(keys));
  }
  for (const item of items) {
    if (recordedKeys.has(canonicalJson(item.keys))) continue;
    const link = await readUnrecordedLink(planner, cell, item);
    if (!link) continue;
    outputs.push(chain.links.length);
    chain.links.push(link);
  }
  const choices = column.kind === "source" ? planner.sources.choicesFor(column, row) : [];
  return { ...cellStatus({ ...cell, items }), differences, choices, outputs, chain: chain.links };
}

import { FormatError, listed, UsageError } from "@frametree/base";
import type { Sink } from "../definition/columns.ts";
import type { OutputWire } from "../definition/pipeline.ts";
import { exactSelector } from "../definition/selector.ts";
import type { Study } from "../definition/study.ts";
import { type Content, readContent } from "../records/content.ts";
import {
  ABSENT,
  inspectOutputs,
  locateOutput,
  type OutputStatus,
  recordedOutputs,
  type StoredOutput,
  urisOf,
} from "../records/outputs.ts";
import { type RecordRef, readRecord, readRecords } from "../records/record-ref.ts";
import type { Recipe } from "../records/schema.ts";
import type { Keys, Stored } from "../store/store.ts";
import { type CellItem, describeKeys, type Verdict } from "./cell.ts";
import { destinationOf, keysInList, type OutputTarget } from "./destination.ts";
import type { OutputFacts } from "./judge.ts";
import { findMatches } from "./match.ts";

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

/** Where an item is expected to go, or why it cannot. */
export function plannedPlace(study: Study, target: OutputTarget, isList: boolean): Stored | UsageError {
  try {
    return destinationOf(study, isList ? { ...target, keys: keysInList(target.keys, 0), cardinality: 0 } : target);
  } catch (error) {
    if (error instanceof UsageError) return error;
    throw error;
  }
}

/** The item, other than the slot's own, whose record names any of these places. */
export async function findOtherOwner(
  study: Study,
  slot: RecordRef,
  places: readonly Stored[],
): Promise<string | undefined> {
  const uris = new Set(places.flatMap(urisOf));
  const owner = (await readRecords(study, slot.row)).find(
    ({ name, record }) =>
      name !== slot.name &&
      recordedOutputs(record).some((output) =>
        urisOf(locateOutput(study, slot.row, output).stored).some((uri) => uris.has(uri)),
      ),
  );
  return owner && describeItem(owner);
}

export function describeItem({ column, keys }: Pick<RecordRef, "column" | "keys">): string {
  const described = describeKeys(keys);
  return `"${column}"${described && ` (${described})`}`;
}

/** What lies where a sink's item would go, though no record speaks of it. */
async function findUntracked(
  study: Study,
  slot: RecordRef,
  target: OutputTarget,
  isList: boolean,
): Promise<OutputStatus> {
  const { store } = study;
  const { row, sink } = target;
  const entries = (await store.populateRow(row, "derived", sink.datatype.kind, study.name)).filter(
    (entry) => !entry.isReadOnly,
  );
  const held: StoredOutput[] = [];
  for (let index = 0; entries.length > 0 && (isList || index === 0); index++) {
    const keys = isList ? keysInList(target.keys, index) : undefined;
    const place = plannedPlace(study, keys ? { ...target, keys, cardinality: index } : target, false);
    if (place instanceof UsageError) break;
    const matches = findMatches(store, row, entries, exactSelector(place.path, study.name), sink.datatype);
    // A store may not keep the case of a field's name.
    const isListed = place.kind === "field" && entries.some(({ uri }) => uri === place.uri);
    const stored = isListed ? place : (matches.find((match) => match.stored.uri === place.uri) ?? matches[0])?.stored;
    // The output of another item is not untracked; the clash is reported when this one is about to be written.
    if (!stored || (await findOtherOwner(study, slot, [stored]))) break;
    const content = stored.kind === "field" ? await readContent(store, stored, sink.datatype) : undefined;
    held.push({ stored, datatype: sink.datatype, keys, content });
  }
  if (held.length === 0) return ABSENT;
  return {
    kind: "untracked",
    reason: `${listed(
      held.map(({ stored }) => stored.uri),
      3,
    )} has no record of how it was made`,
    found: held,
  };
}

/** Reads how a sink's item lies in the store. */
export async function readOutputStatus(
  study: Study,
  first: RecordRef,
  target: OutputTarget,
  isList: boolean,
): Promise<[RecordRef, OutputStatus]> {
  for (let slot = first; ; ) {
    let holding = await inspectOutputs(study, slot, target.sink.datatype);
    if (holding.kind === "absent") holding = await findUntracked(study, slot, target, isList).catch(unreadable);
    if (holding.kind !== "edited" && holding.kind !== "untracked") return [slot, holding];
    // Another process may have stored an output between the reading of the record and that of the files.
    const again = await readRecord(study, slot.row, slot.column, slot.keys);
    if (again.text === slot.text) return [slot, holding];
    slot = again;
  }
}

function unreadable(error: unknown): OutputStatus {
  if (!(error instanceof FormatError)) throw error;
  return { kind: "edited", reason: error.message.replace(/\.$/, ""), found: [] };
}

/** The items that a judged slot gives its cell. */
export function cellItems(
  slot: RecordRef,
  { found, kind }: OutputStatus,
  common: Omit<CellItem, "keys">,
  isList: boolean,
): CellItem[] {
  const { state, reason, planned, willBeMade, isWithdrawn, isPlaceholder } = common;
  // Spelt out, as an object that is spread and added to is slow to make and twice the size.
  const item = (keys: Keys, isPlaceholder: boolean, stored?: Stored, content?: Content): CellItem => ({
    keys,
    state,
    reason,
    stored,
    content,
    planned,
    willBeMade,
    isWithdrawn,
    isPlaceholder,
  });
  if (found.length > 0) return found.map(({ stored, content, keys = slot.keys }) => item(keys, false, stored, content));
  const { keys } = slot;
  if (kind !== "intact" || state !== "done") return [item(keys, isPlaceholder || isList)];
  // Among several items, one that its task did not give must not go unseen in a list that is made of them.
  const isGap = !isList && Object.keys(keys).length > 0;
  return isGap ? [{ keys, state: "skipped", reason: "its task gave no such output", isWithdrawn: true }] : [];
}

/** The verdict on a sink that no pipeline fills. */
export function judgeUnfilled(study: Study, sink: Sink, { kind, reason }: OutputStatus): Verdict {
  if (kind === "intact") return { state: "done" };
  const python = Object.entries(study.model.definition.pythonPipelines).find(([, { sinks }]) =>
    sinks.includes(sink.name),
  );
  const maker = python && `the Python pipeline "${python[0]}" cannot run here`;
  if (kind === "edited" || kind === "untracked")
    return { state: kind, reason: maker ? `${reason}, and ${maker}` : reason };
  return { state: "pending", reason: `${reason ?? "not made yet"}, and ${maker ?? "no pipeline fills it"}` };
}

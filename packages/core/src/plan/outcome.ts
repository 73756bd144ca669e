import { FormatError, listed, UsageError } from "@frametree/base";
import type { Sink } from "../definition/columns.ts";
import type { OutputWire } from "../definition/pipeline.ts";
import { exactSelector } from "../definition/selector.ts";
import type { Keys, Stored } from "../store/store.ts";
import type { Study } from "../study.ts";
import { type Content, describeKeys, type Item, observe, type Verdict } from "./cell.ts";
import { destinationOf, keysInList, type Target } from "./destination.ts";
import type { Facts } from "./judge.ts";
import { findMatches } from "./match.ts";
import type { Recipe } from "./record.ts";
import {
  ABSENT,
  type Held,
  type Holding,
  inspect,
  outputsOf,
  placeOf,
  readSlot,
  readSlots,
  type Slot,
  urisOf,
} from "./slot.ts";

/** What the plan says of one output of a job. */
export interface Outcome {
  readonly wire: OutputWire;
  readonly target: Target;
  readonly slot: Slot;
  readonly recipe: Recipe;
  readonly facts: Facts;
  readonly verdict: Verdict;
  readonly isToBeMade: boolean;
  readonly items: readonly Item[];
}

/** Where an item is expected to go, or why it cannot. */
export function plannedPlace(study: Study, target: Target, isList: boolean): Stored | UsageError {
  try {
    return destinationOf(study, isList ? { ...target, keys: keysInList(target.keys, 0), cardinality: 0 } : target);
  } catch (error) {
    if (error instanceof UsageError) return error;
    throw error;
  }
}

/** The item, other than the slot's own, whose record names any of these places. */
export async function otherOwnerOf(study: Study, slot: Slot, places: readonly Stored[]): Promise<string | undefined> {
  const uris = new Set(places.flatMap(urisOf));
  const owner = (await readSlots(study, slot.row)).find(
    ({ name, record }) =>
      name !== slot.name &&
      outputsOf(record).some((output) => urisOf(placeOf(study, slot.row, output).stored).some((uri) => uris.has(uri))),
  );
  return owner && describeSlot(owner);
}

export function describeSlot({ column, keys }: Pick<Slot, "column" | "keys">): string {
  const described = describeKeys(keys);
  return `"${column}"${described && ` (${described})`}`;
}

/** What lies where a sink's item would go, though no record speaks of it. */
async function findUntracked(study: Study, slot: Slot, target: Target, isList: boolean): Promise<Holding> {
  const { store } = study;
  const { row, sink } = target;
  const entries = (await store.populateRow(row, "derived", sink.datatype.kind, study.name)).filter(
    (entry) => !entry.isReadOnly,
  );
  const held: Held[] = [];
  for (let index = 0; entries.length > 0 && (isList || index === 0); index++) {
    const keys = isList ? keysInList(target.keys, index) : undefined;
    const place = plannedPlace(study, keys ? { ...target, keys, cardinality: index } : target, false);
    if (place instanceof UsageError) break;
    const matches = findMatches(store, row, entries, exactSelector(place.path, study.name), sink.datatype);
    // A store may not keep the case of a field's name.
    const isListed = place.kind === "field" && entries.some(({ uri }) => uri === place.uri);
    const stored = isListed ? place : (matches.find((match) => match.stored.uri === place.uri) ?? matches[0])?.stored;
    // The output of another item is not untracked; the clash is reported when this one is about to be written.
    if (!stored || (await otherOwnerOf(study, slot, [stored]))) break;
    const content = stored.kind === "field" ? await observe(store, stored, sink.datatype) : undefined;
    held.push({ stored, datatype: sink.datatype, keys, content });
  }
  if (held.length === 0) return ABSENT;
  return {
    kind: "untracked",
    reason: `${listed(
      held.map(({ stored }) => stored.uri),
      3,
    )} has no record of how it was made`,
    held,
  };
}

/** Reads how a sink's item lies in the store. */
export async function holdingOf(study: Study, first: Slot, target: Target, isList: boolean): Promise<[Slot, Holding]> {
  for (let slot = first; ; ) {
    let holding = await inspect(study, slot, target.sink.datatype);
    if (holding.kind === "absent") holding = await findUntracked(study, slot, target, isList).catch(unreadable);
    if (holding.kind !== "edited" && holding.kind !== "untracked") return [slot, holding];
    // Another process may have stored an output between the reading of the record and that of the files.
    const again = await readSlot(study, slot.row, slot.column, slot.keys);
    if (again.text === slot.text) return [slot, holding];
    slot = again;
  }
}

function unreadable(error: unknown): Holding {
  if (!(error instanceof FormatError)) throw error;
  return { kind: "edited", reason: error.message.replace(/\.$/, ""), held: [] };
}

/** The items that a judged slot gives its cell. */
export function itemsOf(slot: Slot, { held, kind }: Holding, common: Omit<Item, "keys">, isList: boolean): Item[] {
  const { state, reason, planned, isComing, isWithdrawn, standsIn } = common;
  // Spelt out, as an object that is spread and added to is slow to make and twice the size.
  const item = (keys: Keys, standsIn: boolean, stored?: Stored, content?: Content): Item => ({
    keys,
    state,
    reason,
    stored,
    content,
    planned,
    isComing,
    isWithdrawn,
    standsIn,
  });
  if (held.length > 0) return held.map(({ stored, content, keys = slot.keys }) => item(keys, false, stored, content));
  const { keys } = slot;
  if (kind !== "intact" || state !== "done") return [item(keys, standsIn || isList)];
  // Among several items, one that its task did not give must not go unseen in a list that is made of them.
  const isGap = !isList && Object.keys(keys).length > 0;
  return isGap ? [{ keys, state: "skipped", reason: "its task gave no such output", isWithdrawn: true }] : [];
}

/** The verdict on a sink that no pipeline fills. */
export function judgeUnfilled(study: Study, sink: Sink, { kind, reason }: Holding): Verdict {
  if (kind === "intact") return { state: "done" };
  const python = Object.entries(study.model.definition.pythonPipelines).find(([, { sinks }]) =>
    sinks.includes(sink.name),
  );
  const maker = python && `the Python pipeline "${python[0]}" cannot run here`;
  if (kind === "edited" || kind === "untracked")
    return { state: kind, reason: maker ? `${reason}, and ${maker}` : reason };
  return { state: "pending", reason: `${reason ?? "not made yet"}, and ${maker ?? "no pipeline fills it"}` };
}

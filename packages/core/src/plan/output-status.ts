// Reads how a sink's item is stored: as its record says, edited, or with no record at all.

import { listed, UsageError } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import { readContent } from "../records/content.ts";
import type { OutputStatus, StoredOutput } from "../records/outputs.ts";
import { ABSENT, inspectOutputs, locateOutput, recordedOutputs, unreadableStatus, urisOf } from "../records/outputs.ts";
import type { RecordRef } from "../records/record-ref.ts";
import { readRecord, readRecords } from "../records/record-ref.ts";
import type { Stored } from "../store/contract/items.ts";
import { keysInBrackets } from "./cell.ts";
import { DerivedEntries } from "./derived-entries.ts";
import type { OutputTarget } from "./destination.ts";
import { destinationOf, targetInList } from "./destination.ts";

/** `"mask" (run=1)`. */
export function describeItem({ column, keys }: Pick<RecordRef, "column" | "keys">): string {
  return `"${column}"${keysInBrackets(keys)}`;
}

/** Where an item, or the first of a list, is expected to go. If its path cannot be used, the error is returned. */
export function plannedPlace(study: Study, target: OutputTarget, isList: boolean): Stored | UsageError {
  try {
    return destinationOf(study, isList ? targetInList(target, 0) : target);
  } catch (error) {
    if (error instanceof UsageError) return error;
    throw error;
  }
}

/** Describes the item, other than `ref`, whose record names any of these places. */
export async function findOtherOwner(
  study: Study,
  ref: RecordRef,
  places: readonly Stored[],
): Promise<string | undefined> {
  const uris = new Set(places.flatMap(urisOf));
  for (const other of await readRecords(study, ref.row)) {
    if (other.name === ref.name) continue;
    const owned = recordedOutputs(other.record).flatMap((output) =>
      urisOf(locateOutput(study, ref.row, output).stored),
    );
    if (owned.some((uri) => uris.has(uri))) return describeItem(other);
  }
  return undefined;
}

/** Looks for data at an item's destination, which has no record. */
async function findUntracked(
  study: Study,
  ref: RecordRef,
  target: OutputTarget,
  isList: boolean,
  derived: DerivedEntries,
): Promise<OutputStatus> {
  const { store } = study;
  const { datatype } = target.sink;
  if ((await derived.list(datatype.kind)).length === 0) return ABSENT;

  const found: StoredOutput[] = [];
  do {
    const next = isList ? targetInList(target, found.length) : target;
    const place = plannedPlace(study, next, false);
    const stored = place instanceof UsageError ? undefined : await derived.find(place, datatype);
    // Another item's output is not untracked. That clash is reported when this item is about to be written.
    if (!stored || (await findOtherOwner(study, ref, [stored]))) break;
    const content = stored.kind === "field" ? await readContent(store, stored, datatype) : undefined;
    found.push({ stored, datatype, keys: isList ? next.keys : undefined, content });
  } while (isList);
  if (found.length === 0) return ABSENT;
  const uris = found.map(({ stored }) => stored.uri);
  return { kind: "untracked", reason: `${listed(uris, 3)} has no record of how it was made`, found };
}

/** Returns the status with the record that it agrees with, which may be newer than `ref`. */
export async function readOutputStatus(
  study: Study,
  ref: RecordRef,
  target: OutputTarget,
  isList: boolean,
  derived = new DerivedEntries(study, ref.row),
): Promise<[RecordRef, OutputStatus]> {
  let status = await inspectOutputs(study, ref, target.sink.datatype);
  if (status.kind === "absent")
    status = await findUntracked(study, ref, target, isList, derived).catch(unreadableStatus);
  if (status.kind !== "edited" && status.kind !== "untracked") return [ref, status];
  // Another process may have stored an output after we read the record, and before we read the files.
  const latest = await readRecord(study, ref.row, ref.column, ref.keys);
  if (latest.text === ref.text) return [ref, status];
  return readOutputStatus(study, latest, target, isList);
}

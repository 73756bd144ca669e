// Finds what a write would destroy: hand work, another item's output, or primary data.

import { listed } from "@frametree/base";
import type { Datatype } from "@frametree/formats";
import type { Study } from "../definition/study.ts";
import { findOtherOwner } from "../plan/output-status.ts";
import { readContent } from "../records/content.ts";
import type { OutputStatus, StoredOutput } from "../records/outputs.ts";
import {
  inspectOutputs,
  locateOutput,
  outputRecord,
  ownershipTest,
  recordedOutputs,
  urisOf,
} from "../records/outputs.ts";
import type { RecordRef } from "../records/record-ref.ts";
import type { OutputRecord } from "../records/schema.ts";
import type { Stored } from "../store/contract/items.ts";

export interface Obstacles {
  /** The hand work that `force` lets the write replace. */
  readonly replaced: OutputRecord[];
  /** Why the write is refused, if it is. */
  readonly refusal?: string;
}

export function neverReplaced({ uri }: Stored): string {
  return `${uri} was not derived by FrameTree, so it is never replaced; change the sink's path, or name the frameset with @NAME`;
}

/** What is at these places, or among the item's edited outputs, that we did not write. */
async function findForeignData(
  study: Study,
  ref: RecordRef,
  status: OutputStatus,
  datatype: Datatype,
  places: readonly Stored[],
): Promise<StoredOutput[]> {
  const foreign = status.kind === "edited" ? [...status.found] : [];
  const intact = new Set(status.kind === "intact" ? status.found.map(({ stored }) => urisOf(stored).join()) : []);
  const isOurs = ownershipTest(study, ref);
  for (const stored of places) {
    if (intact.has(urisOf(stored).join())) continue;
    const content = await readContent(study.store, stored, datatype);
    if (content && !isOurs(stored, content)) foreign.push({ stored, datatype, content });
  }
  return foreign;
}

async function findPrimaryData(study: Study, ref: RecordRef, places: readonly Stored[]): Promise<Stored | undefined> {
  const recorded = new Set(
    recordedOutputs(ref.record).map((output) => locateOutput(study, ref.row, output).stored.uri),
  );
  for (const stored of places) {
    if (!recorded.has(stored.uri) && (await study.store.mayBePrimary?.(stored))) return stored;
  }
  return undefined;
}

const refuse = (refusal: string): Obstacles => ({ replaced: [], refusal });

/** What is in the way of writing an item to `places`. `force` allows replacing hand work, but nothing else. */
export async function findObstacles(
  study: Study,
  ref: RecordRef,
  datatype: Datatype,
  places: readonly Stored[],
  force: boolean,
): Promise<Obstacles> {
  const status = await inspectOutputs(study, ref, datatype);
  if (status.kind === "unreadable") return refuse(`${status.reason}`);
  const foreign = await findForeignData(study, ref, status, datatype, places);
  if (foreign.length === 0 && status.kind !== "edited") return { replaced: [] };

  const foreignPlaces = foreign.map(({ stored }) => stored);
  const where = listed([...new Set(foreignPlaces.map(({ uri }) => uri))], 3);
  const owner = await findOtherOwner(study, ref, foreignPlaces);
  if (owner) return refuse(`${where} is the output of ${owner}; prune that, or change the sink's path`);
  const primary = await findPrimaryData(study, ref, foreignPlaces);
  if (primary) return refuse(neverReplaced(primary));
  if (!force) {
    const problem = status.kind === "edited" && status.reason ? status.reason : `${where} is in the way`;
    return refuse(`${problem}; move it, or replace it with --force`);
  }

  const replaced: OutputRecord[] = [];
  for (const output of foreign) {
    if (output.content) replaced.push(outputRecord(output, output.datatype, output.content));
  }
  return { replaced };
}

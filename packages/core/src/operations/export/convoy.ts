import { availableParallelism } from "node:os";
import { mapConcurrently, messageOf, UsageError } from "@frametree/base";
import type { CommonExportOptions, ExportedItem, ExportResult } from "./options.ts";
import type { Cargo } from "./parcels.ts";
import type { Delivery } from "./places.ts";
import { sendBare } from "./send-bare.ts";
import { sendRecorded } from "./send-recorded.ts";
import type { Passage, Verdict } from "./transfer.ts";

export function checkedJobs({ jobs = availableParallelism() }: CommonExportOptions): number {
  if (Number.isInteger(jobs) && jobs > 0) return jobs;
  throw new UsageError(`The number of jobs is ${jobs}; give a whole number from 1.`);
}

const isBad = ({ outcome }: Verdict): boolean => outcome === "kept" || outcome === "failed";

function send(delivery: Delivery, passage: Passage): Promise<Verdict> {
  const { made, target } = delivery;
  return made && !target.isPrimary ? sendRecorded(delivery, made, passage) : sendBare(delivery, passage);
}

/** Sends every item, several at once. One item's failure never stops the others. */
export async function sendAll(
  deliveries: readonly Delivery[],
  passage: Passage,
  options: CommonExportOptions,
): Promise<ExportedItem[]> {
  const { signal, onProgress } = options;
  const counts = { finished: 0, total: deliveries.length, running: 0, failed: 0 };
  // An interruption lets the items under way end, so that nothing is written once the call has returned.
  const items = await mapConcurrently(deliveries, checkedJobs(options), async (delivery) => {
    if (signal?.aborted) return [];
    const named = { row: delivery.row.label, column: delivery.column.name, key: delivery.item.keys };
    counts.running++;
    const verdict = await send(delivery, passage).catch(
      (error: unknown): Verdict => ({ outcome: "failed", reason: messageOf(error).replace(/\.$/, "") }),
    );
    counts.running--;
    counts.finished++;
    if (isBad(verdict)) counts.failed++;
    onProgress?.({ ...counts });
    return { ...named, uri: delivery.place.uri, ...verdict };
  });
  signal?.throwIfAborted();
  return items.flat();
}

export function resultOf(address: string, { left, isWhole }: Cargo, items: readonly ExportedItem[]): ExportResult {
  return { address, items, left, ok: isWhole && !items.some(isBad) };
}

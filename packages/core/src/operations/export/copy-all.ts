import { availableParallelism } from "node:os";
import { mapConcurrently, messageOf, UsageError, withoutFullStop } from "@frametree/base";
import { copyDerivative } from "./copy-derivative.ts";
import { copySource } from "./copy-source.ts";
import type { PlannedCopy } from "./destinations.ts";
import type { ExportSet } from "./items.ts";
import type { CommonExportOptions, ExportedItem, ExportResult } from "./options.ts";
import type { CopyResult, ExportContext } from "./transfer.ts";

export function checkedJobs({ jobs = availableParallelism() }: CommonExportOptions): number {
  if (Number.isInteger(jobs) && jobs > 0) return jobs;
  throw new UsageError(`The number of jobs is ${jobs}; give a whole number from 1.`);
}

export function isNotExported({ outcome }: CopyResult): boolean {
  return outcome === "kept" || outcome === "failed";
}

async function tryCopy(copy: PlannedCopy, context: ExportContext): Promise<CopyResult> {
  const { made, target } = copy;
  try {
    if (made && !target.isPrimary) return await copyDerivative(copy, made, context);
    return await copySource(copy, context);
  } catch (error) {
    return { outcome: "failed", reason: withoutFullStop(messageOf(error)) };
  }
}

/** Copies every item, several at once. One item's failure never stops the others. */
export async function copyAll(
  copies: readonly PlannedCopy[],
  context: ExportContext,
  options: CommonExportOptions,
): Promise<ExportedItem[]> {
  const { signal, onProgress } = options;
  const counts = { finished: 0, total: copies.length, running: 0, failed: 0 };
  // An interruption waits for the copies that have started, so that nothing is written after the call has returned.
  const items = await mapConcurrently(copies, checkedJobs(options), async (copy) => {
    if (signal?.aborted) return undefined;
    counts.running++;
    const result = await tryCopy(copy, context);
    counts.running--;
    counts.finished++;
    if (isNotExported(result)) counts.failed++;
    onProgress?.({ ...counts });
    const { row, column, item, place } = copy;
    return { row: row.label, column: column.name, key: item.keys, uri: place.uri, ...result };
  });
  signal?.throwIfAborted();
  return items.filter((item) => item !== undefined);
}

export function exportResult(
  address: string,
  { left, isComplete }: ExportSet,
  items: readonly ExportedItem[],
): ExportResult {
  return { address, items, left, ok: isComplete && !items.some(isNotExported) };
}

// What a step's existing records decide about its jobs.

import { canonicalJson, naturalOrder } from "@frametree/base";
import type { OutputWire } from "../definition/pipeline.ts";
import type { Study } from "../definition/study.ts";
import { readRecords } from "../records/record-ref.ts";
import type { Keys } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import { describeKeys } from "./cell.ts";
import type { Job, Step } from "./job.ts";
import { KeyIndex } from "./key-index.ts";

/** Where an input's items are not known, as when its files are gone, the jobs that were recorded take their place. */
export async function resolvePlaceholders(study: Study, { pipeline, row }: Step, jobs: readonly Job[]): Promise<Job[]> {
  const byName = new Map<string, Keys>();
  for (const { column } of pipeline.outputs) {
    for (const { keys } of await readRecords(study, row, column.name)) byName.set(describeKeys(keys), keys);
  }
  const inOrder = [...byName].sort(([a], [b]) => naturalOrder(a, b));
  const recorded = new KeyIndex(inOrder.map(([, keys]) => ({ keys })));

  return jobs.flatMap((job) => {
    if (!job.isPlaceholder) return job;
    const covered = recorded
      .agreeing(job.keys)
      .filter(({ keys }) => Object.keys(job.keys).every((name) => name in keys));
    if (covered.length === 0) return job;
    return covered.map(({ keys }) => ({ ...job, keys, isPlaceholder: false }));
  });
}

/**
 * The `{cardinality}` of each job's item, if the sink's path uses one. An item keeps the number that it was stored with,
 * so that a new item before it does not take its file.
 */
export async function assignCardinalities(
  study: Study,
  wire: OutputWire,
  row: TreeRow,
  jobs: readonly Job[],
): Promise<number[] | undefined> {
  if (!usesCardinality(wire)) return undefined;
  const refs = await readRecords(study, row, wire.column.name);
  const recorded = new Map(refs.map(({ keys, record }) => [canonicalJson(keys), record?.made?.cardinality]));
  const taken = new Set(recorded.values());
  return jobs.map(({ keys }, index) => {
    const kept = recorded.get(canonicalJson(keys));
    if (kept !== undefined) return kept;
    let free = index;
    while (taken.has(free)) free++;
    taken.add(free);
    return free;
  });
}

/** Whether the path of a wire's sink numbers the jobs of a step. In a list output it numbers the list's items instead. */
export function usesCardinality({ column, port }: OutputWire): boolean {
  return !port.list && (column.template?.uses("cardinality") ?? false);
}

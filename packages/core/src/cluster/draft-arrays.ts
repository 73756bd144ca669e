// Divides steps into jobs, and jobs into arrays. It is pure.

import { groupBy } from "@frametree/base";
import type { Pipeline } from "../definition/pipeline.ts";
import type { TreeRow } from "../tree/row.ts";
import type { JobShare, SavedArray } from "../workers/submission.ts";
import type { DueStep } from "./steps.ts";
import { holdersOf } from "./steps.ts";

/** The steps of one pipeline that go into one job. A row has the same batch `number` in every pipeline. */
interface Batch {
  readonly number: number;
  readonly steps: readonly DueStep[];
  readonly needs: ReadonlySet<Batch>;
  readonly draft: ArrayDraft;
}

/** A job array that is not yet submitted. */
export interface ArrayDraft {
  readonly name: string;
  readonly pipeline: Pipeline;
  /** The names of the arrays that it waits for. */
  readonly after: readonly string[];
  readonly isPaired: boolean;
  readonly batches: Batch[];
}

/** The most numerous rows go `rowsPerJob` to a batch, and coarser rows fewer, so that related rows get one number. */
function numberRows(steps: readonly DueStep[], rowsPerJob: number): Map<TreeRow, number> {
  const rows = new Set(steps.map(({ row }) => row));
  const levels = [...groupBy(rows, ({ frequency }) => frequency).values()];
  const mostRows = Math.max(...levels.map(({ length }) => length));
  const numbers = new Map<TreeRow, number>();
  for (const level of levels) {
    const batchSize = Math.ceil((rowsPerJob * level.length) / mostRows);
    for (const [place, row] of level.entries()) numbers.set(row, Math.floor(place / batchSize));
  }
  return numbers;
}

/** The needs that no other need already waits for. */
function directNeeds(needs: ReadonlySet<Batch>): Batch[] {
  const implied = new Set([...needs].flatMap((need) => [...need.needs]));
  return [...needs].filter((need) => !implied.has(need));
}

/**
 * An array's jobs share their dependencies, so batches that wait for different arrays go into different ones. Each draft
 * comes after those that it waits for. `token` makes their names unique.
 */
export function draftArrays(
  steps: readonly DueStep[],
  rowsPerJob: number,
  arrayLimit: number,
  token: string,
): ArrayDraft[] {
  const numbers = numberRows(steps, rowsPerJob);
  const batchByStep = new Map<DueStep, Batch>();
  const drafts = new Map<string, ArrayDraft>();
  for (const [pipeline, ofPipeline] of groupBy(steps, (step) => step.pipeline)) {
    for (const [number, members] of groupBy(ofPipeline, ({ row }) => numbers.get(row) ?? 0)) {
      const neededSteps = members.flatMap((step) => step.needs);
      const needs = new Set(neededSteps.map((step) => batchByStep.get(step)).filter((batch) => batch !== undefined));
      const direct = directNeeds(needs);
      const earlierArrays = holdersOf(neededSteps).map(({ array }) => array.name);
      const after = [...new Set([...direct.map(({ draft }) => draft.name), ...earlierArrays])].sort();
      const isPaired = after.length === 1 && direct.length === 1 && direct[0]?.number === number;

      const key = JSON.stringify([pipeline.name, Math.floor(number / arrayLimit), after, isPaired]);
      const name = `${pipeline.name}.${token}.${drafts.size}`;
      const draft = drafts.get(key) ?? { name, pipeline, after, isPaired, batches: [] };
      drafts.set(key, draft);
      const batch = { number, steps: members, needs, draft };
      draft.batches.push(batch);
      for (const step of members) batchByStep.set(step, batch);
    }
  }
  return [...drafts.values()];
}

function jobShare({ number, steps }: Batch, arrayLimit: number): JobShare {
  const branches = steps.map(({ row }) => row.place?.[0] ?? "");
  return {
    index: number % arrayLimit,
    rows: steps.map(({ row }) => row.label),
    // A row with no label in the top layer needs the whole tree.
    branches: branches.includes("") ? undefined : [...new Set(branches)],
    runs: steps.reduce((sum, { runs }) => sum + runs, 0),
  };
}

/** A draft in the form that its jobs read. */
export function savedArray({ pipeline, batches }: ArrayDraft, arrayLimit: number): SavedArray {
  const needs = batches.flatMap((batch) => batch.steps).flatMap((step) => step.needs);
  return {
    pipeline: pipeline.name,
    awaited: [...new Set(needs.map((step) => step.pipeline.name))],
    shares: batches.map((batch) => jobShare(batch, arrayLimit)),
  };
}

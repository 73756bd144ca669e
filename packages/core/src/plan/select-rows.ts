import { UsageError, yieldIfDue } from "@frametree/base";
import { fallbackAxis, type Sink, type Source } from "../definition/columns.ts";
import type { Study } from "../definition/study.ts";
import { isWithin } from "../tree/axes.ts";
import { type Criteria, type Criterion, compileCriteria } from "../tree/criteria.ts";
import type { TreeRow } from "../tree/row.ts";
import { FrameTree } from "../tree/tree.ts";
import type { CallOptions } from "./progress.ts";
import { RowNames } from "./row-names.ts";

/** What every call that acts on rows accepts. */
export interface RowOptions<F extends string = string> extends CallOptions {
  /** Act only on the rows with these IDs. A step over many rows still takes all of its inputs. */
  readonly include?: Criteria<F>;
}

/** A study's rows, and those of them that were asked for. */
export interface RowSelection {
  readonly tree: FrameTree;
  rows(frequency: string): readonly TreeRow[];
  selects(row: TreeRow): boolean;
}

/** Whether these columns can be worked out for the rows that meet a criterion without looking at any other row. */
function isSelfContained({ model }: Study, columns: readonly (Source | Sink)[], { bits }: Criterion): boolean {
  return model.withAncestors(columns).every((column) => {
    if (column.kind === "source") {
      // A fallback looks at the subject's other visits.
      return !column.spec.fallback || (bits & model.axes.bits(fallbackAxis(model.axes))) === 0;
    }
    const gathers = model.makerOf(column)?.inputs.some((wire) => wire.gathers);
    return !gathers || isWithin(bits, model.axes.bits(column.rowFrequency));
  });
}

/** Lists as much of the store as is needed for these columns in the rows asked for. */
export async function selectRows(
  study: Study,
  columns: readonly (Source | Sink)[],
  { include, signal }: RowOptions = {},
): Promise<RowSelection> {
  const { store, model } = study;
  const criteria = compileCriteria(model.axes, include);
  store.refresh();
  if (signal) store.stopOn?.(signal);
  const listingCriteria = criteria.filter((criterion) => isSelfContained(study, columns, criterion));
  const tree = await FrameTree.read(store, model.hierarchy, listingCriteria);
  await yieldIfDue();
  signal?.throwIfAborted();
  const strays = tree.isPartial ? undefined : new RowNames(model, tree).describeStrays();
  if (strays !== undefined) study.warn(strays);
  const [unmatched] = tree.unmatched(criteria);
  if (unmatched !== undefined) throw new UsageError(unmatched);
  for (const message of [...tree.unmatchedPatterns(criteria), ...tree.leftOut(criteria)]) study.warn(message);
  if (criteria.length > 0 && tree.rows(model.axes.leaf, criteria).length === 0) {
    throw new UsageError("No row of this frameset has the IDs asked for; check them against the output of ls.");
  }
  return {
    tree,
    rows: (frequency) => tree.rows(frequency, criteria),
    selects: (row) => criteria.length === 0 || tree.selects(row, criteria),
  };
}

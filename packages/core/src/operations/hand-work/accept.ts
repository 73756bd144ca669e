import { FormatError, mapConcurrently, UsageError } from "@frametree/base";
import type { Sink } from "../../definition/columns.ts";
import type { Model } from "../../definition/model.ts";
import type { Study } from "../../definition/study.ts";
import type { Planner } from "../../plan/planner.ts";
import type { RowSelection } from "../../plan/select-rows.ts";
import { type RowOptions, selectRows } from "../../plan/select-rows.ts";
import type { Keys } from "../../store/contract/items.ts";
import type { TreeRow } from "../../tree/row.ts";
import type { FrameTree } from "../../tree/tree.ts";
import type { Finding } from "../explain/verify.ts";
import { createPlanner } from "../plan-rows.ts";
import type { RecordedItems } from "../sink-records.ts";
import { includesKeys, readRecordedItems } from "../sink-records.ts";
import { adopt, ignoreDiff } from "./decisions.ts";

/** Which items `adopt` or `ignoreDiff` acts on. */
export interface AcceptOptions<F extends string = string> extends RowOptions<F> {
  /** Only the row with this label. */
  readonly row?: string;
  /** Only the items with these keys. */
  readonly key?: Keys;
  /** Kept in each record. */
  readonly note?: string;
  /** Say what would be accepted, and write nothing. */
  readonly dryRun?: boolean;
}

/** What `adopt` or `ignoreDiff` did. */
export interface Acceptance {
  /** Each with what was accepted. */
  readonly accepted: readonly Finding[];
  readonly refused: readonly Finding[];
}

/** For each decision: what there is to accept in an item, if anything, and how to record that. */
const DECISIONS = {
  adopt: {
    record: adopt,
    pending: ({ items: [item] }: RecordedItems) =>
      item?.state === "edited" || item?.state === "untracked" ? item.reason : undefined,
  },
  "ignore-diff": {
    record: ignoreDiff,
    pending: ({ facts }: RecordedItems) => facts?.recipeChanges.join("; ") || undefined,
  },
};

/** The rows of a sink that are within `named`, so that naming a session does not select the result of its whole group. */
function rowsWithin(tree: FrameTree, named: TreeRow, { rowFrequency }: Sink): TreeRow[] {
  const leaves = new Set(named.leaves);
  return tree.related(named, rowFrequency).filter((row) => row.leaves.every((leaf) => leaves.has(leaf)));
}

/** The cells that were asked for. A sink comes after those that it is made from. */
function chosenCells(model: Model, sinks: readonly Sink[], selection: RowSelection, label: string | undefined) {
  const { tree } = selection;
  const named = label === undefined ? undefined : tree.anyRow(label, sinks[0]?.rowFrequency);
  return model.withAncestors(sinks).flatMap((sink) => {
    if (sink.kind !== "sink" || !sinks.includes(sink)) return [];
    const rows = named ? rowsWithin(tree, named, sink) : tree.rows(sink.rowFrequency);
    return rows.filter(selection.selects).map((row) => ({ sink, row }));
  });
}

/** Makes a decision on every item that needs it, in the sinks named or in all. A refusal does not stop the others. */
export async function accept(
  study: Study,
  action: keyof typeof DECISIONS,
  names: readonly string[],
  options: AcceptOptions,
): Promise<Acceptance> {
  const { model } = study;
  const allSinks = model.columns.filter((column) => column.kind === "sink");
  const sinks = names.length > 0 ? names.map((name) => model.sink(name)) : allSinks;
  const { record, pending } = DECISIONS[action];
  const selection = await selectRows(study, sinks, options);

  const accepted: Finding[] = [];
  const refused: Finding[] = [];
  let current: { sink: Sink; planner: Planner } | undefined;
  const decide = async ({ sink, row }: { sink: Sink; row: TreeRow }): Promise<void> => {
    // Each sink gets a new plan, as the decisions on its inputs may have changed its states.
    if (current?.sink !== sink) current = { sink, planner: createPlanner(study, selection.tree, options) };
    const { planner } = current;
    for (const recorded of await readRecordedItems(planner, sink, row)) {
      const { keys } = recorded.ref;
      const reason = pending(recorded);
      if (reason === undefined || !includesKeys(keys, options.key)) continue;
      const item = { row: row.label, column: sink.name, key: keys };
      if (options.dryRun) {
        accepted.push({ ...item, reason });
        continue;
      }
      try {
        const decision = await record(planner, sink, row, keys, options.note);
        if (decision) accepted.push({ ...item, reason: decision.what });
      } catch (error) {
        if (!(error instanceof UsageError || error instanceof FormatError)) throw error;
        refused.push({ ...item, reason: error.message });
      }
    }
  };
  await mapConcurrently(chosenCells(model, sinks, selection, options.row), 1, decide, options);
  return { accepted, refused };
}

import { FormatError, mapConcurrently, UsageError } from "@frametree/base";
import type { Sink } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import type { Planner } from "../../plan/planner.ts";
import { type RowOptions, selectRows } from "../../plan/select-rows.ts";
import type { Keys } from "../../store/store.ts";
import type { TreeRow } from "../../tree/row.ts";
import type { Finding } from "../explain/verify.ts";
import { hasKeys, type Part, partsOf } from "../explain/why.ts";
import { createPlanner } from "../plan-rows.ts";
import { adopt, ignoreDiff } from "./hand-work.ts";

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
    pending: ({ items: [item] }: Part) =>
      item?.state === "edited" || item?.state === "untracked" ? item.reason : undefined,
  },
  "ignore-diff": {
    record: ignoreDiff,
    pending: ({ facts }: Part) => facts?.recipeChanges.join("; ") || undefined,
  },
};

/** Makes a decision on every item of the sinks named, or of all, that awaits it. One that is refused does not stop the others. */
export async function accept(
  study: Study,
  action: keyof typeof DECISIONS,
  names: readonly string[],
  options: AcceptOptions,
): Promise<Acceptance> {
  const { model } = study;
  const sinks =
    names.length > 0 ? names.map((name) => model.sink(name)) : model.columns.filter(({ kind }) => kind === "sink");
  const { record, pending } = DECISIONS[action];
  const found = await selectRows(study, sinks, options);
  const named = options.row === undefined ? undefined : found.tree.anyRow(options.row, sinks[0]?.rowFrequency);
  const leaves = new Set(named?.leaves);
  // Naming a session must not reach the result of its whole group.
  const rowsOf = ({ rowFrequency }: Sink): readonly TreeRow[] =>
    named
      ? found.tree.related(named, rowFrequency).filter((row) => row.leaves.every((leaf) => leaves.has(leaf)))
      : found.tree.rows(rowFrequency);
  const cells = model.withAncestors(sinks).flatMap((sink) =>
    sink.kind === "sink" && sinks.includes(sink)
      ? rowsOf(sink)
          .filter(found.selects)
          .map((row) => ({ sink, row }))
      : [],
  );

  const accepted: Finding[] = [];
  const refused: Finding[] = [];
  let current: { sink: Sink; planner: Planner } | undefined;
  const decide = async ({ sink, row }: { sink: Sink; row: TreeRow }): Promise<void> => {
    // Each sink is planned afresh, as the decisions on its inputs bear on it.
    if (current?.sink !== sink) current = { sink, planner: createPlanner(study, found.tree, options) };
    const { planner } = current;
    for (const part of await partsOf(planner, sink, row)) {
      const reason = hasKeys(part.ref.keys, options.key) ? pending(part) : undefined;
      if (reason === undefined) continue;
      const item = { row: row.label, column: sink.name, key: part.ref.keys };
      try {
        const what = options.dryRun ? reason : (await record(planner, sink, row, item.key, options.note))?.what;
        if (what !== undefined) accepted.push({ ...item, reason: what });
      } catch (error) {
        if (!(error instanceof UsageError || error instanceof FormatError)) throw error;
        refused.push({ ...item, reason: error.message });
      }
    }
  };
  await mapConcurrently(cells, 1, decide, options);
  return { accepted, refused };
}

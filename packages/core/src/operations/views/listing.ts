import { mapConcurrently } from "@frametree/base";
import type { Study } from "../../definition/study.ts";
import { type RowOptions, selectRows } from "../../plan/select-rows.ts";
import type { ListedEntry } from "../../store/contract/items.ts";
import type { Ids, TreeRow } from "../../tree/row.ts";

/** Which rows `list` gives, and how much of each. */
export interface ListOptions<F extends string = string> extends RowOptions<F> {
  /** Which rows to list. The default is the finest. */
  readonly rowFrequency?: F;
  /** Also read each entry's metadata. */
  readonly metadata?: boolean;
}

/** A row, with all that it holds. */
export interface ListedRow {
  readonly row: string;
  readonly ids: Ids;
  readonly entries: readonly ListedEntry[];
}

/** What each row holds, whether or not a column picks it. */
export async function listRows(study: Study, options: ListOptions): Promise<ListedRow[]> {
  const { store, model } = study;
  const selection = await selectRows(study, [], options);
  const rows = selection.rows(options.rowFrequency ?? model.axes.leaf);
  const list = async (row: TreeRow): Promise<ListedRow> => ({
    row: row.label,
    ids: row.ids,
    entries: await store.describeRow(row, options.metadata ?? false),
  });
  return mapConcurrently(rows, store.concurrency, list, options);
}

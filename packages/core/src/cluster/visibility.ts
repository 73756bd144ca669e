// On a network file system, what one node has written shows on the others only after a delay.
import { setTimeout } from "node:timers/promises";
import { mapConcurrently } from "@frametree/base";
import type { Study } from "../definition/study.ts";
import type { CellState } from "../plan/cell.ts";
import type { Entry } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";

/** How a cell may look while some of the files that another node has written are still hidden. */
export const UNFINISHED_STATES: readonly CellState[] = ["pending", "stale", "running", "edited", "untracked"];

function listDeeply(entries: readonly Entry[]): void {
  for (const entry of entries) listDeeply(entry.children?.() ?? []);
}

/** On NFS, a file that another node has made may stay hidden until its folder is listed. */
export async function relist({ store, name }: Study, rows: readonly TreeRow[]): Promise<void> {
  await mapConcurrently([...new Set(rows)], store.concurrency, async (row) => {
    store.refresh(row);
    listDeeply(await store.populateRow(row, "derived", "fileset"));
    await store.listProvenance(row, name);
  });
}

/** Calls `check` until it returns true, for at most `seconds`. The second call follows the first without a pause. */
export async function pollUntil(
  seconds: number,
  signal: AbortSignal | undefined,
  check: () => boolean | Promise<boolean>,
): Promise<boolean> {
  if (await check()) return true;
  const deadline = Date.now() + 1000 * seconds;
  for (let pause = 200; !(await check()); pause *= 2) {
    const left = deadline - Date.now();
    if (left <= 0) return false;
    await setTimeout(Math.min(pause, left), undefined, { signal });
  }
  return true;
}

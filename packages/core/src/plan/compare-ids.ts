// A task's result depends on the IDs that it read, such as a subject's group, as much as on its inputs.
import { orNothing, own } from "@frametree/base";
import type { Ids, IdsRead } from "@frametree/tasks";
import type { IdsRecord } from "../records/schema.ts";
import type { TreeRow } from "../tree/row.ts";
import type { InputBinding, Job } from "./job.ts";
import { readyBindings } from "./readiness.ts";

function pickIds({ ids }: TreeRow, names: readonly string[]): Ids | undefined {
  return orNothing(Object.fromEntries(Object.entries(ids).filter(([name]) => names.includes(name))));
}

function gatheredRows(bindings: readonly InputBinding[]): Set<TreeRow> {
  return new Set(bindings.filter(({ wire }) => wire.gathers).map(({ row }) => row));
}

/** The values that the IDs which a job's task read have now. The keys of items are in the records of its inputs. */
export function idsRecord(job: Job, read: IdsRead | undefined): IdsRecord | undefined {
  if (!read) return undefined;
  const bindings = readyBindings(job);
  // A list from the job's own row, or from a coarser one, comes with some of that row's own IDs.
  const hasOwnList = bindings.some(({ wire }) => wire.port.list && !wire.gathers);
  const ownIds = pickIds(job.row, hasOwnList ? [...read.row, ...read.inputs] : read.row);
  const rows: IdsRecord["rows"] = [];
  for (const row of gatheredRows(bindings)) {
    const ids = pickIds(row, read.inputs);
    if (ids) rows.push({ frequency: row.frequency, row: row.label, ids });
  }
  if (rows.length > 0) return { own: ownIds, rows };
  return ownIds && { own: ownIds };
}

/** The same IDs with their present values, for a result that the user accepts as it is. */
export function refreshIdsRecord(job: Job, { own: ownIds = {}, rows = [] }: IdsRecord): IdsRecord | undefined {
  const inputs = new Set(rows.flatMap(({ ids }) => Object.keys(ids)));
  return idsRecord(job, { row: Object.keys(ownIds), inputs: [...inputs] });
}

function describeChanges(row: TreeRow, recorded: Ids): string[] {
  const spell = (id: string | null | undefined): string => (typeof id === "string" ? `"${id}"` : "none");
  const changed = Object.entries(recorded).filter(([name, before]) => (own(row.ids, name) ?? null) !== before);
  return changed.map(
    ([name, before]) => `the ${name} of ${row} has changed from ${spell(before)} to ${spell(own(row.ids, name))}`,
  );
}

/** How the IDs differ from those recorded, in words. A row that is no longer an input shows as a change of inputs. */
export function compareIds(job: Job, recorded: IdsRecord | undefined): string[] {
  if (!recorded) return [];
  const changes = describeChanges(job.row, recorded.own ?? {});
  const byRow = new Map(recorded.rows?.map(({ frequency, row, ids }) => [`${frequency} ${row}`, ids]));
  for (const row of gatheredRows(job.bindings)) {
    changes.push(...describeChanges(row, byRow.get(`${row.frequency} ${row.label}`) ?? {}));
  }
  return changes;
}

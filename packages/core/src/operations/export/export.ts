import { join } from "node:path";
import { mapConcurrently, own, UsageError, whileClaimed } from "@frametree/base";
import type { Sink, Source } from "../../definition/columns.ts";
import { type Definition, emptyDefinition } from "../../definition/definition.ts";
import { Editor } from "../../definition/editor.ts";
import { Model } from "../../definition/model.ts";
import type { Study } from "../../definition/study.ts";
import type { Planner } from "../../plan/planner.ts";
import { urisOf } from "../../records/outputs.ts";
import { openStore, parseAddress } from "../../store/address.ts";
import type { IncomingItem } from "../../store/contract/items.ts";
import type { TreeRow } from "../../tree/row.ts";
import { columnsOrAll } from "../columns.ts";
import { refuseOverwriting } from "../overwriting.ts";
import { planRows } from "../plan-rows.ts";
import { exportColumn } from "./column-form.ts";
import { withColumns } from "./columns.ts";
import { checkedJobs, copyAll, exportResult, isNotExported } from "./copy-all.ts";
import { type PlannedCopy, planCopies } from "./destinations.ts";
import type { ExportItem, ExportSet } from "./items.ts";
import { collectItems } from "./items.ts";
import type { ExportLayout } from "./layout.ts";
import { planLayout } from "./layout.ts";
import type { ExportedItem, ExportOptions, ExportResult } from "./options.ts";
import type { ExportTarget } from "./target.ts";
import { inspectTarget } from "./target.ts";
import { warnOfLostSidecars, warnOfNonStandardNames } from "./warnings.ts";

function chosenColumns({ model }: Study, options: ExportOptions): (Source | Sink)[] {
  const { columns = [], paths, datatypes, converterOptions } = options;
  const chosen = columnsOrAll(model, columns);
  if (chosen.length === 0) throw new UsageError("There are no columns to export; pick out the data with add-source.");
  for (const name of Object.keys({ ...paths, ...datatypes, ...converterOptions })) {
    if (chosen.includes(model.column(name))) continue;
    throw new UsageError(
      `"${name}" is given a path, a datatype or options, but is not exported; name it among the columns.`,
    );
  }
  return chosen;
}

/** Marks as failed each source item that the target's definition does not find where it was put. */
async function checkSourcesAreFound(
  to: Study,
  copies: readonly PlannedCopy[],
  items: readonly ExportedItem[],
): Promise<ExportedItem[]> {
  const { planner } = await planRows(to, [], {});
  const rowsByFrequency = new Map<string, Map<string, TreeRow>>();
  const findRow = ({ frequency, label }: TreeRow): TreeRow | undefined => {
    const rows = rowsByFrequency.get(frequency) ?? new Map(planner.tree.rows(frequency).map((row) => [row.label, row]));
    rowsByFrequency.set(frequency, rows);
    return rows.get(label);
  };
  return mapConcurrently([...items.entries()], to.store.concurrency, async ([index, item]) => {
    const column = to.model.column(item.column);
    const place = copies[index]?.place;
    if (!place || column.kind === "sink" || isNotExported(item)) return item;
    const row = findRow(place.row);
    const matches = row ? (await planner.sources.match(column, row)).items : [];
    if (matches.some(({ stored }) => stored?.path === place.path)) return item;
    const cause = matches.find(({ reason }) => reason)?.reason ?? `${place.row.label} is not among its rows`;
    return { ...item, outcome: "failed", reason: `it was stored, but the target's source does not find it: ${cause}` };
  });
}

function incomingItems({ store }: Study, copies: readonly PlannedCopy[]): IncomingItem[] {
  return copies.flatMap(({ place, item: { stored: original } }) => {
    if (place.kind !== "fileset" || place.owner !== null || original?.kind !== "fileset") return [];
    return { place, original, readMetadata: (keys: readonly string[]) => store.getMetadata(original, keys) };
  });
}

/** All that an export will do. */
interface ExportPlan {
  readonly planner: Planner;
  readonly layout: ExportLayout;
  readonly exportSet: ExportSet;
  readonly copies: readonly PlannedCopy[];
  /** Adds the rows and columns to the target's definition. */
  readonly edit: (old: Definition) => Definition;
  /** The target, as it will be defined. */
  readonly to: Study;
}

/** Decides the target's rows, each item's destination and the target's definition. It writes nothing. */
async function planExport(from: Study, target: ExportTarget, options: ExportOptions): Promise<ExportPlan> {
  const { store, name, address } = target;
  const { force = false, signal } = options;
  const { definition, hierarchy, axes } = from.model;
  const targetStudy = (defined: Definition): Study => ({
    store,
    name,
    model: new Model(defined, target),
    warn: from.warn,
  });

  const chosen = chosenColumns(from, options);
  const { planner, selection } = await planRows(from, chosen, options);
  const layout = await planLayout(definition, selection.rows(axes.leaf), hierarchy, target, options);
  const withRows = (old: Definition): Definition => ({ ...old, axes, ...layout.spec });
  const rowsOnly = withRows(target.definition ?? emptyDefinition([]));
  const beforeColumns = targetStudy(rowsOnly);

  const columns = chosen.map((column) =>
    exportColumn(beforeColumns, column, {
      datatype: own(options.datatypes, column.name),
      path: own(options.paths, column.name),
      options: own(options.converterOptions, column.name),
    }),
  );
  const exportSet = await collectItems(planner, selection, chosen, signal);
  const keepsPath = ({ column, item }: ExportItem): boolean => {
    if (options.useOriginalPaths) return true;
    // Between stores whose names carry keys, as BIDS names do, a path says more than a column's name.
    if (!store.hasKeys || !from.store.hasKeys) return false;
    // A source becomes primary data, for which a derivative's name would not be valid.
    return column.kind === "sink" || item.stored?.owner === null;
  };
  const copies = planCopies(exportSet.items, columns, {
    to: beforeColumns,
    run: planner.run,
    rowFor: layout.rowFor,
    isPrimary: ({ column }) => column.kind === "source",
    keepsPath,
  });
  const { root } = store;
  if (force && root !== undefined) {
    const files = copies.flatMap(({ place }) => (place.kind === "fileset" ? urisOf(place) : []));
    await refuseOverwriting(
      from,
      files.map((uri) => join(root, uri)),
    );
  }
  warnOfNonStandardNames(copies, beforeColumns, address);
  await warnOfLostSidecars(copies, from);
  store.expectExport?.(incomingItems(from, copies), from.warn);

  const edit = (old: Definition): Definition =>
    withColumns(withRows(old), columns, copies, { to: beforeColumns, address, force });
  return { planner, layout, exportSet, copies, edit, to: targetStudy(edit(rowsOnly)) };
}

/** Makes the target's rows, saves its definition, and copies the items. A dry run only compares them. */
async function runExport(plan: ExportPlan, options: ExportOptions): Promise<ExportedItem[]> {
  const { planner, layout, copies, edit, to } = plan;
  const { store, name } = to;
  const { force = false, dryRun = false, signal } = options;
  const context = { from: planner, to, force, dryRun, signal };
  if (dryRun) return copyAll(copies, { ...context, isNew: layout.isNew }, options);

  await store.createDataTree(layout.spec.hierarchy, layout.leaves);
  await store.connect();
  const editor = await Editor.open(store, name);
  editor.edit(edit);
  await editor.save();
  const lock = { name: "export", what: `exports to ${store.address}`, signal, warn: to.warn };
  const items = await whileClaimed(store.claims(name), lock, () => {
    store.refresh();
    return copyAll(copies, { ...context, isNew: () => false }, options);
  });
  return checkSourcesAreFound(to, copies, items);
}

/** Copies columns of a study to the dataset at `address`, which is made if need be. All is planned before any write. */
export async function exportStudy(from: Study, address: string, options: ExportOptions): Promise<ExportResult> {
  checkedJobs(options);
  options.signal?.throwIfAborted();
  const { name, ...place } = parseAddress(address);
  const store = await openStore(place);
  if (options.signal) store.stopOn?.(options.signal);
  try {
    const target = await inspectTarget(store, name, from);
    const plan = await planExport(from, target, options);
    return exportResult(target.address, plan.exportSet, await runExport(plan, options));
  } finally {
    await store.disconnect();
  }
}

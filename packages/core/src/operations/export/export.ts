import { statSync } from "node:fs";
import {
  FormatError,
  listed,
  mapConcurrently,
  own,
  resolvesInto,
  UsageError,
  unlessAbsent,
  whileClaimed,
} from "@frametree/base";
import { registeredFormats } from "@frametree/formats";
import type { Sink, Source } from "../../definition/columns.ts";
import { type Definition, emptyDefinition } from "../../definition/definition.ts";
import { Editor } from "../../definition/editor.ts";
import { Model } from "../../definition/model.ts";
import { columnName } from "../../definition/references.ts";
import type { Study } from "../../definition/study.ts";
import { selectRows } from "../../plan/select-rows.ts";
import { formatAddress, isNoDataset, openStore, parseAddress } from "../../store/address.ts";
import type { Store } from "../../store/store.ts";
import { createPlanner } from "../plan-rows.ts";
import { withColumns } from "./columns.ts";
import { checkedJobs, resultOf, sendAll } from "./convoy.ts";
import type { ExportedItem, ExportOptions, ExportResult } from "./options.ts";
import { cargoOf } from "./parcels.ts";
import { type Delivery, exportedAs, route } from "./places.ts";
import { layOut, type Site } from "./rows.ts";

async function siteOf(store: Store, name: string, from: Study): Promise<Site> {
  const address = formatAddress(store, name);
  const { root } = store;
  if (store.address === from.store.address || (root !== undefined && resolvesInto(root, from.store.root))) {
    throw new UsageError(`${address} is, or lies in, the study that is exported; choose a place outside it.`);
  }
  const isFile = root !== undefined && unlessAbsent(() => statSync(root))?.isFile();
  const exists = await store.connect().then(
    () => true,
    (error: unknown) => (isNoDataset(error) && !isFile ? false : Promise.reject(error)),
  );
  const editor = exists ? await Editor.open(store, name) : undefined;
  const definition = editor?.isSaved ? editor.model.definition : undefined;
  if (definition?.from === undefined) return { store, name, address, exists, definition };
  throw new UsageError(`${address} keeps only the derivatives of ${definition.from}; export elsewhere.`);
}

function chosenColumns(
  { model }: Study,
  { columns = [], paths, datatypes, converterOptions }: ExportOptions,
): (Source | Sink)[] {
  const chosen = columns.length > 0 ? [...new Set(columns.map((ref) => model.column(columnName(ref))))] : model.columns;
  if (chosen.length === 0) throw new UsageError("There are no columns to export; pick out the data with add-source.");
  const stray = Object.keys({ ...paths, ...datatypes, ...converterOptions }).find(
    (name) => !chosen.includes(model.column(name)),
  );
  if (stray === undefined) return chosen;
  throw new UsageError(
    `"${stray}" is given a path, a datatype or options, but is not exported; name it among the columns.`,
  );
}

/** Where names carry keys, as in BIDS, primary data with any other name are hidden from the tools of that standard. */
function warnOfStrays(deliveries: readonly Delivery[], { store, warn }: Study, address: string): void {
  const strays = deliveries.filter(({ place }) => place.kind === "fileset" && place.owner === null && !place.keys);
  if (!store.hasKeys || strays.length === 0) return;
  const names = listed([...new Set(strays.map(({ column }) => `"${column.name}"`))]);
  warn(
    `Other tools will not see ${names} in ${address} without a standard name; give a path such as anat/T1w, and a datatype that suits it.`,
  );
}

/** An image's side-cars may hold what its analysis needs, and stay behind unless the column's datatype has them. */
async function warnOfMetadata(deliveries: readonly Delivery[], { store, warn }: Study): Promise<void> {
  const seen = new Set<string>();
  for (const { column, item } of deliveries) {
    const { stored } = item;
    if (column.kind !== "source" || stored?.kind !== "fileset" || stored.format.folder || ".json" in stored.members)
      continue;
    if (seen.has(column.name)) continue;
    seen.add(column.name);
    const fuller = registeredFormats().find(
      (format) => format.parent === stored.format && format.sidecars.includes(".json"),
    );
    const isUnreadable = (error: unknown): boolean | Promise<never> =>
      error instanceof FormatError || Promise.reject(error);
    if (!fuller || !(await store.getMetadata(stored).then((keys) => Object.keys(keys).length > 0, isUnreadable)))
      continue;
    warn(`"${column.name}" is exported without its side-cars; to take them along, make its datatype ${fuller}.`);
  }
}

/** Marks as failed each source item that the target's definition does not find where it was put. */
async function confirmed(
  to: Study,
  deliveries: readonly Delivery[],
  items: readonly ExportedItem[],
): Promise<ExportedItem[]> {
  const { tree } = await selectRows(to, []);
  const { sources } = createPlanner(to, tree);
  const rows = new Map<string, Map<string, Delivery["row"]>>();
  return mapConcurrently([...items.entries()], to.store.concurrency, async ([index, item]) => {
    const column = to.model.column(item.column);
    const place = deliveries[index]?.place;
    if (!place || column.kind === "sink" || item.outcome === "kept" || item.outcome === "failed") return item;
    const { frequency, label } = place.row;
    const level = rows.get(frequency) ?? new Map(tree.rows(frequency).map((row) => [row.label, row]));
    rows.set(frequency, level);
    const row = level.get(label);
    const found = row ? (await sources.match(column, row)).items : [];
    if (found.some(({ stored }) => stored?.path === place.path)) return item;
    const cause = found.find(({ reason }) => reason)?.reason ?? `${label} is not among its rows`;
    return { ...item, outcome: "failed", reason: `it was stored, but the target's source does not find it: ${cause}` };
  });
}

async function exportTo(from: Study, site: Site, options: ExportOptions): Promise<ExportResult> {
  const { store, name, address } = site;
  const { force = false, dryRun = false, signal } = options;
  const { definition, hierarchy, axes } = from.model;
  const chosen = chosenColumns(from, options);
  const found = await selectRows(from, chosen, options);
  const layout = await layOut(definition, found.rows(axes.leaf), hierarchy, site, options);
  const withRows = (old: Definition): Definition => ({ ...old, axes, ...layout.spec });
  const rowsOnly = withRows(site.definition ?? emptyDefinition([]));
  const studyOf = (model: Model): Study => ({ store, name, model, warn: from.warn });
  const bare = studyOf(new Model(rowsOnly, site));
  const columns = chosen.map((column) =>
    exportedAs(bare, column, {
      datatype: own(options.datatypes, column.name),
      path: own(options.paths, column.name),
      options: own(options.converterOptions, column.name),
    }),
  );

  const planner = createPlanner(from, found.tree);
  const cargo = await cargoOf(planner, found, chosen, signal);
  const deliveries = route(cargo.parcels, columns, {
    ...{ to: bare, run: planner.run, rowFor: layout.rowFor },
    isPrimary: ({ column }) => column.kind === "source",
    // Between stores whose names carry keys, as BIDS names do, a path says more than a column's name.
    // A derivative's name would not be valid for primary data, though.
    keepsPath: ({ column, item }) =>
      options.useOriginalPaths ||
      (store.hasKeys && from.store.hasKeys && (column.kind === "sink" || item.stored?.owner === null)),
  });
  warnOfStrays(deliveries, bare, address);
  await warnOfMetadata(deliveries, from);
  const edit = (old: Definition): Definition =>
    withColumns(withRows(old), columns, deliveries, { to: bare, address, force });
  const to = studyOf(new Model(edit(rowsOnly), site));
  const passage = { from: planner, to, force, dryRun, signal };
  if (dryRun) return resultOf(address, cargo, await sendAll(deliveries, { ...passage, isNew: layout.isNew }, options));

  await store.createDataTree(layout.spec.hierarchy, layout.leaves);
  await store.connect();
  const editor = await Editor.open(store, name);
  editor.edit(edit);
  await editor.save();
  const items = await whileClaimed(store.claims(name), "export", () => {
    store.refresh();
    return sendAll(deliveries, { ...passage, isNew: () => false }, options);
  });
  return resultOf(address, cargo, await confirmed(to, deliveries, items));
}

/** Copies columns of a study to the dataset at `address`, which is made if need be. All is planned before any write. */
export async function exportStudy(from: Study, address: string, options: ExportOptions): Promise<ExportResult> {
  checkedJobs(options);
  options.signal?.throwIfAborted();
  const { name, ...place } = parseAddress(address);
  const store = await openStore(place);
  if (options.signal) store.stopOn?.(options.signal);
  try {
    return await exportTo(from, await siteOf(store, name, from), options);
  } finally {
    await store.disconnect();
  }
}

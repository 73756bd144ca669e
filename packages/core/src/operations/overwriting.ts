// Keeps a table, a report or an export from being written over a file that the study reads.

import { realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path";
import { fileIdentity, isFile, resolvesInto, UsageError } from "@frametree/base";
import { declareTask } from "@frametree/tasks";
import type { Sink, Source } from "../definition/columns.ts";
import type { Study } from "../definition/study.ts";
import { mapCells } from "../plan/status.ts";
import { urisOf } from "../records/outputs.ts";
import { isReservedName } from "../store/local/folder-listing.ts";
import { withoutPrefix } from "../tree/criteria.ts";
import type { TreeRow } from "../tree/row.ts";
import type { FrameTree } from "../tree/tree.ts";
import { planRows } from "./plan-rows.ts";

/** A file or folder that the study reads, and what it is to the study. */
type Reading = readonly [path: string, role: string];

/** Files that give a dataset's rows their IDs and metadata, whether or not a column names them. */
const DATASET_FILE = /^((participants|samples)\.(tsv|json)|dataset_description\.json)$/;

/** The files that some data name by an absolute path: as a key, a value or a word of a command, at any depth. */
function filesNamedIn(data: unknown): string[] {
  if (typeof data === "string")
    return [data, ...data.split(/[\s"'=]+/)].filter((text) => isAbsolute(text) && isFile(text));
  if (typeof data !== "object" || data === null) return [];
  return Object.entries(data).flat().flatMap(filesNamedIn);
}

async function namedInDefinition({ model, store, name }: Study): Promise<Reading[]> {
  const { sources, pipelines, ...rest } = model.definition;
  const readings: Reading[] = [];
  const add = (paths: readonly string[], role: string): void => {
    for (const path of paths) readings.push([path, role]);
  };
  for (const [column, { table }] of Object.entries(sources)) {
    add(filesNamedIn(table), `the table that "${column}" is read from`);
  }
  for (const [pipeline, { task, ...wiring }] of Object.entries(pipelines)) {
    const role = `read by the pipeline "${pipeline}"`;
    add(filesNamedIn([await declareTask(task), wiring]), role);
    // A parameter may also be a folder, or a file with sidecars.
    for (const [field, value] of Object.entries({ ...wiring.parameters, ...wiring.sweep })) {
      const type = task.signature.inputs[field]?.type;
      if (type?.kind !== "fileset") continue;
      for (const path of [value].flat(2).map(String)) {
        const fileset = await type.open(path).catch(() => undefined);
        add(fileset?.paths ?? [path], role);
      }
    }
  }
  add(filesNamedIn(rest), "read by the study's definition");
  add(filesNamedIn((await store.loadFramesetDefinition(name))?.location), "the study's definition");
  return readings;
}

/** Why a file in one of the study's folders belongs to the study, judging by its place alone. */
function roleByPlace(path: string, folder: string, tree: FrameTree): string | undefined {
  const parts = relative(realpathSync(folder), path).split("/");
  if (parts[0] === "..") return undefined;
  if (parts.some(isReservedName)) return "among the study's results and records";
  if (DATASET_FILE.test(basename(path))) return "one of the dataset's own files";
  const topFolders = new Set(tree.found.map(({ labels }) => withoutPrefix(labels[0] ?? "")));
  const isInRow = parts.slice(0, -1).some((part) => topFolders.has(withoutPrefix(part)));
  return isInRow ? "among the data of a row" : undefined;
}

/** The identities of a file and of each folder above it, once links are followed. */
function identitiesAbove(path: string): string[] {
  const identities: string[] = [];
  for (let part = realpathSync(path); part !== dirname(part); part = dirname(part)) {
    identities.push(fileIdentity(part) ?? part);
  }
  return identities;
}

/** Throws a `UsageError` if writing any of these paths would replace a file that the study reads. */
export async function refuseOverwriting(study: Study, paths: readonly string[]): Promise<void> {
  const existing = paths.filter((path) => fileIdentity(path) !== undefined);
  if (existing.length === 0) return;
  const targets = new Map(existing.flatMap((path) => identitiesAbove(path).map((identity) => [identity, path])));
  const refusal = (path: string, role: string): UsageError => new UsageError(`${path} is ${role}; name another file.`);
  const check = ([read, role]: Reading): void => {
    const path = targets.get(fileIdentity(read) ?? "");
    if (path !== undefined) throw refusal(path, role);
  };
  (await namedInDefinition(study)).forEach(check);

  const { folders = [] } = study;
  if (folders.length === 0) return;
  // Primary data may be links to files anywhere, but results are only ever in the study's folders.
  const isInside = existing.some((path) => folders.some((folder) => resolvesInto(path, folder)));
  const columns = study.model.columns.filter(({ kind }) => isInside || kind === "source");
  const { planner, selection } = await planRows(study, columns, { cellsOnly: true });
  for (const path of existing) {
    // If the path is a link, it is the link that would be replaced.
    const place = join(realpathSync(dirname(resolve(path))), basename(path));
    const role = folders.map((folder) => roleByPlace(place, folder, planner.tree)).find(Boolean);
    if (role !== undefined) throw refusal(path, role);
  }

  const checkCell = async (column: Source | Sink, row: TreeRow): Promise<void> => {
    const cell = column.kind === "source" ? await planner.sources.match(column, row) : await planner.cell(column, row);
    for (const { stored } of cell.items) {
      if (stored?.kind !== "fileset") continue;
      for (const uri of [...urisOf(stored), ...(stored.inherited ?? [])]) {
        for (const folder of folders) check([resolve(folder, uri), `data of "${column.name}" in ${row}`]);
      }
    }
  };
  const fileColumns = columns.filter(({ datatype }) => datatype.kind === "fileset");
  await mapCells(planner, selection, fileColumns, checkCell, {});
}

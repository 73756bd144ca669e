import { FormatError } from "@frametree/base";
import type { Leaf, TreeQuery } from "@frametree/core";
import { unmatchedIds } from "@frametree/formats";
import type { TopFolder } from "./folder.ts";
import { type IdTable, PARTICIPANTS, SESSIONS } from "./id-table.ts";
import { layoutOf } from "./layout.ts";
import { PARTICIPANTS_FILE, sessionsFile, type Tables } from "./tables.ts";
import type { Warnings } from "./warnings.ts";

/** For up to this many subjects, picking their rows out of participants.tsv is quicker than reading it all. */
const FEW = 20;

/** A fault in a table is reported, but hides no rows. */
async function orWarning(table: Promise<IdTable> | undefined, warnings: Warnings): Promise<IdTable | undefined> {
  try {
    return await table;
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    warnings.add("broken tables", error.message);
    return undefined;
  }
}

/** Reports repeated IDs and, if `labels` are all the folders that there are, those that are on one side only. */
function checkIds(table: IdTable, labels: readonly string[], areAll: boolean, warnings: Warnings): void {
  const { path, notes } = table.table;
  // A recording of the empty room has a subject's folder, but is of nobody.
  const people = labels.filter((label) => label !== "emptyroom" || table.has(label));
  const { unknownNote, absentNote } = unmatchedIds(
    path,
    areAll ? table.labels : people.filter((id) => table.has(id)),
    people,
  );
  for (const note of [...notes, ...labels.map((label) => table.repetitionOf(label)), unknownNote, absentNote]) {
    if (note) warnings.add("faults in the participants and sessions tables", note);
  }
}

/** A cell that gives an ID. Repeated rows that differ give none, and have been reported. */
function idIn(table: IdTable | undefined, label: string, column: string | undefined): string | null {
  if (column === undefined || !table?.columns.includes(column)) return null;
  try {
    return table.cell(label, column);
  } catch (error) {
    if (error instanceof FormatError) return null;
    throw error;
  }
}

export const groupColumn = (table: IdTable | undefined): string | undefined =>
  table?.columns.find((name) => name === "group") ?? table?.columns.find((name) => name.toLowerCase() === "group");

/** The sessions that exist, and each subject that has none. Only the folders of the wanted subjects are read. */
export async function findLeaves(
  top: TopFolder,
  tables: Tables,
  query: TreeQuery,
  warnings: Warnings,
): Promise<Leaf[]> {
  const { depth, hasSessions } = layoutOf(query.layers);
  const spelt = query.only?.[depth];
  const few = spelt && spelt.length <= FEW ? spelt : undefined;
  const listing = few ? top.subjectsAmong(few) : top.subjects;
  const reading = tables.read(PARTICIPANTS_FILE, PARTICIPANTS, few);
  const [listed, participants] = await Promise.all([listing, depth > 0 ? reading : orWarning(reading, warnings)]);
  // A dataset of templates or atlases has no subjects, and its files make one row with no IDs.
  if (!few && listed.length === 0 && top.labels("tpl").length > 0) return [{ labels: query.layers.map(() => null) }];
  const wanted = listed.filter((label) => query.wants(depth, label));
  const areAll = !few && wanted.length === listed.length;
  const folders = new Map(wanted.map((label) => [label, top.keep(label)]));
  const subjects = wanted.filter((label) => folders.get(label)?.children.length || top.isFolder(`sub-${label}`));
  if (participants) checkIds(participants, subjects, areAll, warnings);
  const groups = groupColumn(participants);

  const leaves: Leaf[] = [];
  for (const sub of subjects) {
    const folder = folders.get(sub);
    const visits = (hasSessions && folder?.labels("ses")) || [];
    const hasTable = visits.length > 0 && folder?.has(`sub-${sub}_sessions.tsv`);
    if (visits.length > 0 && !hasTable) tables.noteAbsent(sessionsFile(sub));
    const sessions = hasTable ? await orWarning(tables.read(sessionsFile(sub), SESSIONS), warnings) : undefined;
    if (sessions) checkIds(sessions, visits, true, warnings);
    const group = idIn(participants, sub, groups);
    const original = idIn(participants, sub, PARTICIPANTS.originalColumn);
    const byLayer = (...all: (string | null)[]): (string | null)[] => all.slice(1 - depth, hasSessions ? 3 : 2);
    for (const ses of visits.length > 0 ? visits : [null]) {
      leaves.push({
        labels: byLayer(group, sub, ses),
        ids: group === null ? undefined : { group },
        originals: byLayer(null, original, ses && idIn(sessions, ses, SESSIONS.originalColumn)),
      });
    }
  }
  return leaves;
}

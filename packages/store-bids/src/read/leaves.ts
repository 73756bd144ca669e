import { FormatError } from "@frametree/base";
import type { Leaf, TreeQuery } from "@frametree/core";
import { unmatchedIds } from "@frametree/formats";
import type { TopFolder } from "../files/folder.ts";
import type { Warnings } from "../files/warnings.ts";
import { layoutOf } from "../names/layout.ts";
import { groupColumn, type IdTable, PARTICIPANTS, SESSIONS } from "../tables/id-table.ts";
import { PARTICIPANTS_FILE, sessionsFile, type Tables } from "../tables/tables.ts";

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

/** Reports repeated IDs and, if `labels` are all the folders that there are, IDs that have only a row or only a folder. */
function checkIds(table: IdTable, labels: readonly string[], areAll: boolean, warnings: Warnings): void {
  const { path, notes } = table.table;
  // A recording of the empty room has a subject's folder, but is not a participant.
  const people = labels.filter((label) => label !== "emptyroom" || table.has(label));
  const inTable = areAll ? table.labels : people.filter((id) => table.has(id));
  const { unknownNote, absentNote } = unmatchedIds(path, inTable, people);
  for (const note of [...notes, ...labels.map((label) => table.duplicateMessage(label)), unknownNote, absentNote]) {
    if (note) warnings.add("faults in the participants and sessions tables", note);
  }
}

/** A cell that gives an ID. Repeated rows that differ give none, and have been reported. */
function idFromCell(table: IdTable | undefined, label: string, column: string | undefined): string | null {
  if (column === undefined || !table?.columns.includes(column)) return null;
  try {
    return table.cell(label, column);
  } catch (error) {
    if (error instanceof FormatError) return null;
    throw error;
  }
}

/** The sessions that exist, and each subject that has none. Only the folders of the wanted subjects are read. */
export async function findLeaves(
  top: TopFolder,
  tables: Tables,
  query: TreeQuery,
  warnings: Warnings,
): Promise<Leaf[]> {
  const { depth, hasSessions } = layoutOf(query.layers);
  const named = query.only?.[depth];
  const few = named && named.length <= FEW ? named : undefined;
  const listing = few ? top.subjectsAmong(few) : top.subjects;
  const reading = tables.read(PARTICIPANTS_FILE, PARTICIPANTS, few);
  // Where groups are a layer they come from this table, so a fault in it is an error.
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
    const visits = hasSessions && folder ? folder.labels("ses") : [];
    const hasTable = visits.length > 0 && folder?.has(`sub-${sub}_sessions.tsv`);
    if (visits.length > 0 && !hasTable) tables.noteAbsent(sessionsFile(sub));
    const sessions = hasTable ? await orWarning(tables.read(sessionsFile(sub), SESSIONS), warnings) : undefined;
    if (sessions) checkIds(sessions, visits, true, warnings);
    const group = idFromCell(participants, sub, groups);
    const original = idFromCell(participants, sub, PARTICIPANTS.originalColumn);
    const byLayer = (...all: (string | null)[]): (string | null)[] => all.slice(1 - depth, hasSessions ? 3 : 2);
    for (const ses of visits.length > 0 ? visits : [null]) {
      leaves.push({
        labels: byLayer(group, sub, ses),
        ids: group === null ? undefined : { group },
        originals: byLayer(null, original, ses && idFromCell(sessions, ses, SESSIONS.originalColumn)),
      });
    }
  }
  return leaves;
}

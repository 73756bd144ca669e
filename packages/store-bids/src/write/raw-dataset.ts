import { lstatSync, mkdirSync } from "node:fs";
import { basename } from "node:path";
import { UsageError, writeAtomically } from "@frametree/base";
import { type Leaf, VERSION } from "@frametree/core";
import type { Metadata } from "@frametree/formats";
import { TopFolder } from "../files/folder.ts";
import { jsonText } from "../files/sidecars.ts";
import type { EntryName } from "../names/entry-path.ts";
import { bareId, toLabel } from "../names/labels.ts";
import { DESCRIPTION, folderOf, GENERATOR, layoutOf } from "../names/layout.ts";
import { BIDS_VERSION, INHERITED_SUFFIXES } from "../names/vocabulary.ts";
import {
  type CellChanges,
  fitsCell,
  groupColumn,
  type IdTable,
  PARTICIPANTS,
  SESSIONS,
  type TableKind,
} from "../tables/id-table.ts";
import { PARTICIPANTS_FILE, sessionsFile, type Tables } from "../tables/tables.ts";

/** A subject or session that is to have a folder. */
interface FolderLabel {
  readonly label: string;
  /** Its ID before relabelling. */
  readonly original: string;
  readonly group?: string | undefined;
}

/** The sidecar keys that BIDS asks for, and that follow from a name. */
export function keysFromName({ entities, suffix }: EntryName): Metadata {
  return entities.task === undefined || INHERITED_SUFFIXES.includes(suffix) ? {} : { TaskName: entities.task };
}

/** Refuses labels that BIDS does not allow, and IDs that would share a folder, also where letter case is ignored. */
function checkLabels(added: readonly FolderLabel[], existing: readonly FolderLabel[], { entity }: TableKind): void {
  const taken = new Map(existing.map((one) => [one.label.toLowerCase(), one]));
  for (const one of added) {
    const { label, original } = one;
    if (label === "" || toLabel(label) !== label) {
      throw new UsageError(
        `"${original}" cannot be a label in BIDS, which takes letters and digits; give it another ID.`,
      );
    }
    const other = taken.get(label.toLowerCase()) ?? one;
    if (other.label !== label || other.original !== original) {
      const how = other.label === label ? "" : " where letter case is ignored";
      throw new UsageError(
        `The IDs "${other.original}" and "${original}" would both be ${entity}-${label}${how}; give one another ID, or leave it out.`,
      );
    }
    taken.set(label.toLowerCase(), one);
  }
}

/** The cells to add to a table for new subjects or sessions. It refuses any that clash with the table or the folders. */
function changesFor(
  added: readonly FolderLabel[],
  folders: readonly string[],
  old: IdTable | undefined,
  subject: TableKind,
): CellChanges {
  const existing = folders.map((label) => ({ label, original: old?.cell(label, subject.originalColumn) ?? label }));
  checkLabels(added, existing, subject);
  const groups = groupColumn(old) ?? "group";
  return new Map(
    added.map(({ label, original, group }) => {
      const cells = new Map<string, string>();
      if (group !== undefined) {
        const before = old?.cell(label, groups) ?? group;
        if (!fitsCell(group))
          throw new UsageError(`The group "${group}" would not be read back from a BIDS table; rename it.`);
        if (before !== group) {
          throw new UsageError(
            `${old?.table.path} has ${label} in the group "${before}", not "${group}"; correct one of them.`,
          );
        }
        cells.set(groups, group);
      }
      if (original !== label) cells.set(subject.originalColumn, original);
      return [label, cells];
    }),
  );
}

/** Writes dataset_description.json and a README, where they are missing. */
function writeDescription(root: string): void {
  const isThere = (name: string): boolean => lstatSync(`${root}/${name}`, { throwIfNoEntry: false }) !== undefined;
  const Name = basename(root);
  if (!isThere(DESCRIPTION)) {
    const GeneratedBy = [{ Name: GENERATOR, Version: VERSION }];
    writeAtomically(
      `${root}/${DESCRIPTION}`,
      jsonText({ Name, BIDSVersion: BIDS_VERSION, DatasetType: "raw", GeneratedBy }),
    );
  }
  if (["", ".md", ".txt", ".rst"].some((extension) => isThere(`README${extension}`))) return;
  writeAtomically(
    `${root}/README`,
    `${Name}\n\nThis BIDS dataset was written by ${GENERATOR}. Its subjects are listed in ${PARTICIPANTS_FILE}.\n` +
      `Before you share it, describe the study here, and add its authors and licence to ${DESCRIPTION}.\n`,
  );
}

/** Makes a raw dataset, or adds to one, with a folder and a participant for each leaf. Clashes are refused first. */
export async function createRawDataset(
  root: string,
  tables: Tables,
  layers: readonly string[],
  leaves: readonly Leaf[],
): Promise<void> {
  const { depth } = layoutOf(layers);
  const top = new TopFolder(root, "");
  const subjects: FolderLabel[] = [];
  const sessions = new Map<string, FolderLabel[]>();
  for (const { labels, originals, ids } of leaves) {
    const at = (layer: number): FolderLabel => {
      const label = labels[layer] ?? "";
      return { label, original: bareId(originals?.[layer] ?? label) };
    };
    const group = depth > 0 ? labels[0] : ids?.group;
    const subject = { ...at(depth), group: group ?? undefined };
    subjects.push(subject);
    if (typeof labels[depth + 1] !== "string") continue;
    sessions.set(subject.label, [...(sessions.get(subject.label) ?? []), at(depth + 1)]);
  }

  const old = await tables.read(PARTICIPANTS_FILE, PARTICIPANTS);
  // A table that is made now must also list the subjects that are there already.
  const present = old ? [] : top.subjects.map((label): [string, Map<string, string>] => [label, new Map()]);
  const participants = new Map([...present, ...changesFor(subjects, top.subjects, old, PARTICIPANTS)]);
  const edits: [uri: string, TableKind, CellChanges][] = [];
  if (participants.size > 0) edits.push([PARTICIPANTS_FILE, PARTICIPANTS, participants]);
  for (const [sub, visits] of sessions) {
    const table = await tables.read(sessionsFile(sub), SESSIONS);
    const changes = changesFor(visits, top.child(`sub-${sub}`).labels("ses"), table, SESSIONS);
    if (table || [...changes.values()].some((cells) => cells.size > 0))
      edits.push([sessionsFile(sub), SESSIONS, changes]);
  }

  writeDescription(root);
  // The tables go first, because a retry would take a folder without its original ID for another subject's.
  for (const edit of edits) await tables.edit(...edit);
  for (const { label: sub } of subjects) mkdirSync(`${root}/${folderOf({ sub })}`, { recursive: true });
  for (const [sub, visits] of sessions) {
    for (const { label: ses } of visits) mkdirSync(`${root}/${folderOf({ sub, ses })}`, { recursive: true });
  }
}

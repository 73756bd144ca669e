import { groupBy, listed, TaskError } from "@frametree/base";
import { type Keys, type Leaf, MedImage } from "@frametree/core";
import type { Value } from "@frametree/formats";
import type { Ids, WrappedRun } from "@frametree/tasks";
import { formatEntryPath, parseItemPath } from "../names/entry-path.ts";
import { bareId, toLabel } from "../names/labels.ts";
import { ENTITIES } from "../names/vocabulary.ts";
import type { AppSettings } from "./spec.ts";

/** One item of an input, with its place in BIDS. */
export interface StagedInput {
  readonly field: string;
  readonly value: Value;
  readonly leaf: Leaf;
  /** Its entry path, unless it is a folder to be merged into the output. */
  readonly path: string | undefined;
  readonly isOutput: boolean;
}

/** An item, with its keys and its row's IDs. */
interface InputItem {
  readonly field: string;
  readonly value: Value;
  readonly ids: Ids;
  readonly subject: string;
}

const FREQUENCIES: readonly string[] = MedImage.frequencies;

const isEntity = (key: string): boolean => ENTITIES.includes(key) && !["sub", "ses", "sample"].includes(key);

/** With axes other than `MedImage`, a row's IDs are joined to make the subject. */
function subjectIdOf(ids: Ids): string | undefined {
  const others = Object.keys(ids).filter((key) => !isEntity(key) && !FREQUENCIES.includes(key) && key !== "stem");
  const parts = "member" in ids ? [ids.group, ids.member] : others.map((key) => ids[key]);
  return ids.subject ?? (parts.join("") || undefined);
}

function listInputItems({ inputs, ids: rowIds, inputIds, signature }: WrappedRun): InputItem[] {
  const items: InputItem[] = [];
  for (const [field, { list }] of Object.entries(signature.inputs)) {
    const given = inputs[field];
    if (given === undefined) continue;
    const isList = (value: typeof given): value is Value[] => list && Array.isArray(value);
    const values = isList(given) ? given : [given];
    for (const [index, value] of values.entries()) {
      // An item of a coarser row, such as a subject's in a session's run, belongs to the row that is run.
      const ids = { ...rowIds, ...inputIds[field]?.[index] };
      // A task that is run by itself has no row.
      const subject = subjectIdOf(rowIds) ?? subjectIdOf(ids) ?? "01";
      items.push({ field, value, ids, subject });
    }
  }
  return items;
}

/** Turns IDs into labels. It refuses a label that is empty, or that another ID has in any letter case. */
function labeller(what: string): (id: string) => string {
  const taken = new Map<string, string>();
  return (id) => {
    const label = toLabel(bareId(id));
    const other = taken.get(label.toLowerCase()) ?? id;
    taken.set(label.toLowerCase(), other);
    if (label !== "" && other === id) return label;
    const ids = listed([...new Set([other, id])].map((one) => `"${one}"`));
    throw new TaskError(`The ${what} ${ids} cannot have a BIDS label each; rename or exclude one.`);
  };
}

/** Names an input's items in one session, using those keys that are entities. If two names are equal, it numbers runs. */
function nameItems(items: readonly InputItem[], path: string | undefined): (string | undefined)[] {
  const name = path === undefined ? undefined : parseItemPath(path);
  if (!name) return items.map(() => path);
  const named = ({ ids }: InputItem, more: Keys = {}): string => {
    const entities: Record<string, string> = {};
    for (const [key, id] of Object.entries(ids)) {
      if (isEntity(key) && id) entities[key] = toLabel(id);
    }
    return formatEntryPath({ ...name, entities: { ...entities, ...name.entities, ...more } });
  };
  const paths = items.map((item) => named(item));
  if (new Set(paths).size === paths.length) return paths;
  return items.map((item, index) => named(item, { run: `${index + 1}` }));
}

/** Gives each item of a run's inputs its subject, session and name. */
export function placeInputs(run: WrappedRun, settings: AppSettings): StagedInput[] {
  const subjectLabel = labeller("subjects");
  const visitLabel = labeller("visits");
  const groups = groupBy(listInputItems(run), ({ field, subject, ids }) => JSON.stringify([field, subject, ids.visit]));
  return [...groups.values()].flatMap((items) => {
    const { path, into } = settings.inputs[items[0]?.field ?? ""] ?? {};
    const paths = nameItems(items, path);
    return items.map(({ field, value, subject, ids: { visit, group } }, index): StagedInput => {
      const labels = [subjectLabel(subject), visit ? visitLabel(visit) : null];
      const leaf = { labels, ids: group ? { group } : undefined };
      return { field, value, leaf, path: paths[index], isOutput: into === "output" };
    });
  });
}

import { listed, TaskError } from "@frametree/base";
import { type Keys, type Leaf, MedImage } from "@frametree/core";
import type { Value } from "@frametree/formats";
import type { Ids, WrappedRun } from "@frametree/tasks";
import { bareId, formatEntryPath, parseItemPath, toLabel } from "../names.ts";
import { ENTITIES } from "../vocabulary.ts";
import type { Settings } from "./spec.ts";

/** One item of an input, with its place in BIDS. */
export interface Piece {
  readonly field: string;
  readonly value: Value;
  readonly leaf: Leaf;
  /** Its entry path, unless it is a folder to be merged into the output. */
  readonly path: string | undefined;
  readonly isOutput: boolean;
}

/** An item, with its keys and its row's IDs. */
interface Item {
  readonly field: string;
  readonly value: Value;
  readonly ids: Ids;
  readonly subject: string;
}

const FREQUENCIES: readonly string[] = MedImage.frequencies;

const isEntity = (key: string): boolean => ENTITIES.includes(key) && !["sub", "ses", "sample"].includes(key);

/** With other axes than `MedImage`, a row's IDs together stand for the subject. */
function subjectOf(ids: Ids): string | undefined {
  const others = Object.keys(ids).filter((key) => !isEntity(key) && !FREQUENCIES.includes(key) && key !== "stem");
  const parts = "member" in ids ? [ids.group, ids.member] : others.map((key) => ids[key]);
  return ids.subject ?? (parts.join("") || undefined);
}

function itemsOf({ inputs, ids: rowIds, inputIds, signature }: WrappedRun): Item[] {
  return Object.entries(signature.inputs).flatMap(([field, { list }]) => {
    const given = inputs[field];
    const isList = (value: typeof given): value is Value[] => list && Array.isArray(value);
    return (given === undefined ? [] : isList(given) ? given : [given]).map((value, index): Item => {
      // An item of a coarser row, such as a subject's in a session's run, belongs to the row that is run.
      const ids = { ...rowIds, ...inputIds[field]?.[index] };
      // A task that is run by itself has no row.
      return { field, value, ids, subject: subjectOf(rowIds) ?? subjectOf(ids) ?? "01" };
    });
  });
}

/** Gives IDs their labels, and refuses one that would be empty or, case aside, another's. */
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

/** The names of an input's items in one session, with the entities among their keys. Any still alike become runs. */
function pathsOf(items: readonly Item[], path: string | undefined): (string | undefined)[] {
  const name = path === undefined ? undefined : parseItemPath(path);
  if (!name) return items.map(() => path);
  const named = ({ ids }: Item, more: Keys = {}): string => {
    const keys = Object.entries(ids).flatMap(([key, id]) => (isEntity(key) && id ? [[key, toLabel(id)] as const] : []));
    return formatEntryPath({ ...name, entities: { ...Object.fromEntries(keys), ...name.entities, ...more } });
  };
  const paths = items.map((item) => named(item));
  return new Set(paths).size === paths.length
    ? paths
    : items.map((item, index) => named(item, { run: `${index + 1}` }));
}

/** Gives each item of a run's inputs its subject, session and name. */
export function piecesOf(run: WrappedRun, settings: Settings): Piece[] {
  const [subjectLabel, visitLabel] = [labeller("subjects"), labeller("visits")];
  const together = new Map<string, Item[]>();
  for (const item of itemsOf(run)) {
    const key = JSON.stringify([item.field, item.subject, item.ids.visit]);
    together.set(key, [...(together.get(key) ?? []), item]);
  }
  return [...together.values()].flatMap((items) => {
    const { path, into } = settings.inputs[items[0]?.field ?? ""] ?? {};
    const paths = pathsOf(items, path);
    return items.map(({ field, value, subject, ids: { visit, group } }, index): Piece => {
      const labels = [subjectLabel(subject), visit ? visitLabel(visit) : null];
      const leaf = { labels, ids: group ? { group } : undefined };
      return { field, value, leaf, path: paths[index], isOutput: into === "output" };
    });
  });
}

import { canonicalJson, counted, FormatError, FrameTreeError, listed, messageOf, nearest } from "@frametree/base";
import type { Source } from "../definition/columns.ts";
import type { Choice } from "../definition/schema.ts";
import { NO_KEYS } from "../definition/selector.ts";
import { fieldContent } from "../records/content.ts";
import { ownedPath } from "../store/contract/entries.ts";
import { type Entry, type Keys, QUALITIES, type Store } from "../store/store.ts";
import type { TreeRow } from "../tree/row.ts";
import { type CellItem, type CellState, describeKeys } from "./cell.ts";
import { findMatches, hasHeader, type Match } from "./match.ts";

export interface SourceQuery {
  readonly store: Store;
  readonly row: TreeRow;
  readonly source: Source;
  /** The user's decisions about this cell. */
  readonly choices: readonly Choice[];
  /** Lists the row's entries of the source's origin and kind. */
  entries(): Promise<readonly Entry[]>;
}

const nameOf = ({ entry }: Match): string => ownedPath(entry.alias ?? entry.path, entry.owner);
const names = (matches: readonly Match[]): string => listed(matches.map(nameOf), 5);
/** Opens the reason of a cell that is invalid because a choice names no match. */
export const BAD_CHOICE = "a choice";
export const because = (choice: Choice): string => (choice.reason ? ` (${choice.reason})` : "");

/** A choice names an entry by its path, with or without the extension, its file's name, or its place in the store. */
function isNamed(match: Match, name: string): boolean {
  const { entry, stored } = match;
  return [nameOf(match), entry.path, entry.uri, entry.order, stored.path, entry.uri.split("/").at(-1)].includes(name);
}

export function noItem(source: Source, state: CellState, reason: string): CellItem[] {
  return [{ keys: NO_KEYS, state, reason, isPlaceholder: source.many }];
}

/** A cell that the user has emptied, by a choice or in a table. */
export function withdrawn(source: Source, reason: string): CellItem[] {
  return noItem(source, "missing", reason).map((item) => ({ ...item, isWithdrawn: true }));
}

export const invalidItem = (source: Source, error: Error): CellItem[] =>
  noItem(source, "invalid", error.message.replace(/\.$/, ""));

/** The items of a source's cell. A fault in the row's data spoils this cell only. */
export async function sourceItems(query: SourceQuery): Promise<CellItem[]> {
  const { store, row, source, choices } = query;
  try {
    const entries = await query.entries();
    const found = findMatches(store, row, entries, source.selector, source.datatype);
    // Python sees no sub-folders, so what lies in them must not compete with what it would find.
    const atTop = source.spec.matching ? found.filter(({ entry }) => entries.includes(entry)) : [];
    const matches = atTop.length > 0 ? atTop : found;
    if (matches.length === 0) return noItem(source, "missing", whyNothingMatches(source, entries));
    const chosen = applyChoices(matches, choices);
    if (typeof chosen === "string") return withdrawn(source, chosen);
    // A scan that was chosen by name need not pass the source's other tests.
    const kept = await (choices.some(({ use }) => use !== undefined) ? breakTie : narrow)(chosen, query);
    if (typeof kept === "string")
      return chosen.length < matches.length ? withdrawn(source, kept) : noItem(source, "missing", kept);
    if (source.many) return await Promise.all(tellApart(kept, store).map(([keys, same]) => itemOf(same, keys, query)));
    return [await itemOf(kept, NO_KEYS, query)];
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return invalidItem(source, error);
  }
}

/** Gives the matches that the user's choices leave, or else the reason that none is left. */
function applyChoices(all: readonly Match[], choices: readonly Choice[]): readonly Match[] | string {
  let matches = all;
  for (const choice of choices) {
    const { exclude } = choice;
    if (exclude === undefined) continue;
    // A choice that names nothing may be misspelt, and must not let the scan that was meant slip through.
    if (!all.some((match) => isNamed(match, exclude))) {
      throw new FormatError(
        `${BAD_CHOICE} leaves out "${exclude}", but the matches are ${names(all)}; correct or remove the choice`,
      );
    }
    matches = matches.filter((match) => !isNamed(match, exclude));
    if (matches.length === 0) return `${exclude} was left out${because(choice)}`;
  }
  const uses = choices.flatMap(({ use }) => use ?? []);
  const absent = uses.find((use) => !matches.some((match) => isNamed(match, use)));
  if (absent !== undefined) {
    throw new FormatError(
      `${BAD_CHOICE} takes "${absent}", but the matches are ${names(matches)}; correct or remove the choice`,
    );
  }
  return uses.length === 0 ? matches : matches.filter((match) => uses.some((use) => isNamed(match, use)));
}

async function breakTie(
  matches: readonly Match[],
  { store, source }: Pick<SourceQuery, "store" | "source">,
): Promise<readonly Match[] | string> {
  if (!store.breakTie || matches.length < 2) return matches;
  const kept = await store.breakTie(matches.flatMap(({ stored }) => (stored.kind === "fileset" ? stored : [])));
  const left = matches.filter(({ stored }) => stored.kind === "field" || kept.includes(stored));
  return left.length > 0 ? left : `none of ${names(matches)} is ${source.datatype.name}`;
}

/** Applies quality, metadata and order. Gives what is left, or else the reason that nothing is. */
async function narrow(all: readonly Match[], { store, source }: SourceQuery): Promise<readonly Match[] | string> {
  const { quality, header, order } = source.spec;
  let matches = all;
  if (quality) {
    const good = matches.filter(
      ({ entry }) => QUALITIES.indexOf(entry.quality ?? "usable") >= QUALITIES.indexOf(quality),
    );
    if (good.length === 0) return `the quality of ${names(matches)} is below ${quality}`;
    matches = good;
  }
  if (header) {
    const fits = await Promise.all(
      matches.map(
        async ({ stored }) =>
          stored.kind === "fileset" && hasHeader(await store.getMetadata(stored, Object.keys(header)), header),
      ),
    );
    if (!fits.includes(true)) return `the header of ${names(matches)} does not have ${JSON.stringify(header)}`;
    matches = matches.filter((_, index) => fits[index]);
  }
  const left = await breakTie(matches, { store, source });
  if (typeof left === "string") return left;
  matches = left;
  if (order !== undefined) {
    // Entries with one place in the store's order, as two resources of a scan have, count once and stay a tie.
    const places = [...new Set(matches.map(({ entry }) => entry.order ?? entry))];
    const place = places.at(order > 0 ? order - 1 : order);
    return place
      ? matches.filter(({ entry }) => (entry.order ?? entry) === place)
      : `the order is ${order}, but only ${names(matches)} match${matches.length === 1 ? "es" : ""}`;
  }
  // An incomplete set gives way to a whole one only where it would not shift an order or drop out of a list unseen.
  const whole = matches.filter(({ stored }) => stored.kind === "field" || !stored.lacking?.length);
  return source.many || whole.length === 0 ? matches : whole;
}

/** Groups matches by their keys. Where the store and the pattern give none, the stem is the key. */
function tellApart(matches: readonly Match[], store: Store): [Keys, Match[]][] {
  const groups = new Map<string, [Keys, Match[]]>();
  for (const match of matches) {
    const hasKeys = (store.hasKeys && match.entry.keys !== undefined) || Object.keys(match.keys).length > 0;
    const keys = hasKeys ? match.keys : { stem: match.stored.path };
    const group = groups.get(canonicalJson(keys)) ?? [keys, []];
    group[1].push(match);
    groups.set(canonicalJson(keys), group);
  }
  return [...groups.values()];
}

async function itemOf(
  matches: readonly Match[],
  keys: Keys,
  { store, source, choices }: SourceQuery,
): Promise<CellItem> {
  const [match] = matches;
  if (!match || matches.length > 1) {
    const names = listed(matches.map((one) => nameOf(one) + (one.entry.order ? ` (${one.entry.order})` : "")));
    const reason = source.many
      ? `${names} have the same keys (${describeKeys(keys) || "none"}); narrow the pattern, or name a group that tells them apart`
      : `${counted(matches.length, "item")} match: ${names}; narrow the pattern, give an order, or choose one for this row`;
    return { keys, state: "ambiguous", reason };
  }
  const { stored } = match;
  if (stored.kind === "fileset") {
    if (stored.conflict && !choices.some(({ use }) => use))
      return { keys, state: "ambiguous", reason: stored.conflict };
    if (!stored.lacking?.length) return { keys, state: "present", stored };
    const reason = `${nameOf(match)} has no ${listed(stored.lacking)} file, which ${source.datatype.name} needs`;
    return { keys, state: "invalid", reason };
  }
  const raw = await store.getField(stored);
  if (raw === null || raw === undefined) return { keys, state: "missing", reason: `${stored.uri} has no value` };
  try {
    return {
      keys,
      state: "present",
      stored,
      content: source.datatype.kind === "field" ? fieldContent(source.datatype.parse(raw)) : undefined,
    };
  } catch (error) {
    if (!(error instanceof FrameTreeError)) throw error;
    return { keys, state: "invalid", reason: `in ${stored.uri}, ${messageOf(error)}` };
  }
}

function whyNothingMatches({ selector, datatype }: Source, entries: readonly Entry[]): string {
  // The slices within a series are no help to somebody who is looking for another series.
  const isLike = ({ kind }: Entry): boolean => datatype.kind === "field" || !datatype.folder || kind === "folder";
  const seen = (level: readonly Entry[]): string[] =>
    level.flatMap((entry) => [
      ownedPath(entry.path, entry.owner),
      ...(entry.children && selector.enters(entry) ? seen(entry.children().filter(isLike)) : []),
    ]);
  const near = nearest(selector.pattern, seen(entries), 3);
  const hint =
    near.length === 0
      ? `the row has no ${datatype.kind === "field" ? "fields" : "files"}`
      : `nearest: ${near.join(", ")}`;
  return `no ${datatype.name} matches ${selector.text}; ${hint}`;
}

// Finds the items of one source cell among the entries of its row.

import { canonicalJson, counted, FormatError, FrameTreeError, listed, nearest } from "@frametree/base";
import type { Source } from "../definition/columns.ts";
import type { Choice } from "../definition/schema.ts";
import { NO_KEYS } from "../definition/selector.ts";
import { fieldContent, isOutOfReach, whyOutOfReach } from "../records/content.ts";
import { ownedPath } from "../store/contract/entries.ts";
import type { Entry, Keys, StoredField } from "../store/contract/items.ts";
import type { Store } from "../store/contract/roles.ts";
import type { TreeRow } from "../tree/row.ts";
import type { CellItem } from "./cell.ts";
import { describeKeys } from "./cell.ts";
import type { Match } from "./match.ts";
import { findMatches } from "./match.ts";
import { applyChoices, applySourceTests, BadChoiceError, breakTie, matchName } from "./narrow-matches.ts";
import { invalidItem, noItem, withdrawnItem } from "./source-items.ts";

export interface SourceQuery {
  readonly store: Store;
  readonly row: TreeRow;
  readonly source: Source;
  /** The user's decisions about this cell. */
  readonly choices: readonly Choice[];
  /** Lists the row's entries of the source's origin and kind. */
  entries(): Promise<readonly Entry[]>;
}

/** A fault in the row's data spoils this cell only. */
export async function sourceItems(query: SourceQuery): Promise<CellItem[]> {
  try {
    return await matchItems(query);
  } catch (error) {
    if (isOutOfReach(error)) return [noItem(query.source, "unfetched", whyOutOfReach(error))];
    if (!(error instanceof FormatError)) throw error;
    return [{ ...invalidItem(query.source, error), isBadChoice: error instanceof BadChoiceError }];
  }
}

const isChosenByName = ({ choices }: SourceQuery): boolean => choices.some(({ use }) => use !== undefined);

async function requestEntries({ store, row, source }: SourceQuery): Promise<readonly Entry[]> {
  const { selector, datatype } = source;
  if (!store.populateOnRequest || selector.owner !== null) return [];
  const isMatch = (entry: Entry): boolean => selector.match(entry, entry.path) !== undefined;
  return store.populateOnRequest(row, { kind: datatype.kind, pattern: selector.pattern, isMatch });
}

async function matchItems(query: SourceQuery): Promise<CellItem[]> {
  const { store, row, source, choices } = query;
  let entries = await query.entries();
  let matches = findMatches(store, row, entries, source.selector, source.datatype);
  if (matches.length === 0) {
    const requested = await requestEntries(query);
    entries = [...entries, ...requested];
    matches = findMatches(store, row, requested, source.selector, source.datatype);
  }
  if (matches.length === 0) return [noItem(source, "missing", whyNothingMatches(source, entries))];
  if (source.spec.matching) {
    // Python FrameTree does not look in sub-folders, so what is in them must not compete with what it would find.
    const atTop = matches.filter(({ entry }) => entries.includes(entry));
    if (atTop.length > 0) matches = atTop;
  }

  const chosen = applyChoices(matches, choices);
  if (typeof chosen === "string") return [withdrawnItem(source, chosen)];
  // A scan that was chosen by name need not pass the source's other tests.
  const narrow = isChosenByName(query) ? breakTie : applySourceTests;
  const kept = await narrow(chosen, store, source);
  if (typeof kept === "string") {
    const isDueToChoice = chosen.length < matches.length;
    return [isDueToChoice ? withdrawnItem(source, kept) : noItem(source, "missing", kept)];
  }

  if (!source.many) return [await readItem(kept, NO_KEYS, query)];
  return Promise.all(groupByKeys(kept, store).map((group) => readItem(group.matches, group.keys, query)));
}

/** Where neither the store nor the pattern gives keys, the stem is the key. */
function groupByKeys(matches: readonly Match[], store: Store): { keys: Keys; matches: Match[] }[] {
  const groups = new Map<string, { keys: Keys; matches: Match[] }>();
  for (const match of matches) {
    const hasKeys = (store.hasKeys && match.entry.keys !== undefined) || Object.keys(match.keys).length > 0;
    const keys = hasKeys ? match.keys : { stem: match.stored.path };
    const identity = canonicalJson(keys);
    const group = groups.get(identity) ?? { keys, matches: [] };
    group.matches.push(match);
    groups.set(identity, group);
  }
  return [...groups.values()];
}

function whyAmbiguous(matches: readonly Match[], keys: Keys, source: Source): string {
  const names = listed(matches.map((match) => matchName(match) + (match.entry.order ? ` (${match.entry.order})` : "")));
  if (source.many) {
    return `${names} have the same keys (${describeKeys(keys) || "none"}); narrow the pattern, or name a group that tells them apart`;
  }
  return `${counted(matches.length, "item")} match: ${names}; narrow the pattern, give an order, or choose one for this row`;
}

/** The item for some matches that have the same keys. There should be exactly one. */
async function readItem(matches: readonly Match[], keys: Keys, query: SourceQuery): Promise<CellItem> {
  const { store, source } = query;
  const [match] = matches;
  if (!match || matches.length > 1) return { keys, state: "ambiguous", reason: whyAmbiguous(matches, keys, source) };
  const { stored } = match;
  if (stored.kind === "field") return readFieldItem(store, stored, keys, source);
  if (stored.conflict && !isChosenByName(query)) return { keys, state: "ambiguous", reason: stored.conflict };
  if (!stored.lacking?.length) return { keys, state: "present", stored };
  const reason = `${matchName(match)} has no ${listed(stored.lacking)} file, which ${source.datatype.name} needs`;
  return { keys, state: "invalid", reason };
}

async function readFieldItem(store: Store, stored: StoredField, keys: Keys, { datatype }: Source): Promise<CellItem> {
  const raw = await store.getField(stored);
  if (raw === null || raw === undefined) return { keys, state: "missing", reason: `${stored.uri} has no value` };
  try {
    const content = datatype.kind === "field" ? fieldContent(datatype.parse(raw)) : undefined;
    return { keys, state: "present", stored, content };
  } catch (error) {
    if (!(error instanceof FrameTreeError)) throw error;
    return { keys, state: "invalid", reason: `in ${stored.uri}, ${error.message}` };
  }
}

function whyNothingMatches({ selector, datatype }: Source, entries: readonly Entry[]): string {
  const wantsFolder = datatype.kind === "fileset" && datatype.folder;
  const paths: string[] = [];
  const collect = (entry: Entry): void => {
    paths.push(ownedPath(entry.path, entry.owner));
    if (!entry.children || !selector.enters(entry)) return;
    for (const child of entry.children()) {
      // The slices within a series are no help to somebody who is looking for another series.
      if (!wantsFolder || child.kind === "folder") collect(child);
    }
  };
  entries.forEach(collect);

  const problem = `no ${datatype.name} matches ${selector.text}`;
  if (paths.length === 0) return `${problem}; the row has no ${datatype.kind === "field" ? "fields" : "files"}`;
  return `${problem}; nearest: ${nearest(selector.pattern, paths, 3).join(", ")}`;
}

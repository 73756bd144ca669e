// Narrows the entries that a source's pattern matches down to those of its cell.

import type { JsonValue } from "@frametree/base";
import { FormatError, listed } from "@frametree/base";
import type { Source } from "../definition/columns.ts";
import type { Choice } from "../definition/schema.ts";
import { ownedPath } from "../store/contract/entries.ts";
import type { Entry, Quality } from "../store/contract/items.ts";
import { QUALITIES } from "../store/contract/items.ts";
import type { Store } from "../store/contract/roles.ts";
import type { Match } from "./match.ts";
import { hasHeader } from "./match.ts";

/** The matches that are left, or else the reason that none is. */
export type Narrowed = readonly Match[] | string;

/** One of the user's choices names an entry that is not among the matches. */
export class BadChoiceError extends FormatError {}

export const matchName = ({ entry }: Match): string => ownedPath(entry.alias ?? entry.path, entry.owner);
const listMatches = (matches: readonly Match[]): string => listed(matches.map(matchName), 5);

/** The reason that the user gave for a choice, to end a sentence with. */
export const choiceReason = (choice: Choice): string => (choice.reason ? ` (${choice.reason})` : "");

/** A choice names an entry by its path, with or without the extension, by its file's name, or by its URI or number. */
function isNamed(match: Match, name: string): boolean {
  const { entry, stored } = match;
  const fileName = entry.uri.split("/").at(-1);
  return [matchName(match), entry.path, entry.uri, entry.order, stored.path, fileName].includes(name);
}

/** A choice that names nothing may be misspelt, and must not let the scan that was meant slip through. */
function checkIsNamed(matches: readonly Match[], verb: string, name: string): void {
  if (matches.some((match) => isNamed(match, name))) return;
  throw new BadChoiceError(
    `a choice ${verb} "${name}", but the matches are ${listMatches(matches)}; correct or remove the choice`,
  );
}

export function applyChoices(all: readonly Match[], choices: readonly Choice[]): Narrowed {
  let matches = all;
  for (const choice of choices) {
    const { exclude } = choice;
    if (exclude === undefined) continue;
    checkIsNamed(all, "leaves out", exclude);
    matches = matches.filter((match) => !isNamed(match, exclude));
    if (matches.length === 0) return `${exclude} was left out${choiceReason(choice)}`;
  }
  const chosen = choices.map(({ use }) => use).filter((name) => name !== undefined);
  if (chosen.length === 0) return matches;
  for (const name of chosen) checkIsNamed(matches, "takes", name);
  return matches.filter((match) => chosen.some((name) => isNamed(match, name)));
}

/** Lets the store look inside matches that their names could not tell apart. */
export async function breakTie(matches: readonly Match[], store: Store, source: Source): Promise<Narrowed> {
  if (!store.breakTie || matches.length < 2) return matches;
  const filesets = matches.map(({ stored }) => stored).filter((stored) => stored.kind === "fileset");
  const kept = await store.breakTie(filesets);
  const left = matches.filter(({ stored }) => stored.kind === "field" || kept.includes(stored));
  return left.length > 0 ? left : `none of ${listMatches(matches)} is ${source.datatype.name}`;
}

function byQuality(matches: readonly Match[], least: Quality): Narrowed {
  const good = matches.filter(({ entry }) => QUALITIES.indexOf(entry.quality ?? "usable") >= QUALITIES.indexOf(least));
  return good.length > 0 ? good : `the quality of ${listMatches(matches)} is below ${least}`;
}

async function byHeader(
  matches: readonly Match[],
  store: Store,
  header: Readonly<Record<string, JsonValue>>,
): Promise<Narrowed> {
  const fitsHeader = async ({ stored }: Match): Promise<boolean> =>
    stored.kind === "fileset" && hasHeader(await store.getMetadata(stored, Object.keys(header)), header);
  const fits = await Promise.all(matches.map(fitsHeader));
  if (!fits.includes(true)) return `the header of ${listMatches(matches)} does not have ${JSON.stringify(header)}`;
  return matches.filter((_, index) => fits[index]);
}

/** `order` counts from 1, or back from -1. Entries with one number, as two resources of a scan have, count once. */
function byOrder(matches: readonly Match[], order: number): Narrowed {
  const placeOf = ({ entry }: Match): string | Entry => entry.order ?? entry;
  const places = [...new Set(matches.map(placeOf))];
  const place = places.at(order > 0 ? order - 1 : order);
  if (place) return matches.filter((match) => placeOf(match) === place);
  return `the order is ${order}, but only ${listMatches(matches)} ${matches.length === 1 ? "matches" : "match"}`;
}

/** Applies the source's tests of quality, header and order. */
export async function applySourceTests(all: readonly Match[], store: Store, source: Source): Promise<Narrowed> {
  const { quality, header, order } = source.spec;
  let matches = quality ? byQuality(all, quality) : all;
  if (typeof matches === "string") return matches;
  if (header) matches = await byHeader(matches, store, header);
  if (typeof matches === "string") return matches;
  matches = await breakTie(matches, store, source);
  if (typeof matches === "string") return matches;
  if (order !== undefined) return byOrder(matches, order);
  // A whole set is preferred to one that lacks a sidecar, but not in a list, from which the other would drop unseen.
  if (source.many) return matches;
  const whole = matches.filter(({ stored }) => stored.kind === "field" || !stored.lacking?.length);
  return whole.length > 0 ? whole : matches;
}

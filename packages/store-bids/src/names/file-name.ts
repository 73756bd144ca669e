import type { Keys } from "@frametree/core";
import { extensionOf } from "@frametree/formats";
import { ENTITIES, INDEXES } from "./vocabulary.ts";

const WORD = /^[A-Za-z0-9]+$/;
const SUFFIX_AND_EXTENSION = /^[A-Za-z0-9]+(\.([A-Za-z][A-Za-z0-9]*|1D|7z))*$/;

type Parts = Omit<FileName, "name" | "stem">;

function parseWhole(name: string): Parts {
  const entities: Record<string, string> = {};
  let isMalformed = false;
  let start = 0;
  // Each `key-value` pair ends at an underscore. What follows the last one is the suffix and extension.
  let end = name.indexOf("_");
  while (end >= 0) {
    const hyphen = name.indexOf("-", start);
    const hasKeyAndValue = hyphen > start && hyphen < end - 1;
    const key = hasKeyAndValue ? name.slice(start, hyphen) : "";
    if (WORD.test(key) && !Object.hasOwn(entities, key)) entities[key] = name.slice(hyphen + 1, end);
    else isMalformed = true;
    start = end + 1;
    end = name.indexOf("_", start);
  }
  const isSuffixed = SUFFIX_AND_EXTENSION.test(name.slice(start));
  const dot = isSuffixed ? name.indexOf(".", start) : name.length - extensionOf(name).length;
  const stem = dot < 0 ? name : name.slice(0, dot);
  const { sub, ses, ...others } = entities;
  const suffix = stem.slice(start);
  const extension = name.slice(stem.length);
  return { sub, ses, entities: others, suffix, extension, isMalformed: isMalformed || !isSuffixed };
}

const MOST_TAILS = 10_000;
/** A cache of tails: the part of a name after its subject and session. A large dataset repeats the same few. */
const tails = new Map<string, Parts>();

function parseTail(text: string): Parts {
  let tail = tails.get(text);
  if (!tail) {
    if (tails.size >= MOST_TAILS) tails.clear();
    tail = parseWhole(text);
    tails.set(text, tail);
  }
  return tail;
}

/** The position after the pair `key-value_` at `start`, or `start` itself if there is no such pair. */
function skipPair(name: string, key: string, start: number): number {
  const end = name.startsWith(key, start) ? name.indexOf("_", start) : -1;
  return end > start + key.length && end + 1 < name.length ? end + 1 : start;
}

/** A parsed BIDS file name. */
export class FileName {
  readonly name: string;
  readonly sub: string | undefined;
  readonly ses: string | undefined;
  /** The entities other than `sub` and `ses`. Names with the same tail share this object. */
  readonly entities: Keys;
  readonly suffix: string;
  /** The whole extension, such as `.surf.gii`. */
  readonly extension: string;
  /** Whether it is not of the form `key-value_..._suffix.extension`. Its other fields are then a best guess. */
  readonly isMalformed: boolean;

  constructor(name: string) {
    const afterSub = skipPair(name, "sub-", 0);
    const afterSes = afterSub > 0 ? skipPair(name, "ses-", afterSub) : 0;
    const tail = parseTail(name.slice(afterSes));
    // The cached tail can be used unless it has a `sub` or `ses` of its own, which is out of order.
    const isSplit = afterSub > 0 && tail.sub === undefined && tail.ses === undefined;
    const parsed = isSplit || afterSub === 0 ? tail : parseWhole(name);
    this.name = name;
    this.sub = isSplit ? name.slice(4, afterSub - 1) : parsed.sub;
    this.ses = isSplit && afterSes > afterSub ? name.slice(afterSub + 4, afterSes - 1) : parsed.ses;
    this.entities = parsed.entities;
    this.suffix = parsed.suffix;
    this.extension = parsed.extension;
    this.isMalformed = parsed.isMalformed;
  }

  get stem(): string {
    return this.name.slice(0, this.name.length - this.extension.length);
  }
}

/** Whether two values of an entity are the same, as the runs `1` and `01` are. */
export function isSameValue(key: string, a: string, b: string | undefined): boolean {
  if (a === b) return true;
  if (b === undefined || !INDEXES.includes(key)) return false;
  return /^\d+$/.test(a) && /^\d+$/.test(b) && Number(a) === Number(b);
}

/** Whether `all` has each of `some`, with the same value. */
export function hasEntities(all: Keys, some: Keys): boolean {
  for (const key in some) if (!isSameValue(key, some[key] ?? "", all[key])) return false;
  return true;
}

/** Unknown entities go just before `desc`, which is last. */
const rank = (key: string): number => (ENTITIES.includes(key) ? ENTITIES.indexOf(key) : ENTITIES.length - 1.5);

/** A file's name without its extension, with the entities in the specification's order. */
export function formatFileStem(suffix: string, entities: Keys): string {
  const keys = Object.keys(entities)
    .sort()
    .sort((a, b) => rank(a) - rank(b));
  return [...keys.map((key) => `${key}-${entities[key]}`), suffix].join("_");
}

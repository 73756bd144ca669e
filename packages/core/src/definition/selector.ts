import { compileRegex, groupsOf, listed, timeLimited } from "@frametree/base";
import picomatch from "picomatch";
import type { Entry, Keys, Owner } from "../store/contract/items.ts";
import type { EntryMatcher } from "../store/contract/roles.ts";

/** Picks entries by name. */
export interface Selector {
  /** The pattern, as it is named in a sentence. */
  readonly text: string;
  /** The pattern as it was written, without `@`. */
  readonly pattern: string;
  /** Whose entries; `*` for the derivatives of any frameset. */
  readonly owner: Owner;
  /** The keys that it gives each match. */
  readonly keyNames: readonly string[];
  /** Whether there may be matches inside a folder. */
  enters(folder: Entry): boolean;
  /** Tests an entry, whose path without extension is `stem`. */
  match(entry: Entry, stem: string): Keys | undefined;
}

export const NO_KEYS: Keys = {};

/** Splits `x`, `x@` or `x@NAME`. Another tool's name may have a version, as `fmriprep-23.1` has. */
export function splitOwner(text: string): [pattern: string, owner: Owner] {
  const [, pattern, owner] = /^(.+)@([A-Za-z_]\w*(?:-[\w.-]+)?|\*|)$/s.exec(text) ?? [];
  return pattern === undefined || owner === undefined ? [text, null] : [pattern, owner];
}

/** Matches a path with or without its extension. */
export function exactSelector(pattern: string, owner: Owner): Selector {
  return {
    text: `"${pattern}"`,
    pattern,
    owner,
    keyNames: [],
    enters: (folder) => pattern.startsWith(`${folder.path}/`),
    match: (entry, stem) => (stem === pattern || entry.path === pattern ? NO_KEYS : undefined),
  };
}

/** `a` and `a/b`, for `a/b/c`. */
const parentFolders = (path: string): string[] => Array.from(path.matchAll(/\//g), ({ index }) => path.slice(0, index));

/** Matches primary data by a list of paths without extensions, each of which gives its own keys. */
export function listSelector(paths: Readonly<Record<string, Keys>>): Selector {
  const listing = new Map(Object.entries(paths));
  const names = [...listing.keys()];
  const folders = new Set(names.flatMap(parentFolders));
  const quoted = names.map((path) => `"${path}"`);
  return {
    text: names.length > 0 ? listed(quoted, 3, "or") : "an empty list of paths",
    pattern: names[0] ?? "",
    owner: null,
    keyNames: [...new Set([...listing.values()].flatMap(Object.keys))],
    enters: (folder) => folders.has(folder.path),
    match: (_, stem) => listing.get(stem),
  };
}

export function plainSelector(text: string, store: Pick<EntryMatcher, "plainPath">): Selector {
  const exact = exactSelector(...splitOwner(text));
  const test = store.plainPath?.(exact.pattern);
  if (!test) return exact;
  return { ...exact, match: (entry, stem) => (test(entry) ? NO_KEYS : exact.match(entry, stem)) };
}

/** Python FrameTree's plain path, which need only match the start of an entry's path, up to a dot or a slash. */
export function pythonSelector(text: string, store: Pick<EntryMatcher, "plainPath">): Selector {
  const plain = plainSelector(text, store);
  const withSlashes = (path: string): string => `${path.replaceAll(".", "/")}/`;
  const start = withSlashes(plain.pattern);
  return {
    ...plain,
    match: (entry, stem) => (withSlashes(entry.path).startsWith(start) ? NO_KEYS : plain.match(entry, stem)),
  };
}

/** As in Python FrameTree, a regex matches from the start of a path up to its end, a dot or a slash. */
export function regexSelector(text: string): Selector {
  const [pattern, owner] = splitOwner(text);
  const regex = compileRegex(pattern, "(?=$|[./])");
  return {
    text: `the regex "${pattern}"`,
    pattern,
    owner,
    keyNames: groupsOf(regex).names,
    enters: () => true,
    match(entry, stem) {
      // The stem comes first, so that a group at the end does not capture the extension.
      const found = regex.exec(stem) ?? regex.exec(entry.path) ?? (entry.alias ? regex.exec(entry.alias) : null);
      if (!found) return undefined;
      if (!found.groups) return NO_KEYS;
      return Object.fromEntries(Object.entries(found.groups).filter(([, value]) => value !== undefined));
    },
  };
}

export function globSelector(text: string): Selector {
  const [pattern, owner] = splitOwner(text);
  const isMatch = picomatch(pattern);
  const test = timeLimited(pattern, pattern.includes("("), (path) => isMatch(path));
  const depth = pattern.includes("**") ? Infinity : pattern.split("/").length;
  return {
    text: `the glob "${pattern}"`,
    pattern,
    owner,
    keyNames: [],
    enters: (folder) => folder.path.split("/").length < depth,
    match({ path, alias }, stem) {
      const isFound = test(path) || test(stem) || (alias && test(alias));
      return isFound ? NO_KEYS : undefined;
    },
  };
}

import { compileRegex, groupsOf, listed, timeLimited } from "@frametree/base";
import picomatch from "picomatch";
import type { Entry, Keys, Owner, Store } from "../store/store.ts";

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

/** Takes `x`, `x@` or `x@NAME` apart. Another tool's name may have a version, as `fmriprep-23.1` has. */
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

/** Matches primary data by a list of paths without extensions, each of which gives its own keys. */
export function listSelector(paths: Readonly<Record<string, Keys>>): Selector {
  const listing = new Map(Object.entries(paths));
  const names = [...listing.keys()];
  const folders = new Set(
    names.flatMap((path) => Array.from(path.matchAll(/\//g), ({ index }) => path.slice(0, index))),
  );
  return {
    text:
      listed(
        names.map((path) => `"${path}"`),
        3,
        "or",
      ) || "an empty list of paths",
    pattern: names[0] ?? "",
    owner: null,
    keyNames: [...new Set([...listing.values()].flatMap(Object.keys))],
    enters: (folder) => folders.has(folder.path),
    match: (_, stem) => listing.get(stem),
  };
}

export function plainSelector(text: string, store: Pick<Store, "plainPath">): Selector {
  const exact = exactSelector(...splitOwner(text));
  const test = store.plainPath?.(exact.pattern);
  return test ? { ...exact, match: (entry, stem) => (test(entry) ? NO_KEYS : exact.match(entry, stem)) } : exact;
}

/** Python FrameTree's plain path, which has only to give the first of an entry's parts between dots and slashes. */
export function pythonSelector(text: string, store: Pick<Store, "plainPath">): Selector {
  const plain = plainSelector(text, store);
  const parted = (path: string): string => `${path.replaceAll(".", "/")}/`;
  const start = parted(plain.pattern);
  return {
    ...plain,
    match: (entry, stem) => (parted(entry.path).startsWith(start) ? NO_KEYS : plain.match(entry, stem)),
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
      // The stem comes first, so that a group at the end does not take in the extension.
      const found = regex.exec(stem) ?? regex.exec(entry.path) ?? (entry.alias ? regex.exec(entry.alias) : null);
      if (!found?.groups) return found ? NO_KEYS : undefined;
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
    match: (entry, stem) =>
      test(entry.path) || test(stem) || (entry.alias && test(entry.alias)) ? NO_KEYS : undefined,
  };
}

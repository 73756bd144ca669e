import { FormatError, naturalOrder } from "@frametree/base";
import { describeEntries, type Entry, type ListedEntry, ownedPath } from "@frametree/core";
import type { Metadata } from "@frametree/formats";
import { BidsEntry } from "./entries.ts";
import type { Listed } from "./folder.ts";
import { conflictOf } from "./gather.ts";
import { SIDECARS, sidecarsOf } from "./inheritance.ts";
import { mergeSidecars, readPlainSidecar } from "./sidecars.ts";
import { COMPANIONS } from "./vocabulary.ts";
import type { Warnings } from "./warnings.ts";

/** A sidecar high in the tree serves many files, and is read once for as long as its folder's listing is kept. */
const contents = new WeakMap<Listed, Metadata>();

/** The files that belong to a data file, with its JSON sidecars from the nearest to the farthest. */
function partsOf(file: Listed, warnings: Warnings): Listed[] {
  const parts = sidecarsOf(file, ".json", warnings).reverse();
  const companions = COMPANIONS[file.extension];
  if (companions) {
    const beside = file.folder.candidates(file.suffix);
    parts.unshift(...beside.filter(({ stem, extension }) => stem === file.stem && companions.includes(extension)));
  }
  if (file.suffix === "dwi" || file.suffix === "epi") {
    parts.push(...sidecarsOf(file, ".bval", warnings), ...sidecarsOf(file, ".bvec", warnings));
  }
  return parts;
}

const pathOf = ({ folder, uri }: Listed): string => `${folder.root}/${uri}`;

/** The merged keys of a file's parts, unless a sidecar takes more than a plain reading. */
function mergePlainly(parts: readonly Listed[]): Metadata | undefined {
  let metadata: Metadata | undefined;
  for (const part of parts) {
    if (part.extension !== ".json") continue;
    const keys = contents.get(part) ?? readPlainSidecar(pathOf(part));
    if (!keys) return undefined;
    if (!part.folder.parent?.parent) contents.set(part, keys);
    metadata = metadata ? { ...keys, ...metadata } : keys;
  }
  return metadata ?? {};
}

async function mergeFully(
  parts: readonly Listed[],
  warnings: Warnings,
): Promise<Pick<ListedEntry, "metadata" | "error">> {
  try {
    const sidecars = parts.filter(({ extension }) => extension === ".json");
    return { metadata: await mergeSidecars(sidecars.map(pathOf).reverse()) };
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    warnings.add("broken sidecars", error.message);
    return { error: error.message };
  }
}

/** A row's files as `ls` shows them: each with all that belongs to it, which is not listed again. */
export async function describeFiles(
  entries: readonly Entry[],
  withMetadata: boolean,
  warnings: Warnings,
): Promise<ListedEntry[]> {
  const parts = new Map<Entry, Listed[]>();
  const taken = new Set<Listed>();
  for (const entry of entries) {
    if (!(entry instanceof BidsEntry) || SIDECARS.includes(entry.file.extension)) continue;
    const own = partsOf(entry.file, warnings);
    parts.set(entry, own);
    for (const part of own) taken.add(part);
    const conflict = conflictOf(entry.file);
    if (conflict) warnings.add("conflicting images", `${conflict}.`);
  }
  const shown = entries.filter((entry) => !(entry instanceof BidsEntry && taken.has(entry.file)));
  const listed: ListedEntry[] = [];
  for (const entry of shown.sort((a, b) => naturalOrder(a.path, b.path))) {
    if (!(entry instanceof BidsEntry)) {
      const children = entry.children?.() ?? [];
      const inherits = children.some((child) => child instanceof BidsEntry);
      for (const inner of describeEntries([inherits ? { ...entry, children: undefined } : entry])) {
        listed.push(withMetadata ? { ...inner, metadata: {} } : inner);
      }
      if (inherits) for (const inner of await describeFiles(children, withMetadata, warnings)) listed.push(inner);
      continue;
    }
    const path = ownedPath(entry.path, entry.owner);
    const own = parts.get(entry) ?? [];
    const files = [entry.uri];
    for (const { uri } of own) files.push(uri);
    const metadata = withMetadata ? mergePlainly(own) : undefined;
    if (!withMetadata) listed.push({ path, files });
    else listed.push(metadata ? { path, files, metadata } : { path, files, ...(await mergeFully(own, warnings)) });
  }
  return listed;
}

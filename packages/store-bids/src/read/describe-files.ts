import { FormatError, naturalOrder } from "@frametree/base";
import { describeEntries, type Entry, type ListedEntry, ownedPath } from "@frametree/core";
import type { Metadata } from "@frametree/formats";
import type { ListedFile } from "../files/folder.ts";
import { SIDECARS, sidecarsOf } from "../files/inheritance.ts";
import { mergeSidecars, readSidecarQuickly } from "../files/sidecars.ts";
import type { Warnings } from "../files/warnings.ts";
import { COMPANIONS } from "../names/vocabulary.ts";
import { BidsEntry } from "./entries.ts";
import { findConflict } from "./gather.ts";

/** A sidecar high in the tree serves many files, so it is cached for as long as its folder's listing is. */
const contents = new WeakMap<ListedFile, Metadata>();

/** The files that belong to a data file, with its JSON sidecars from the nearest to the farthest. */
function companionFiles(file: ListedFile, warnings: Warnings): ListedFile[] {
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

const pathOf = ({ folder, uri }: ListedFile): string => `${folder.root}/${uri}`;

/** The fast way to merge a file's sidecars. Returns undefined if one of them needs `readSidecar`. */
function mergeQuickly(parts: readonly ListedFile[]): Metadata | undefined {
  let metadata: Metadata | undefined;
  for (const part of parts) {
    if (part.extension !== ".json") continue;
    const keys = contents.get(part) ?? readSidecarQuickly(pathOf(part));
    if (!keys) return undefined;
    const isNearTop = !part.folder.parent?.parent;
    if (isNearTop) contents.set(part, keys);
    metadata = metadata ? { ...keys, ...metadata } : keys;
  }
  return metadata ?? {};
}

async function mergeFully(
  parts: readonly ListedFile[],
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

/** A folder that is not a known datatype's, and what it holds. */
async function describeFolder(entry: Entry, withMetadata: boolean, warnings: Warnings): Promise<ListedEntry[]> {
  const children = entry.children?.() ?? [];
  const inherits = children.some((child) => child instanceof BidsEntry);
  const plain = describeEntries([inherits ? { ...entry, children: undefined } : entry]);
  const listed = withMetadata ? plain.map((inner) => ({ ...inner, metadata: {} })) : plain;
  if (!inherits) return listed;
  return [...listed, ...(await describeFiles(children, withMetadata, warnings))];
}

/** A row's files as `ls` shows them. Sidecars and companions are listed with their data file, not by themselves. */
export async function describeFiles(
  entries: readonly Entry[],
  withMetadata: boolean,
  warnings: Warnings,
): Promise<ListedEntry[]> {
  const parts = new Map<Entry, ListedFile[]>();
  const taken = new Set<ListedFile>();
  for (const entry of entries) {
    if (!(entry instanceof BidsEntry) || SIDECARS.includes(entry.file.extension)) continue;
    const own = companionFiles(entry.file, warnings);
    parts.set(entry, own);
    for (const part of own) taken.add(part);
    const conflict = findConflict(entry.file);
    if (conflict) warnings.add("conflicting images", `${conflict}.`);
  }
  const shown = entries.filter((entry) => !(entry instanceof BidsEntry && taken.has(entry.file)));
  const listed: ListedEntry[] = [];
  for (const entry of shown.sort((a, b) => naturalOrder(a.path, b.path))) {
    if (!(entry instanceof BidsEntry)) {
      for (const inner of await describeFolder(entry, withMetadata, warnings)) listed.push(inner);
      continue;
    }
    const path = ownedPath(entry.path, entry.owner);
    const own = parts.get(entry) ?? [];
    const files = [entry.uri];
    for (const { uri } of own) files.push(uri);
    if (!withMetadata) {
      listed.push({ path, files });
      continue;
    }
    const metadata = mergeQuickly(own);
    if (metadata) listed.push({ path, files, metadata });
    else listed.push({ path, files, ...(await mergeFully(own, warnings)) });
  }
  return listed;
}

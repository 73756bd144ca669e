import { existsSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { frametreeHome, hexOfChecksum, remembered, UsageError, writeAtomically } from "@frametree/base";
import { checksumOfFile, checksumsOf, File } from "@frametree/formats";
import type { Pipeline } from "../definition/pipeline.ts";
import { exactSelector } from "../definition/selector.ts";
import type { Study } from "../definition/study.ts";
import { findMatches } from "../plan/match.ts";
import type { CallOptions } from "../plan/progress.ts";
import { DEFAULT_STORE, isNoDataset, isRegisteredStore, openStore, parseAddress } from "../store/address.ts";
import { openDataset } from "../store/dataset.ts";
import { readSavedStores } from "../store/saved-stores.ts";
import type { Store, StoredFileSet } from "../store/store.ts";
import { MedImage } from "../tree/axes.ts";
import { Hierarchy } from "../tree/hierarchy.ts";
import type { TreeRow } from "../tree/row.ts";
import { FrameTree } from "../tree/tree.ts";

/** The dataset in which Python FrameTree keeps a server's licences. */
const SITE = "SITE_SOFTWARE_LICENSES";
const LAYERS = ["subject", "visit"];

const pathOf = (name: string): string => `${name}_LICENSE`;

/** The row of a whole dataset, which has the same place whatever its hierarchy, and even if it has no leaves. */
function wholeDataset(): TreeRow {
  return new FrameTree(new Hierarchy(MedImage, { hierarchy: LAYERS }), [{ labels: LAYERS }]).row("constant", "");
}

/** The licences of a server, or of this machine for the stores that are on it. */
async function siteOf(name: string): Promise<Store> {
  const store = await openStore({ store: name, id: SITE });
  return store.root === undefined ? store : openStore({ store: DEFAULT_STORE, id: join(frametreeHome(), "licences") });
}

async function licencesIn(store: Store, name: string): Promise<StoredFileSet[]> {
  const row = wholeDataset();
  const entries = await store.populateRow(row, "derived", "fileset", "");
  const matches = findMatches(store, row, entries, exactSelector(pathOf(name), ""), File);
  return matches.flatMap(({ stored }) => (stored.kind === "fileset" ? stored : []));
}

/** The store that an address names with no dataset, as `central//` does, or `central` if it is no folder. */
async function storeNamed(address: string): Promise<string | undefined> {
  const [, name, slashes] = /^([A-Za-z_][\w-]*)(\/\/)?$/.exec(address) ?? [];
  if (name === undefined || slashes) return name;
  return !existsSync(name) && (isRegisteredStore(name) || (await readSavedStores()).has(name)) ? name : undefined;
}

/**
 * Stores a tool's licence file for the tasks that declare it. `address` is a dataset's, or a store's name alone for
 * all of its datasets. The default is every dataset that is used from this machine.
 */
export async function installLicence(
  name: string,
  file: string,
  address = `${DEFAULT_STORE}//`,
  { signal, onProgress }: CallOptions = {},
): Promise<void> {
  if (!/^[A-Za-z][\w-]*$/.test(name))
    throw new UsageError(`A licence cannot be named "${name}"; use letters, digits, _ and -, starting with a letter.`);
  const licence = await File.open(file);
  const site = await storeNamed(address);
  const store = site === undefined ? (await openDataset(address, { signal })).store : await siteOf(site);
  try {
    signal?.throwIfAborted();
    if (signal) store.stopOn?.(signal);
    onProgress?.({ finished: 0, total: 1, running: 1, failed: 0 });
    if (site !== undefined) await store.createDataTree(LAYERS, []);
    const item = store.locateFileset(wholeDataset(), "", pathOf(name), File, [licence.extension]);
    const checksums = await checksumsOf(licence.members, false);
    const others = await licencesIn(store, name);
    signal?.throwIfAborted();
    // One with another extension would lie beside the new one.
    for (const old of others) if (!(licence.extension in ((await store.checksums(old)) ?? {}))) await store.remove(old);
    await store.putFileset(item, licence, { checksums });
    await store.describeDerivative?.({ item, inputs: [] });
    onProgress?.({ finished: 1, total: 1, running: 0, failed: 0 });
  } finally {
    await store.disconnect();
  }
}

/** A private copy, which outlasts the store's cache and connection. */
async function fetchFrom(store: Store, name: string): Promise<string | undefined> {
  const [stored] = await licencesIn(store, name);
  if (!stored) return undefined;
  const { path } = await store.getFileset(stored);
  const copy = join(frametreeHome(), "cache", "licences", hexOfChecksum(await checksumOfFile(path)), basename(path));
  writeAtomically(copy, readFileSync(path), { mode: 0o600, isUnlocked: true });
  return copy;
}

/** The licence that has been installed for this machine, if one has. */
export async function machineLicence(name: string): Promise<string | undefined> {
  return fetchFrom(await siteOf(DEFAULT_STORE), name);
}

async function findLicence(store: Store, name: string): Promise<string | undefined> {
  let found = await fetchFrom(store, name);
  for (const storeName of new Set([parseAddress(store.address).store, DEFAULT_STORE])) {
    if (found !== undefined) break;
    const site = await siteOf(storeName);
    try {
      await site.connect();
      found = await fetchFrom(site, name);
    } catch (error) {
      // Most sites have no dataset of licences.
      if (!isNoDataset(error)) throw error;
    } finally {
      await site.disconnect();
    }
  }
  return found;
}

const found = new WeakMap<Study, Map<string, Promise<string | undefined>>>();

/**
 * By input, the licence files that a pipeline's task declares and the pipeline does not supply: the dataset's, or else
 * the server's, or else this machine's. They are no part of the recipe, so a renewed one reruns nothing.
 */
export async function licencesFor(study: Study, pipeline: Pipeline): Promise<Record<string, string>> {
  const { signature, details } = pipeline.task;
  const known = found.get(study) ?? new Map<string, Promise<string | undefined>>();
  found.set(study, known);
  const files: Record<string, string> = {};
  for (const [name, field] of Object.entries(details.licences ?? {})) {
    const isSupplied =
      pipeline.inputs.some((wire) => wire.field === field) ||
      pipeline.variants.some(({ parameters }) => Object.hasOwn(parameters, field));
    if (isSupplied) continue;
    const file = await remembered(known, name, () => findLicence(study.store, name));
    if (file !== undefined) files[field] = file;
    else if (!signature.inputs[field]?.optional) {
      throw new UsageError(
        `The pipeline "${pipeline.name}" needs the licence "${name}"; store it with "frametree install-license ${name} FILE ${study.store.address}".`,
      );
    }
  }
  return files;
}

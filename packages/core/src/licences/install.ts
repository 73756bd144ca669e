import { existsSync } from "node:fs";
import { UsageError } from "@frametree/base";
import { checksumsOf, File } from "@frametree/formats";
import type { CallOptions } from "../plan/progress.ts";
import { DEFAULT_STORE, isRegisteredStore } from "../store/address.ts";
import { openDataset } from "../store/dataset.ts";
import { readSavedStores } from "../store/saved-stores.ts";
import { datasetRow, licencePath, listLicences, openSiteStore, SITE_LAYERS } from "./storage.ts";

/** The store that an address names with no dataset, as `central//` does, or `central` if no folder has that name. */
async function bareStoreName(address: string): Promise<string | undefined> {
  const [, name, slashes] = /^([A-Za-z_][\w-]*)(\/\/)?$/.exec(address) ?? [];
  if (name === undefined || slashes) return name;
  if (existsSync(name)) return undefined;
  const isStore = isRegisteredStore(name) || (await readSavedStores()).has(name);
  return isStore ? name : undefined;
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
  const site = await bareStoreName(address);
  const store = site === undefined ? (await openDataset(address, { signal })).store : await openSiteStore(site);
  try {
    signal?.throwIfAborted();
    if (signal) store.stopOn?.(signal);
    onProgress?.({ finished: 0, total: 1, running: 1, failed: 0 });
    if (site !== undefined) await store.createDataTree(SITE_LAYERS, []);
    const item = store.locateFileset(datasetRow(), "", licencePath(name), File, [licence.extension]);
    const checksums = await checksumsOf(licence.members, false);
    const others = await listLicences(store, name);
    signal?.throwIfAborted();
    // An old licence with another extension would not be overwritten, so it is removed.
    for (const old of others) {
      const oldFiles = (await store.checksums(old)) ?? {};
      if (!(licence.extension in oldFiles)) await store.remove(old);
    }
    await store.putFileset(item, licence, { checksums });
    await store.describeDerivative?.({ item, inputs: [] });
    onProgress?.({ finished: 1, total: 1, running: 0, failed: 0 });
  } finally {
    await store.disconnect();
  }
}

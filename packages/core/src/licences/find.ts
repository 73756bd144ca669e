import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import {
  frametreeCommand,
  frametreeHome,
  hexOfChecksum,
  remembered,
  UsageError,
  writeAtomically,
} from "@frametree/base";
import { checksumOfFile } from "@frametree/formats";
import type { Pipeline } from "../definition/pipeline.ts";
import type { Study } from "../definition/study.ts";
import { DEFAULT_STORE, isNoDataset, parseAddress } from "../store/address.ts";
import type { Store } from "../store/contract/roles.ts";
import { listLicences, openSiteStore } from "./storage.ts";

/** Returns the path of a private copy, which lasts longer than the store's cache and connection. */
async function fetchLicence(store: Store, name: string): Promise<string | undefined> {
  const [stored] = await listLicences(store, name);
  if (!stored) return undefined;
  const { path } = await store.getFileset(stored);
  const checksum = hexOfChecksum(await checksumOfFile(path));
  const copy = join(frametreeHome(), "cache", "licences", checksum, basename(path));
  writeAtomically(copy, readFileSync(path), { mode: 0o600, isUnlocked: true });
  return copy;
}

/** The licence that has been installed for this machine, if one has. */
export async function machineLicence(name: string): Promise<string | undefined> {
  return fetchLicence(await openSiteStore(DEFAULT_STORE), name);
}

async function fetchSiteLicence(storeName: string, name: string): Promise<string | undefined> {
  const site = await openSiteStore(storeName);
  try {
    await site.connect();
    return await fetchLicence(site, name);
  } catch (error) {
    // Most sites have no dataset of licences.
    if (isNoDataset(error)) return undefined;
    throw error;
  } finally {
    await site.disconnect();
  }
}

async function findLicence(store: Store, name: string): Promise<string | undefined> {
  const inDataset = await fetchLicence(store, name);
  if (inDataset !== undefined) return inDataset;
  for (const storeName of new Set([parseAddress(store.address).store, DEFAULT_STORE])) {
    const atSite = await fetchSiteLicence(storeName, name);
    if (atSite !== undefined) return atSite;
  }
  return undefined;
}

const licencesByStudy = new WeakMap<Study, Map<string, Promise<string | undefined>>>();

/**
 * By input, the licence files that a pipeline's task declares and the pipeline does not supply: the dataset's, or else
 * the server's, or else this machine's. They are not part of the recipe, so a renewed one reruns nothing.
 */
export async function licencesFor(study: Study, pipeline: Pipeline): Promise<Record<string, string>> {
  const { signature, details } = pipeline.task;
  const known = licencesByStudy.get(study) ?? new Map<string, Promise<string | undefined>>();
  licencesByStudy.set(study, known);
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
        `The pipeline "${pipeline.name}" needs the licence "${name}"; store it with "${frametreeCommand("install-license", [name, "FILE", study.store.address])}".`,
      );
    }
  }
  return files;
}

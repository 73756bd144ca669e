import { frametreeCommand, UsageError, withoutRemedy } from "@frametree/base";
import { parseUserYaml } from "@frametree/formats";
import * as z from "zod";
import { formatAddress, openStore, parseAddress } from "./address.ts";
import type { DefinitionStore, Store } from "./contract/roles.ts";
import { OverlayGuard } from "./overlay/overlay-guard.ts";
import { createOverlay } from "./overlay/overlay-store.ts";

/** A connected store, and the name of a frameset in it. */
export interface Dataset {
  readonly store: Store;
  readonly name: string;
  /** The read-only dataset under it, if it is an overlay. */
  readonly origin?: Dataset;
}

const fromSchema = z.lazy(() => z.object({ from: z.string().optional() }));

/** Reads only the `from` of a frameset's definition, which is the address of its origin. */
async function readOrigin(store: DefinitionStore, name: string): Promise<{ isDefined: boolean; from?: string }> {
  const saved = await store.loadFramesetDefinition(name);
  if (!saved) return { isDefined: false };
  // Most definitions have no such key, and need not be parsed.
  if (!/\bfrom"?\s*:/.test(saved.text)) return { isDefined: true };
  const { value } = await parseUserYaml(saved.text, saved.location, fromSchema);
  return { isDefined: true, from: value.from };
}

/** The folders of a dataset and of each origin under it. */
export function foldersOfDataset({ store, origin }: Dataset): string[] {
  const below = origin ? foldersOfDataset(origin) : [];
  return store.root === undefined ? below : [store.root, ...below];
}

function layOver(origin: Dataset, home: Store, root: string, name: string): Dataset {
  const guard = new OverlayGuard(root, foldersOfDataset(origin));
  return { store: createOverlay(origin.store, home, guard), name, origin };
}

interface OpenDatasetOptions {
  readonly signal?: AbortSignal;
  /** The addresses of the overlays that led to this dataset. */
  readonly overlays?: readonly string[];
}

/** Connects to the dataset at an address, with its origin underneath if its definition names one. */
export async function openDataset(
  address: string,
  { signal, overlays = [] }: OpenDatasetOptions = {},
): Promise<Dataset> {
  const { name, ...place } = parseAddress(address);
  const store = await openStore(place);
  signal?.throwIfAborted();
  if (signal) store.stopOn?.(signal);
  await store.connect();

  const { root } = store;
  if (root === undefined) return { store, name };
  const { from } = await readOrigin(store, name);
  if (from === undefined) return { store, name };

  const here = formatAddress(store, name);
  if (overlays.includes(here)) throw new UsageError(`${here} reads from itself; define it again with another --from.`);
  const origin = await openDataset(from, { signal, overlays: [...overlays, here] }).catch((error: unknown) => {
    if (!(error instanceof UsageError) || overlays.length > 0) throw error;
    throw new UsageError(
      `${here} reads from ${from}, which cannot be opened (${withoutRemedy(error.message)}); if it has moved, run "${frametreeCommand("define", [here], ["--from", "ADDRESS"])}".`,
      { cause: error },
    );
  });
  return layOver(origin, store, root, name);
}

/** Lays the folder at `address`, which need not exist yet, over the dataset at `from`. It writes nothing. */
export async function openOverlay(address: string, from: string): Promise<Dataset> {
  const { name, ...place } = parseAddress(address);
  const home = await openStore(place);
  const here = formatAddress(home, name);
  if (home.root === undefined || home.defaultHierarchy) {
    throw new UsageError(`${here} cannot keep the derivatives of another dataset; give the path of a folder alone.`);
  }
  const saved = await readOrigin(home, name);
  if (saved.isDefined && saved.from === undefined) {
    throw new UsageError(
      `${here} is defined on data of its own; choose another folder for the derivatives of ${from}.`,
    );
  }
  const origin = await openDataset(from, { overlays: [here] });
  return layOver(origin, home, home.root, name);
}

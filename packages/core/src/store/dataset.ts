import { UsageError } from "@frametree/base";
import { parseUserYaml } from "@frametree/formats";
import * as z from "zod";
import { formatAddress, openStore, parseAddress } from "./address.ts";
import { OverlayStore } from "./overlay-store.ts";
import type { Store } from "./store.ts";

/** A connected store, and the name of a frameset in it. */
export interface Dataset {
  readonly store: Store;
  readonly name: string;
  /** The read-only dataset that it is laid over, if it is. */
  readonly origin?: Dataset;
}

const originSchema = z.lazy(() => z.object({ from: z.string().optional() }));

/** The address that a frameset's definition says it reads from; `null` if it has no definition. */
async function savedOrigin(store: Store, name: string): Promise<string | null | undefined> {
  const saved = await store.loadFramesetDefinition(name);
  if (!saved) return null;
  if (!/\bfrom"?\s*:/.test(saved.text)) return undefined;
  return (await parseUserYaml(saved.text, saved.location, originSchema)).value.from;
}

/** Connects to the dataset at an address, with its origin underneath if its definition names one. */
export async function openDataset(
  address: string,
  { signal, trail = [] }: { signal?: AbortSignal; trail?: readonly string[] } = {},
): Promise<Dataset> {
  const { name, ...place } = parseAddress(address);
  const store = await openStore(place);
  signal?.throwIfAborted();
  if (signal) store.stopOn?.(signal);
  await store.connect();
  const { root } = store;
  const from = root === undefined ? undefined : await savedOrigin(store, name);
  if (root === undefined || typeof from !== "string") return { store, name };
  const here = formatAddress(store, name);
  if (trail.includes(here)) throw new UsageError(`${here} reads from itself; define it again with another --from.`);
  const origin = await openDataset(from, { signal, trail: [...trail, here] }).catch((error: unknown) => {
    if (!(error instanceof UsageError) || trail.length > 0) throw error;
    const cause = error.message.replace(/;.*/s, "");
    throw new UsageError(
      `${here} reads from ${from}, which cannot be opened (${cause}); if it has moved, run "frametree define ${here} --from ADDRESS".`,
      { cause: error },
    );
  });
  return { store: new OverlayStore(origin.store, store, root), name, origin };
}

/** Lays the folder at `address`, which need not exist yet, over the dataset at `from`. It writes nothing. */
export async function openOverlay(address: string, from: string): Promise<Dataset> {
  const { name, ...place } = parseAddress(address);
  const home = await openStore(place);
  const here = formatAddress(home, name);
  if (home.root === undefined || home.defaultHierarchy) {
    throw new UsageError(`${here} cannot keep the derivatives of another dataset; give the path of a folder alone.`);
  }
  if ((await savedOrigin(home, name)) === undefined) {
    throw new UsageError(
      `${here} is defined on data of its own; choose another folder for the derivatives of ${from}.`,
    );
  }
  const origin = await openDataset(from, { trail: [here] });
  return { store: new OverlayStore(origin.store, home, home.root), name, origin };
}

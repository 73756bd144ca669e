import { join } from "node:path";
import { frametreeHome } from "@frametree/base";
import { File } from "@frametree/formats";
import { exactSelector } from "../definition/selector.ts";
import { findMatches } from "../plan/match.ts";
import { DEFAULT_STORE, openStore } from "../store/address.ts";
import type { StoredFileSet } from "../store/contract/items.ts";
import type { Store } from "../store/contract/roles.ts";
import { MedImage } from "../tree/axes.ts";
import { Hierarchy } from "../tree/hierarchy.ts";
import type { TreeRow } from "../tree/row.ts";
import { FrameTree } from "../tree/tree.ts";

/** The dataset in which Python FrameTree keeps a server's licences. */
const SITE_DATASET = "SITE_SOFTWARE_LICENSES";
export const SITE_LAYERS = ["subject", "visit"];

export const licencePath = (name: string): string => `${name}_LICENSE`;

/** The row of a whole dataset, which has the same place whatever its hierarchy, and even if it has no leaves. */
export function datasetRow(): TreeRow {
  return new FrameTree(new Hierarchy(MedImage, { hierarchy: SITE_LAYERS }), [{ labels: SITE_LAYERS }]).row(
    "constant",
    "",
  );
}

/** The dataset that holds a server's licences. For a local store, it is the folder of this machine's licences. */
export async function openSiteStore(name: string): Promise<Store> {
  const store = await openStore({ store: name, id: SITE_DATASET });
  return store.root === undefined ? store : openStore({ store: DEFAULT_STORE, id: join(frametreeHome(), "licences") });
}

export async function listLicences(store: Store, name: string): Promise<StoredFileSet[]> {
  const row = datasetRow();
  const entries = await store.populateRow(row, "derived", "fileset", "");
  const matches = findMatches(store, row, entries, exactSelector(licencePath(name), ""), File);
  return matches.map(({ stored }) => stored).filter((stored) => stored.kind === "fileset");
}

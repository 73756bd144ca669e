import { FormatError, listed } from "@frametree/base";
import { registeredFormats } from "@frametree/formats";
import type { Study } from "../../definition/study.ts";
import type { StoredFileSet } from "../../store/contract/items.ts";
import type { Store } from "../../store/contract/roles.ts";
import type { PlannedCopy } from "./destinations.ts";

/** Where names carry keys, as in BIDS, the tools of that standard do not see primary data with any other name. */
export function warnOfNonStandardNames(copies: readonly PlannedCopy[], { store, warn }: Study, address: string): void {
  if (!store.hasKeys) return;
  const nonStandard = copies.filter(({ place }) => place.kind === "fileset" && place.owner === null && !place.keys);
  if (nonStandard.length === 0) return;
  const names = listed([...new Set(nonStandard.map(({ column }) => `"${column.name}"`))]);
  warn(
    `Other tools will not see ${names} in ${address} without a standard name; give a path such as anat/T1w, and a datatype that suits it.`,
  );
}

/** A sidecar that cannot be parsed counts too. */
async function hasMetadata(store: Store, stored: StoredFileSet): Promise<boolean> {
  try {
    return Object.keys(await store.getMetadata(stored)).length > 0;
  } catch (error) {
    if (error instanceof FormatError) return true;
    throw error;
  }
}

/** An image's sidecars may hold what its analysis needs, but are exported only if the column's datatype has them. */
export async function warnOfLostSidecars(copies: readonly PlannedCopy[], { store, warn }: Study): Promise<void> {
  const checkedColumns = new Set<string>();
  for (const { column, item } of copies) {
    const { stored } = item;
    if (column.kind !== "source" || stored?.kind !== "fileset") continue;
    if (stored.format.folder || ".json" in stored.members || checkedColumns.has(column.name)) continue;
    checkedColumns.add(column.name);
    const withSidecar = registeredFormats().find(
      ({ parent, sidecars }) => parent === stored.format && sidecars.includes(".json"),
    );
    if (withSidecar && (await hasMetadata(store, stored))) {
      warn(`"${column.name}" is exported without its side-cars; to take them along, make its datatype ${withSidecar}.`);
    }
  }
}

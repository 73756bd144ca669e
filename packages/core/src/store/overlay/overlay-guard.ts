import { dirname } from "node:path";
import { resolvesInto, StoreError, UsageError } from "@frametree/base";
import type { Stored } from "../contract/items.ts";

/**
 * Keeps an overlay's writes inside its own folder. A row's folder is named by the origin's IDs and may be a link, and
 * either could lead outside.
 */
export class OverlayGuard {
  readonly root: string;
  readonly #readOnlyFolders: readonly string[];

  constructor(root: string, readOnlyFolders: readonly string[]) {
    const outer = readOnlyFolders.find((folder) => resolvesInto(root, folder));
    if (outer) throw new UsageError(`${root} lies in ${outer}, which is only to be read; choose a folder outside it.`);
    this.root = root;
    this.#readOnlyFolders = readOnlyFolders;
  }

  checkFolder(folder: string): void {
    const isInside = (outer: string): boolean => resolvesInto(folder, outer);
    if (isInside(this.root) && !this.#readOnlyFolders.some(isInside)) return;
    throw new StoreError(
      `${folder} leads out of ${this.root} or into the dataset that it reads, so nothing is written there; make it a folder of its own.`,
    );
  }

  checkItem(item: Stored): void {
    // A field's URI ends in its name, which may hold a slash.
    const file = item.kind === "field" ? item.uri.slice(0, -item.path.length) : item.uri;
    this.checkFolder(dirname(`${this.root}/${file}`));
  }
}

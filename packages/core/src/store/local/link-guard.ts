import { lstatSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasCode, isInFolder, readSmallFile, StoreError, unlessAbsent } from "@frametree/base";

/** Lists the datasets that may write in its folder, one path a line. It is outside them, so none can permit itself. */
const CONSENT_FILE = ".frametree-datasets";

function tryRealPath(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR", "ELOOP", "EACCES")) return undefined;
    throw error;
  }
}

function hasConsent(folder: string, dataset: string): boolean {
  const lines = readSmallFile(join(folder, CONSENT_FILE))?.split("\n") ?? [];
  if (lines.some((line) => line.startsWith("/") && tryRealPath(line.trimEnd()) === dataset)) return true;
  return dirname(folder) !== folder && hasConsent(dirname(folder), dataset);
}

/** Keeps the links among a dataset's derivative folders from leading a write to its primary data, or out of it. */
export class LinkGuard {
  readonly #root: string;
  readonly #top: string;
  /** Folders that were found to be safe. */
  readonly #checked = new Set<string>();

  /** `top` is the name of the folders that hold derivatives. Links above those are part of the dataset itself. */
  constructor(root: string, top: string) {
    this.#root = root;
    this.#top = top;
  }

  /** Throws unless files may be made and deleted in a folder, whose path is relative to the root. */
  check(folder: string, isPrimary = false): void {
    if (this.#checked.has(folder)) return;
    const parts = folder.split("/");
    if (parts.includes(".."))
      throw new StoreError(`${folder} leads out of ${this.#root}, where nothing is written; change the path.`);
    const top = parts.indexOf(this.#top);
    if (top < 0 && isPrimary) return;
    let exists = true;
    for (let depth = Math.max(top, 0); depth < parts.length; depth++) {
      const uri = parts.slice(0, depth + 1).join("/");
      if (exists && !this.#checked.has(uri)) {
        const path = `${this.#root}/${uri}`;
        const stats = unlessAbsent(() => lstatSync(path, { throwIfNoEntry: false }));
        if (stats?.isSymbolicLink()) this.#checkLink(path);
        exists = stats !== undefined;
      }
      this.#checked.add(uri);
    }
  }

  forget(): void {
    this.#checked.clear();
  }

  #checkLink(link: string): void {
    const dataset = realpathSync.native(this.#root);
    const target = tryRealPath(link);
    if (target === undefined)
      throw new StoreError(`${link} is a link that leads nowhere; mount its disk, or make it a real folder.`);
    if (isInFolder(dataset, target) || isInFolder(target, dataset)) {
      throw new StoreError(
        `${link} is a link, and outputs are never written through one that could lead to the dataset's own files; make it a real folder.`,
      );
    }
    if (hasConsent(target, dataset)) return;
    throw new StoreError(
      `${link} is a link to ${target}, outside the dataset; if you want it written there, add the line ${dataset} to the file ${join(target, CONSENT_FILE)}.`,
    );
  }
}

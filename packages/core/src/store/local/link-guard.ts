import { lstatSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasCode, readSmallFile, StoreError, unlessAbsent } from "@frametree/base";

/** Lists, a path a line, the datasets that may write in its folder. It lies outside them, so none can bring its own. */
const CONSENT_FILE = ".frametree-datasets";

const isInside = (path: string, folder: string): boolean => join(path, "/").startsWith(join(folder, "/"));

function realPathOf(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR", "ELOOP", "EACCES")) return undefined;
    throw error;
  }
}

function hasConsent(folder: string, dataset: string): boolean {
  const lines = readSmallFile(join(folder, CONSENT_FILE))?.split("\n") ?? [];
  if (lines.some((line) => line.startsWith("/") && realPathOf(line.trimEnd()) === dataset)) return true;
  return dirname(folder) !== folder && hasConsent(dirname(folder), dataset);
}

/** Keeps the links among a dataset's derivative folders from leading a write to its primary data, or out of it. */
export class LinkGuard {
  readonly #root: string;
  readonly #top: string;
  /** Folders that need no second look. */
  readonly #passed = new Set<string>();

  /** `top` is the name of the folders under which derivatives lie. Links above those make up the dataset itself. */
  constructor(root: string, top: string) {
    this.#root = root;
    this.#top = top;
  }

  /** Throws unless files may be made and deleted in a folder, given from the root. */
  check(folder: string, isPrimary = false): void {
    if (this.#passed.has(folder)) return;
    const parts = folder.split("/");
    if (parts.includes(".."))
      throw new StoreError(`${folder} leads out of ${this.#root}, where nothing is written; change the path.`);
    const top = parts.indexOf(this.#top);
    if (top < 0 && isPrimary) return;
    let exists = true;
    for (let depth = Math.max(top, 0); depth < parts.length; depth++) {
      const uri = parts.slice(0, depth + 1).join("/");
      if (exists && !this.#passed.has(uri)) {
        const path = `${this.#root}/${uri}`;
        const stats = unlessAbsent(() => lstatSync(path, { throwIfNoEntry: false }));
        if (stats?.isSymbolicLink()) this.#checkLink(path);
        exists = stats !== undefined;
      }
      this.#passed.add(uri);
    }
  }

  forget(): void {
    this.#passed.clear();
  }

  #checkLink(link: string): void {
    const dataset = realpathSync.native(this.#root);
    const target = realPathOf(link);
    if (target === undefined)
      throw new StoreError(`${link} is a link that leads nowhere; mount its disk, or make it a real folder.`);
    if (isInside(target, dataset) || isInside(dataset, target)) {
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

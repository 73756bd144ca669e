import { realpathSync } from "node:fs";
import { basename, posix } from "node:path";
import { isInFolder, mapValues } from "@frametree/base";
import { copyFileSet, FileSet, holdsLinks, type Value } from "@frametree/formats";
import type { PortValue } from "../model/values.ts";
import { mapValueInTurn } from "../model/values.ts";

export interface Mount {
  readonly source: string;
  readonly target: string;
  readonly isWritable: boolean;
}

const ROOT = "/frametree";
export const INNER_WORK = `${ROOT}/work`;

const mapMembers = (set: FileSet, change: (path: string) => string): FileSet =>
  set.format.wrap(mapValues(set.members, change));

/** What a container is to see of this machine, and where. */
export class Mounts {
  readonly list: Mount[] = [];
  readonly #work: string | undefined;
  #folderCount = 0;

  constructor(work?: string) {
    this.#work = work;
    if (work !== undefined) this.list.push({ source: work, target: INNER_WORK, isWritable: true });
  }

  /** Mounts those of a command's words that are the user's `scripts`, and returns the words as seen inside. */
  mountScripts(argv: readonly string[], scripts: readonly string[]): string[] {
    return argv.map((word) => (scripts.includes(word) ? this.#mountFile(word, this.#newFolder()) : word));
  }

  /** Mounts the files of a value, and returns the value as seen inside. `newScratch` returns a path for a copy. */
  mountValue(value: PortValue, isWritable: boolean, newScratch: () => string): Promise<PortValue> {
    return mapValueInTurn(value, async (item): Promise<Value> => {
      if (!(item instanceof FileSet)) return item;
      return this.#mountFileSet(item, isWritable, newScratch);
    });
  }

  /**
   * An input's members are mounted side by side, with nothing else of their folder. A private copy, which `isWritable`,
   * is mounted with its folder, so that the command can replace it.
   */
  async #mountFileSet(set: FileSet, isWritable: boolean, newScratch: () => string): Promise<FileSet> {
    const work = this.#work;
    if (work !== undefined && isInFolder(work, set.path)) {
      return mapMembers(set, (path) => INNER_WORK + path.slice(work.length));
    }
    const folder = this.#newFolder();
    if (isWritable) {
      this.list.push({ source: posix.dirname(set.path), target: folder, isWritable });
      return mapMembers(set, (path) => posix.join(folder, basename(path)));
    }
    // Links, such as git-annex's, would be broken inside the container.
    const needsCopy = set.format.folder && holdsLinks(set.path);
    const source = needsCopy ? await copyFileSet(set, newScratch()) : set;
    return mapMembers(source, (path) => this.#mountFile(path, folder));
  }

  /** Mounts a file or folder read-only. It keeps the name by which it was given, even if that is a link's. */
  #mountFile(path: string, folder: string): string {
    const target = posix.join(folder, basename(path));
    this.list.push({ source: realpathSync(path), target, isWritable: false });
    return target;
  }

  #newFolder(): string {
    return `${ROOT}/in/${this.#folderCount++}`;
  }
}

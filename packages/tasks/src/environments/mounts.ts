import { readdirSync, realpathSync } from "node:fs";
import { basename, posix } from "node:path";
import { isInFolder } from "@frametree/base";
import { copyFileSet, FileSet, type Value } from "@frametree/formats";
import { mapValues } from "../ports.ts";
import type { PortValue } from "../values.ts";

export interface Mount {
  readonly source: string;
  readonly target: string;
  readonly isWritable: boolean;
}

const ROOT = "/frametree";
export const INNER_WORK = `${ROOT}/work`;

const holdsLinks = (folder: string): boolean =>
  readdirSync(folder, { recursive: true, withFileTypes: true }).some((entry) => entry.isSymbolicLink());

/** What a container is to see of this machine, and where. */
export class Mounts {
  readonly list: Mount[] = [];
  readonly #work: string | undefined;
  #places = 0;

  constructor(work?: string) {
    this.#work = work;
    if (work !== undefined) this.list.push({ source: work, target: INNER_WORK, isWritable: true });
  }

  /** A command's words, with those that are the user's `scripts` mounted. */
  words(argv: readonly string[], scripts: readonly string[]): string[] {
    return argv.map((word) => (scripts.includes(word) ? this.#file(word, this.#newPlace()) : word));
  }

  /**
   * A value as the container sees it. An input's members lie side by side, with nothing else of their folder. A private
   * copy, which is `isWritable`, brings its folder, so that it can be replaced.
   */
  async value(value: PortValue, isWritable: boolean, newFolder: () => string): Promise<PortValue> {
    const item = async (given: Value): Promise<Value> => {
      if (!(given instanceof FileSet)) return given;
      const work = this.#work;
      if (work !== undefined && isInFolder(work, given.path))
        return given.format.wrap(mapValues(given.members, (path) => INNER_WORK + path.slice(work.length)));
      const place = this.#newPlace();
      if (isWritable) {
        this.list.push({ source: posix.dirname(given.path), target: place, isWritable });
        return given.format.wrap(mapValues(given.members, (path) => posix.join(place, basename(path))));
      }
      // Links, such as git-annex's, would lead nowhere inside.
      const set = given.format.folder && holdsLinks(given.path) ? await copyFileSet(given, newFolder()) : given;
      return set.format.wrap(mapValues(set.members, (path) => this.#file(path, place)));
    };
    if (!Array.isArray(value)) return value === undefined ? value : item(value);
    const items: Value[] = [];
    for (const one of value) items.push(await item(one));
    return items;
  }

  /** A file or folder, read-only, under the name by which it was given, though that be a link's. */
  #file(path: string, place: string): string {
    const target = posix.join(place, basename(path));
    this.list.push({ source: realpathSync(path), target, isWritable: false });
    return target;
  }

  #newPlace(): string {
    return `${ROOT}/in/${this.#places++}`;
  }
}

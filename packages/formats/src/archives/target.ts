import {
  closeSync,
  mkdirSync,
  openSync,
  realpathSync,
  statSync,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, relative } from "node:path";
import { FormatError, hasCode, inMegabytes, isInFolder, LIMITS } from "@frametree/base";
import { listFolderEntries, targetOf, warnOfLeftOutLinks } from "../filesets/folders.ts";

export interface UnpackOptions {
  /** The most that the archive may unpack to, in place of the usual limit. */
  readonly maxBytes?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  /** Called as data is written, with the bytes so far. Most archives do not state their total. */
  readonly onProgress?: ((progress: { bytes: number }) => void) | undefined;
}

/** The folder that an archive is unpacked into. Every write goes through this class, which keeps it inside the folder. */
export class UnpackTarget {
  readonly #archive: string;
  readonly #root: string;
  readonly #maxBytes: number;
  readonly #onProgress: UnpackOptions["onProgress"];
  readonly #links: { name: string; path: string; to: string }[] = [];
  #file: number | undefined;
  #entries = 0;
  #bytes = 0;

  /** `root` must be an empty folder. */
  constructor(archive: string, root: string, { maxBytes, onProgress }: UnpackOptions) {
    this.#onProgress = onProgress;
    this.#archive = archive;
    this.#root = realpathSync.native(root);
    this.#maxBytes = maxBytes ?? Math.max(LIMITS.archiveFreeBytes, LIMITS.archiveRatio * statSync(archive).size);
  }

  refusal(problem: string, remedy = "get another copy of it"): FormatError {
    return new FormatError(`${this.#archive} cannot be unpacked, as ${problem}; ${remedy}.`);
  }

  /** Refuses an archive whose real or stated size is over the limits. */
  checkSize(entries: number, bytes: number): void {
    if (entries > LIMITS.archiveEntries)
      throw this.refusal(`it has more than ${LIMITS.archiveEntries.toLocaleString("en")} entries`, "split it");
    if (bytes <= this.#maxBytes) return;
    throw this.refusal(
      `it holds more than the limit of ${inMegabytes(this.#maxBytes)}`,
      "if you trust it, raise the converter option maxBytes",
    );
  }

  addFolder(name: string): void {
    const path = this.#prepare(name);
    this.#create(name, () => mkdirSync(path, { recursive: true }));
  }

  /** Starts a file, to which `write` then appends. Only the executable bit of its mode is kept. */
  addFile(name: string, size = 0, mode = 0): void {
    this.close();
    const path = this.#prepare(name);
    this.checkSize(this.#entries, this.#bytes + size);
    const isExecutable = (mode & 0o100) !== 0;
    this.#file = this.#create(name, () => openSync(path, "wx", isExecutable ? 0o777 : 0o666));
  }

  write(chunk: Uint8Array): void {
    this.#bytes += chunk.length;
    this.checkSize(this.#entries, this.#bytes);
    if (this.#file !== undefined) writeFileSync(this.#file, chunk);
    this.#onProgress?.({ bytes: this.#bytes });
  }

  /** Records a link, which `finish` makes. The target of a hard link is relative to the top of the archive. */
  addLink(name: string, to: string, isHard: boolean): void {
    const path = this.#prepare(name);
    const resolved = join(isHard ? this.#root : dirname(path), to);
    if (to.startsWith("/") || !this.#contains(resolved)) throw this.#escapeError(name);
    this.#links.push({ name, path, to: isHard ? relative(dirname(path), resolved) : to });
  }

  /** Makes the links. They come last, so that nothing is ever written through one. */
  finish(): void {
    this.close();
    if (this.#links.length === 0) return;
    for (const { name, path, to } of this.#links) this.#create(name, () => symlinkSync(to, path));
    const dead = new Set(this.#links.filter(({ path }) => !targetOf(path)));
    for (const { path } of dead) unlinkSync(path);
    const deadNames = Array.from(dead, ({ name }) => name);
    warnOfLeftOutLinks(this.#archive, deadNames);
    for (const { name, path } of this.#links.filter((link) => !dead.has(link))) {
      // A chain of links can leave the folder although each one seems to stay.
      if (!this.#contains(realpathSync.native(path))) throw this.#escapeError(name);
    }
    // Links can multiply the content, so it is measured again.
    const entries = listFolderEntries(this.#root);
    const files = entries.filter(({ isFolder }) => !isFolder);
    const bytes = files.reduce((sum, { path }) => sum + statSync(path).size, 0);
    this.checkSize(entries.length, bytes);
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
  }

  #contains(path: string): boolean {
    return isInFolder(this.#root, path);
  }

  #escapeError(name: string): FormatError {
    return this.refusal(
      `its entry ${JSON.stringify(name)} leads outside the folder`,
      "pack it again with only paths inside it",
    );
  }

  /** Checks an entry's name, creates its parent folders, and returns its path. */
  #prepare(name: string): string {
    this.checkSize(++this.#entries, this.#bytes);
    const parts = name.split(/[/\\]/);
    if (/^([/\\]|[A-Za-z]:[/\\])|\0/.test(name) || parts.includes("..")) throw this.#escapeError(name);
    if (parts.length > LIMITS.archiveDepth)
      throw this.refusal(`its folders are more than ${LIMITS.archiveDepth} deep`, "flatten them");
    const path = join(this.#root, name).replace(/\/$/, "");
    if (path !== this.#root) this.#create(name, () => mkdirSync(dirname(path), { recursive: true }));
    return path;
  }

  #create<T>(name: string, create: () => T): T {
    try {
      return create();
    } catch (error) {
      const shown = JSON.stringify(name.slice(0, 200));
      if (hasCode(error, "ENAMETOOLONG")) throw this.refusal(`the name ${shown} is too long`, "shorten it");
      if (hasCode(error, "EEXIST", "ENOTDIR", "EISDIR"))
        throw this.refusal(`its entry ${shown} clashes with another`, "pack it again with each name once");
      throw error;
    }
  }
}

import { closeSync, mkdirSync, openSync, realpathSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { FormatError, hasCode, inMegabytes, LIMITS } from "@frametree/base";
import { entriesUnder, targetOf } from "../folders.ts";
import type { UnpackOptions } from "./index.ts";

/** The folder that an archive is unpacked into. Every write goes through here, and none can land outside it. */
export class Target {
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

  /** Refuses an archive that holds, or says that it holds, this much. */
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
    const path = this.#place(name);
    this.#creating(name, () => mkdirSync(path, { recursive: true }));
  }

  /** Starts a file, to which `write` then adds. Of its mode, only whether it can be run is kept. */
  addFile(name: string, size = 0, mode = 0): void {
    this.close();
    const path = this.#place(name);
    this.checkSize(this.#entries, this.#bytes + size);
    this.#file = this.#creating(name, () => openSync(path, "wx", mode & 0o100 ? 0o777 : 0o666));
  }

  write(chunk: Uint8Array): void {
    this.#bytes += chunk.length;
    this.checkSize(this.#entries, this.#bytes);
    if (this.#file !== undefined) writeFileSync(this.#file, chunk);
    this.#onProgress?.({ bytes: this.#bytes });
  }

  /** Notes a link, to be made last. A hard link names its target from the top of the archive. */
  addLink(name: string, to: string, isHard: boolean): void {
    const path = this.#place(name);
    if (to.startsWith("/") || !this.#holds(join(isHard ? this.#root : dirname(path), to))) throw this.#escape(name);
    this.#links.push({ name, path, to: isHard ? relative(dirname(path), join(this.#root, to)) : to });
  }

  /** Makes the links. As every folder exists by now, nothing is ever written through one. */
  finish(): void {
    this.close();
    if (this.#links.length === 0) return;
    for (const { name, path, to } of this.#links) this.#creating(name, () => symlinkSync(to, path));
    for (const { name, path } of this.#links) {
      if (!targetOf(path))
        throw this.refusal(
          `its link ${JSON.stringify(name)} leads to nothing in it`,
          "pack it again with the files in place of links",
        );
      // A chain of links can leave the folder although each one seems to stay.
      if (!this.#holds(realpathSync.native(path))) throw this.#escape(name);
    }
    const entries = entriesUnder(this.#root);
    this.checkSize(
      entries.length,
      entries.reduce((sum, { path, isFolder }) => sum + (isFolder ? 0 : statSync(path).size), 0),
    );
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
  }

  #holds(path: string): boolean {
    return (path + sep).startsWith(this.#root + sep);
  }

  #escape(name: string): FormatError {
    return this.refusal(
      `its entry ${JSON.stringify(name)} leads outside the folder`,
      "pack it again with only paths inside it",
    );
  }

  #place(name: string): string {
    this.checkSize(++this.#entries, this.#bytes);
    const parts = name.split(/[/\\]/);
    if (/^([/\\]|[A-Za-z]:[/\\])|\0/.test(name) || parts.includes("..")) throw this.#escape(name);
    if (parts.length > LIMITS.archiveDepth)
      throw this.refusal(`its folders are more than ${LIMITS.archiveDepth} deep`, "flatten them");
    const path = join(this.#root, name).replace(/\/$/, "");
    if (path !== this.#root) this.#creating(name, () => mkdirSync(dirname(path), { recursive: true }));
    return path;
  }

  #creating<T>(name: string, create: () => T): T {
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

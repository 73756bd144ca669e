import { appendFileSync, lstatSync, readFileSync, type Stats, statSync } from "node:fs";
import { join } from "node:path";
import {
  checksumOfText,
  frametreeHome,
  hasCode,
  hashText,
  unlessAbsent,
  withFolder,
  writeAtomically,
} from "@frametree/base";
import type { ListingOptions } from "@frametree/formats";
import { type Checksums, checksumOfFile, type FileSetMembers, filesOf, targetOf } from "@frametree/formats";
import { checksumInKey, readChecksumInLink, readPointer } from "./annex.ts";

const CHECKSUM_LENGTH = "md5:".length + 32;
const SAVE_EVERY_MS = 5_000;
const MOST_TRIES = 5;

/** The checksum of a folder where a file should be. It is somebody's work, so it must not count as an absent output. */
export const NOT_A_FILE = checksumOfText("not a file");

const hasWholeSeconds = (stats: Stats): boolean => stats.ctimeMs % 1000 === 0;

const changeStamp = (stats: Stats): string => `${stats.size}:${stats.mtimeMs}:${stats.ctimeMs}:${stats.ino}`;

/** A file may change again within one tick of the clock that stamps it, and then its times would not show it. */
function isSettled(stats: Stats, when: number): boolean {
  const tick = hasWholeSeconds(stats) ? 2000 : 10;
  return when - stats.ctimeMs > tick;
}

interface HashOptions extends ListingOptions {
  /** Bypasses the cache. */
  readonly reread: boolean;
}

/**
 * Remembers the checksums of a dataset's files with their size, mtime and ctime. It is a disposable log in the user's
 * home that any number of processes append to, a line for each file: checksum, stamp, tab, path.
 */
export class ChecksumCache {
  readonly #file: string;
  readonly #prefixLength: number;
  #known: Map<string, string> | undefined;
  #lines = 0;
  #unsaved: string[] = [];
  #savedAt = Date.now();

  /** All paths given to it must be under `root`. */
  constructor(root: string) {
    this.#file = join(frametreeHome(), "cache", "checksums", hashText(root));
    this.#prefixLength = root.length + 1;
  }

  /** The checksums of a set's files that exist, or undefined if no member exists. */
  async ofFiles(members: FileSetMembers, mayBeFolder: boolean, options: HashOptions): Promise<Checksums | undefined> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.#ofFiles(members, mayBeFolder, options);
      } catch (error) {
        // Another process is replacing them.
        if (!hasCode(error, "ENOENT", "ENOTDIR", "ESTALE") || tries === MOST_TRIES) throw error;
      }
    }
  }

  /** Remembers the checksums of files that have just been put in place. */
  rememberPlaced(members: FileSetMembers, isFolder: boolean, checksums: Checksums): void {
    for (const [role, path] of filesOf(members, isFolder)) {
      const checksum = checksums[role];
      const stats = statSync(path);
      if (checksum !== undefined && !hasWholeSeconds(stats)) this.remember(path, stats, checksum);
    }
  }

  /** The checksum of a file that has not changed since it was hashed. */
  recall(path: string, stats: Stats): string | undefined {
    const line = this.#load().get(path.slice(this.#prefixLength));
    return line?.slice(CHECKSUM_LENGTH) === changeStamp(stats) ? line.slice(0, CHECKSUM_LENGTH) : undefined;
  }

  /** Reads a file, whose `stats` were taken just before, and remembers its checksum. */
  async hash(path: string, stats: Stats): Promise<string> {
    const started = Date.now();
    const checksum = await checksumOfFile(path);
    if (isSettled(stats, started)) this.remember(path, stats, checksum);
    return checksum;
  }

  async #ofFiles(members: FileSetMembers, mayBeFolder: boolean, options: HashOptions): Promise<Checksums | undefined> {
    const [main = ""] = Object.values(members);
    const isFolder = mayBeFolder && (targetOf(main)?.isDirectory() ?? false);
    let checksums: Record<string, string> | undefined = isFolder ? {} : undefined;
    for (const [role, path] of filesOf(members, isFolder, options)) {
      const checksum = await this.#ofFile(path, options.reread);
      if (checksum === undefined) continue;
      checksums ??= {};
      checksums[role] = checksum;
    }
    return checksums;
  }

  remember(path: string, stats: Stats, checksum: string): void {
    if (path.includes("\n")) return;
    const name = path.slice(this.#prefixLength);
    const line = checksum + changeStamp(stats);
    this.#load().set(name, line);
    this.#unsaved.push(`${line}\t${name}\n`);
    if (Date.now() - this.#savedAt > SAVE_EVERY_MS) this.save();
  }

  save(): void {
    const unsaved = this.#unsaved;
    if (unsaved.length === 0) return;
    this.#unsaved = [];
    this.#savedAt = Date.now();
    this.#lines += unsaved.length;
    const known = this.#load();
    const isMostlyCurrent = this.#lines <= 2 * known.size + 1000;
    try {
      if (isMostlyCurrent) {
        withFolder(this.#file, () => appendFileSync(this.#file, unsaved.join("")));
      } else {
        writeAtomically(this.#file, Array.from(known, ([name, line]) => `${line}\t${name}\n`).join(""));
        this.#lines = known.size;
      }
    } catch {
      // With a full or read-only home, the only cost is that files are hashed again.
    }
  }

  /** A git-annex key with an MD5 saves reading the content, and works when the content is absent. */
  async #ofFile(path: string, reread: boolean): Promise<string | undefined> {
    const ownStats = unlessAbsent(() => lstatSync(path, { throwIfNoEntry: false }));
    const isLink = ownStats?.isSymbolicLink();
    const annexChecksum = isLink ? readChecksumInLink(path) : undefined;
    const stats = isLink ? targetOf(path) : ownStats;
    if (!stats || (annexChecksum && !reread)) return annexChecksum;
    if (!stats.isFile()) return NOT_A_FILE;
    const known = reread ? undefined : this.recall(path, stats);
    if (known) return known;
    const pointer = readPointer(path, stats);
    return pointer === undefined ? this.hash(path, stats) : checksumInKey(pointer);
  }

  #load(): Map<string, string> {
    if (this.#known) return this.#known;
    this.#known = new Map();
    let text = "";
    try {
      text = readFileSync(this.#file, "utf8");
    } catch {
      // No cache yet, or it cannot be read.
    }
    for (const [, line = "", name = ""] of text.matchAll(/^(md5:[0-9a-f]{32}[\d:.-]+)\t(.+)\n/gm)) {
      this.#known.set(name, line);
      this.#lines++;
    }
    return this.#known;
  }
}

/** What tells this version of a file from any later one, unless it was changed a moment ago. */
export function settledStamp(path: string): string | undefined {
  const stats = targetOf(path);
  return stats && isSettled(stats, Date.now()) ? changeStamp(stats) : undefined;
}

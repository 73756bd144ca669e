import { randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import {
  canonicalJson,
  checksumOfText,
  frametreeHome,
  hexOfChecksum,
  LockFolder,
  type StopSwitch,
  unlessAbsent,
  whileClaimed,
} from "@frametree/base";
import { parseMegabytes } from "@frametree/tasks";
import { ChecksumCache } from "../local/checksum-cache.ts";
import type { RemoteFile, RemoteStoreOptions } from "./server.ts";

/** How full a cache of downloads is. */
export interface StoreCacheUsage {
  readonly folder: string;
  readonly items: number;
  readonly bytes: number;
  readonly limitBytes: number;
}

/** A folder of the cache, which stays until it is released or this process ends. */
export interface Lease {
  readonly folder: string;
  release(): void;
}

/** A hash, then the size in bytes, so that one listing of the cache gives its size. */
const ITEM_NAME = /^[0-9a-f]{32}-(\d+)$/;
const itemSize = (name: string): number => Number(ITEM_NAME.exec(name)?.[1]);

/**
 * Downloaded files, in folders named after their names and checksums, so that nothing in it can be out of date. Any
 * number of processes may share it, and it may be deleted whenever none is running.
 */
export class RemoteCache {
  readonly #root: string;
  readonly #limit: number;
  readonly #locks: LockFolder;
  readonly #leases: LockFolder;
  readonly #checksums: ChecksumCache;
  #addedSinceTrim = Infinity;

  constructor(
    { cache = join(frametreeHome(), "cache"), cacheLimit = "50G" }: RemoteStoreOptions = {},
    stop?: StopSwitch,
  ) {
    this.#root = join(cache, "remote");
    this.#limit = parseMegabytes(cacheLimit) * 2 ** 20;
    this.#locks = new LockFolder(join(this.#root, "locks"), { stop });
    this.#leases = new LockFolder(join(this.#root, "leases"));
    this.#checksums = new ChecksumCache(this.#root);
  }

  /** A folder that holds exactly these files. Unless the cache has them intact, `fill` must put them in `into`. */
  async lease(files: readonly Required<RemoteFile>[], fill: (into: string) => Promise<void>): Promise<Lease> {
    const bytes = files.reduce((sum, { size }) => sum + size, 0);
    const hash = checksumOfText(canonicalJson(Object.fromEntries(files.map((file) => [file.path, file.checksum]))));
    const name = `${hexOfChecksum(hash)}-${bytes}`;
    const folder = this.#pathOf(name);
    this.#makeRoot();
    return whileClaimed(this.#locks, { name, what: `the download ${folder}` }, async () => {
      if (!(await this.#isIntact(folder, files))) {
        this.#makeRoom(bytes);
        await this.scratch(async (into) => {
          await fill(into);
          rmSync(folder, { recursive: true, force: true });
          this.#moveIn(into, folder);
        });
        for (const { path, checksum } of files)
          this.#checksums.remember(join(folder, path), statSync(join(folder, path)), checksum);
      }
      utimesSync(folder, new Date(), new Date());
      const claim = this.#leases.tryClaim(`${name}.${randomUUID()}`);
      return { folder, release: () => claim?.release() };
    });
  }

  /** Passes `work` an empty folder on the cache's file system, and removes it afterwards. */
  scratch<T>(work: (folder: string) => Promise<T>): Promise<T> {
    const name = randomUUID();
    const folder = join(this.#root, "scratch", name);
    this.#makeRoot();
    return whileClaimed(this.#leases, { name, what: folder }, async () => {
      mkdirSync(folder, { recursive: true });
      try {
        return await work(folder);
      } finally {
        rmSync(folder, { recursive: true, force: true });
      }
    });
  }

  /** The text that was kept under a checksum and a size. */
  recall(checksum: string, size: number): string | undefined {
    return unlessAbsent(() => readFileSync(this.#pathOf(`${hexOfChecksum(checksum)}-${size}`), "utf8"));
  }

  keep(checksum: string, size: number, text: string): void {
    this.#makeRoom(size);
    const temporary = join(this.#root, `${randomUUID()}.new`);
    writeFileSync(temporary, text);
    this.#moveIn(temporary, this.#pathOf(`${hexOfChecksum(checksum)}-${size}`));
  }

  flush(): void {
    this.#checksums.save();
  }

  usage(): StoreCacheUsage {
    const names = this.#itemNames();
    const bytes = names.reduce((sum, name) => sum + itemSize(name), 0);
    return { folder: this.#root, items: names.length, bytes, limitBytes: this.#limit };
  }

  /** Drops the least recently used items that no process is using, until at most `bytes` are left. */
  trim(bytes = 0): void {
    this.#dropAbandoned();
    let total = this.usage().bytes;
    // With a target of 0, empty items are dropped too.
    const isSmallEnough = (): boolean => bytes > 0 && total <= bytes;
    if (isSmallEnough()) return;
    const usedAt = (name: string): number => statSync(this.#pathOf(name), { throwIfNoEntry: false })?.mtimeMs ?? 0;
    const items = this.#itemNames().map((name) => ({ name, at: usedAt(name) }));
    for (const { name } of items.sort((a, b) => a.at - b.at)) {
      if (isSmallEnough()) return;
      // A lease is taken under this lock, so none can appear between the check and the removal.
      const lock = this.#locks.tryClaim(name);
      if (!lock) continue;
      try {
        const leases = [...this.#leases.holders().keys()];
        if (leases.some((lease) => lease.startsWith(`${name}.`))) continue;
        rmSync(this.#pathOf(name), { recursive: true, force: true });
        total -= itemSize(name);
      } finally {
        lock.release();
      }
    }
  }

  #dropAbandoned(): void {
    const scratch = join(this.#root, "scratch");
    const names = unlessAbsent(() => readdirSync(scratch)) ?? [];
    this.#leases.sweep();
    const held = this.#leases.holders();
    for (const name of names) if (!held.has(name)) rmSync(join(scratch, name), { recursive: true, force: true });
  }

  /** Listing the cache takes time, so it is done once for each hundredth of the limit that is added. */
  #makeRoom(bytes: number): void {
    this.#makeRoot();
    this.#addedSinceTrim += bytes;
    if (this.#addedSinceTrim < this.#limit / 100) return;
    this.#addedSinceTrim = 0;
    this.trim(Math.max(this.#limit - bytes, 1));
  }

  /** The cache holds patients' scans, so only its owner may enter it. */
  #makeRoot(): void {
    mkdirSync(dirname(this.#root), { recursive: true });
    mkdirSync(join(this.#root, "items"), { recursive: true, mode: 0o700 });
  }

  #moveIn(from: string, to: string): void {
    this.#makeRoot();
    renameSync(from, to);
  }

  async #isIntact(folder: string, files: readonly Required<RemoteFile>[]): Promise<boolean> {
    const found = unlessAbsent(() => readdirSync(folder, { recursive: true, withFileTypes: true }));
    if (found?.filter((entry) => !entry.isDirectory()).length !== files.length) return false;
    for (const { path, checksum } of files) {
      const file = join(folder, path);
      const stats = unlessAbsent(() => statSync(file));
      if (!stats?.isFile()) return false;
      const actual = this.#checksums.recall(file, stats) ?? (await this.#checksums.hash(file, stats));
      if (actual !== checksum) return false;
    }
    return true;
  }

  #itemNames(): string[] {
    return (unlessAbsent(() => readdirSync(join(this.#root, "items"))) ?? []).filter((name) => ITEM_NAME.test(name));
  }

  #pathOf(name: string): string {
    return join(this.#root, "items", name);
  }
}

import { constants, lstatSync, mkdirSync, renameSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { hasCode, mapValues, StoreError, warn } from "@frametree/base";
import type { Checksums, FileSet } from "@frametree/formats";
import type { StoredFileSet } from "../contract/items.ts";
import type { Lease, RemoteCache } from "./cache.ts";
import type { ChecksumNotes } from "./checksum-notes.ts";
import { type FileSelection, itemBasename, listFilesToSend, type RemoteMember, selectFiles } from "./item-files.ts";
import { type LocalFile, type RemoteEntry, type RemoteFile, type RemoteListing, remotePaths } from "./server.ts";
import type { VerifiedTransfers } from "./verified-transfers.ts";

interface FileSetsContext {
  readonly address: string;
  readonly transfers: VerifiedTransfers;
  readonly cache: RemoteCache;
  readonly notes: ChecksumNotes;
  /** Throws if the server could not delete `unwanted` and leave `kept`. */
  checkDeletable?(entry: RemoteEntry, unwanted: readonly string[], kept: readonly string[]): void;
}

type HashedSelection = FileSelection<Required<RemoteMember>>;

const hasChecksum = <F extends RemoteFile>(file: F): file is F & { checksum: string } => file.checksum !== undefined;

/** An item's path comes from the server, and may not be a safe name for a folder. */
const safeFolderName = (item: StoredFileSet, role: string): string =>
  itemBasename(item).replace(/^\.{0,2}$|\0/g, "_") + role;

/** Moves a file if that is allowed and possible, or else copies it. A link is never moved, as its target may be deleted. */
async function moveOrCopy(source: string, target: string, mayMove: boolean): Promise<void> {
  mkdirSync(dirname(target), { recursive: true });
  try {
    if (mayMove && lstatSync(source).isFile()) return renameSync(source, target);
  } catch (error) {
    if (!hasCode(error, "EXDEV")) throw error;
  }
  await copyFile(source, target, constants.COPYFILE_FICLONE);
}

/** Reads and writes a server's file sets, through the cache. */
export class RemoteFileSets {
  readonly #context: FileSetsContext;
  readonly #leases = new Map<FileSet, Lease>();

  constructor(context: FileSetsContext) {
    this.#context = context;
  }

  /** Picks an item's files from the listing of its entry. */
  async select(item: StoredFileSet): Promise<FileSelection> {
    const listing = await this.#context.transfers.list(item);
    return selectFiles(item, listing?.files ?? []);
  }

  checksums(item: StoredFileSet, reread: boolean): Promise<Checksums | undefined> {
    return this.#context.transfers.retryOnNewListing(item, async () => {
      const selection = await this.#selectHashed(item, reread);
      return selection && Object.fromEntries(selection.files.map(({ role, checksum }) => [role, checksum]));
    });
  }

  /** Returns the item in the cache, where it stays until it is released. */
  get(item: StoredFileSet): Promise<FileSet> {
    const { transfers } = this.#context;
    return transfers.retryOnNewListing(item, async () => {
      const selection = await this.#selectHashed(item, false);
      if (!selection) throw new StoreError(`${item.uri} is no longer on the server; check that it was not deleted.`);
      if (selection.problem) throw selection.problem;
      const lease = await this.#lease(item, selection, (folder) => transfers.download(item, selection.files, folder));
      const paths = mapValues(selection.members, (path, role) =>
        join(lease.folder, path || safeFolderName(item, role)),
      );
      const fileset = selection.format.wrap(paths);
      this.#leases.set(fileset, lease);
      return fileset;
    });
  }

  release(fileset: FileSet): void {
    this.#leases.get(fileset)?.release();
    this.#leases.delete(fileset);
  }

  releaseAll(): void {
    for (const fileset of this.#leases.keys()) this.release(fileset);
  }

  async put(item: StoredFileSet, fileset: FileSet, options: { checksums: Checksums; move?: boolean }): Promise<void> {
    const { notes } = this.#context;
    const files = await listFilesToSend(item, fileset, options.checksums);
    const listing = await this.#upload(item, files);
    if (!listing.files.every(hasChecksum)) await notes.learn(item, listing, files);
    await notes.save();
    // A derivative is often the next task's input.
    if (item.owner !== null) await this.#addToCache(item, files, options.move ?? false);
  }

  async remove(item: StoredFileSet): Promise<void> {
    const { files } = await this.select(item);
    await this.#context.transfers.remove(item, item.format.folder ? undefined : remotePaths(files));
  }

  /** Uploads an item's files, and returns the new listing. A folder's entry is left with no other files. */
  async #upload(item: StoredFileSet, files: readonly LocalFile[]): Promise<RemoteListing> {
    const { transfers, checkDeletable } = this.#context;
    const isFolder = item.format.folder;
    const isWhole = isFolder && item.owner !== null;
    const sent = new Set(remotePaths(files));
    const notSent = (listing: RemoteListing | undefined): string[] =>
      remotePaths(listing?.files ?? []).filter((path) => !sent.has(path));

    if (isFolder && !isWhole) checkDeletable?.(item, notSent(await transfers.list(item)), [...sent]);
    const listing = await transfers.upload(item, { files, item, isWhole });
    if (!isFolder || notSent(listing).length === 0) return listing;
    // Primary data cannot be made again, so a folder's old files are deleted only once the new ones are stored.
    await transfers.remove(item, notSent(listing));
    return (await transfers.list(item)) ?? listing;
  }

  async #addToCache(item: StoredFileSet, files: readonly LocalFile[], mayMove: boolean): Promise<void> {
    const selection = selectFiles(item, files);
    const lease = await this.#lease(
      item,
      { ...selection, files: selection.files.filter(hasChecksum) },
      async (folder) => {
        for (const { source, path } of files) await moveOrCopy(source, join(folder, path), mayMove);
      },
    );
    lease.release();
  }

  /** An item's files, with checksums from the server, or else from our notes, or else from a download. */
  async #selectHashed(item: StoredFileSet, reread: boolean): Promise<HashedSelection | undefined> {
    const { address, transfers, notes } = this.#context;
    const listing = await transfers.list(item);
    if (!listing) return undefined;
    const selection = selectFiles(item, listing.files);
    const isAbsent = selection.files.length === 0 && !selection.format.folder && !selection.problem;
    if (isAbsent) return undefined;
    let { files } = selection;
    if (!files.every(hasChecksum)) {
      warn(
        `The server of ${address} has no checksums for some files, so changes to those are found by name, size and resource ID; verify downloads them to check.`,
      );
      if (!reread) files = await notes.complete(item, listing, files);
    }
    if (files.every(hasChecksum)) return { ...selection, files };
    return this.#hashByDownloading(item, listing, selection);
  }

  #hashByDownloading(item: StoredFileSet, listing: RemoteListing, selection: FileSelection): Promise<HashedSelection> {
    const { transfers, cache, notes } = this.#context;
    return cache.scratch(async (scratch) => {
      const downloaded = await transfers.download(item, selection.files, scratch);
      await notes.learn(item, listing, downloaded);
      const checksums = new Map(downloaded.map(({ path, checksum }) => [path, checksum]));
      const files = selection.files
        .map((file) => ({ ...file, checksum: checksums.get(file.path) }))
        .filter(hasChecksum);
      const hashed = { ...selection, files };
      const lease = await this.#lease(item, hashed, async (folder) => {
        for (const { path } of files) await moveOrCopy(join(scratch, path), join(folder, path), true);
      });
      lease.release();
      return hashed;
    });
  }

  /** An entry that is itself a folder is cached in a folder of the item's name, as it would be on disk. */
  #lease(
    item: StoredFileSet,
    { members, files }: HashedSelection,
    fill: (folder: string) => Promise<unknown>,
  ): Promise<Lease> {
    const [role = "", main] = Object.entries(members)[0] ?? [];
    const top = main === "" ? safeFolderName(item, role) : "";
    const cached = files.map((file) => ({ ...file, path: join(top, file.path) }));
    return this.#context.cache.lease(cached, async (folder) => {
      mkdirSync(join(folder, top), { recursive: true });
      await fill(join(folder, top));
    });
  }
}

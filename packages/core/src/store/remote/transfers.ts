import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Claims } from "@frametree/base";
import { checksumOfText, hashText, listed, remembered, StoreError, whileClaimed } from "@frametree/base";
import { checksumOfFile } from "@frametree/formats";
import type { TreeRow } from "../../tree/row.ts";
import type { StoredFileSet } from "../store.ts";
import type { RemoteCache } from "./cache.ts";
import { checkedListing, type LocalFile, type RemoteEntry, type RemoteFile, type RemoteListing } from "./entry.ts";
import type { RemoteStore } from "./remote-store.ts";
import { PassingFault, type RequestPool, transferring } from "./request-pool.ts";

/** A wrong result may be a passing fault, but each further try moves the files again. */
const MOST_RETRIES = 3;

interface Context {
  readonly server: RemoteStore;
  readonly cache: RemoteCache;
  readonly traffic: RequestPool;
  /** Keep the processes of this machine from writing to one entry at once. */
  readonly locks: Claims;
}

export interface Upload {
  readonly files: readonly LocalFile[];
  /** The item that the files make, unless they are documents. */
  readonly item?: StoredFileSet;
  /** Whether the entry must hold nothing else afterwards. */
  readonly isWhole?: boolean;
}

const keyOf = (row: TreeRow | undefined): string => (row ? `${row.frequency} ${row.label}` : "");
const pathsOf = (files: readonly RemoteFile[]): string[] => files.map(({ path }) => path);

/** Moves files to and from a server, and believes in no transfer until it agrees with the server's listing. */
export class VerifiedTransfers {
  readonly #context: Context;
  readonly #listings = new Map<string, Map<string, Promise<RemoteListing | undefined>>>();

  constructor(context: Context) {
    this.#context = context;
  }

  /** An entry's files, as they were when first asked for since `forget`. */
  list(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    const listings = this.#listings.get(keyOf(entry.row)) ?? new Map();
    this.#listings.set(keyOf(entry.row), listings);
    return remembered(listings, entry.uri, async () =>
      checkedListing(entry, await this.#context.server.getChecksums(entry)),
    );
  }

  forget(row?: TreeRow): void {
    if (row) this.#listings.delete(keyOf(row));
    else this.#listings.clear();
  }

  /** Runs `work`, and after a wrong result runs it again on a new listing, as the entry may have changed. */
  insisting<T>(entry: RemoteEntry, work: (tries: number) => Promise<T>): Promise<T> {
    return this.#context.traffic.retrying((_, tries) => {
      if (tries > 0) this.#context.server.refresh(entry.row);
      return work(tries);
    }, MOST_RETRIES);
  }

  /** Fetches files into `folder`, and gives their checksums. Those that come wrong are fetched again by themselves. */
  async download(entry: RemoteEntry, files: readonly RemoteFile[], folder: string): Promise<Required<RemoteFile>[]> {
    const good = new Map<string, Required<RemoteFile>>();
    let wanted = files;
    for (let round = 0; wanted.length > 0; round++) {
      if (round > 0 && wanted.length === files.length && (round > 1 || files.length === 1)) break;
      if (round > MOST_RETRIES) break;
      await this.#fetch(entry, wanted, folder, round === 0);
      for (const { path, size, checksum } of wanted) {
        if (statSync(join(folder, path), { throwIfNoEntry: false })?.size !== size) continue;
        const found = await checksumOfFile(join(folder, path));
        if ((checksum ?? found) === found) good.set(path, { path, size, checksum: found });
      }
      wanted = wanted.filter(({ path }) => !good.has(path));
    }
    if (wanted.length === 0) return [...good.values()];
    throw new PassingFault(
      `What the server sent for ${listed(pathsOf(wanted), 3)} in ${entry.uri} does not have the size and checksum that it lists`,
    );
  }

  /** The text of a small file, from the cache if the server's checksum shows that it is the same. */
  read(entry: RemoteEntry, path: string): Promise<string | undefined> {
    const { cache } = this.#context;
    const seen = new Set<string>();
    return this.insisting(entry, async (tries) => {
      const file = (await this.list(entry))?.files.find((other) => other.path === path);
      if (!file) return undefined;
      const kept = file.checksum && cache.recall(file.checksum, file.size);
      if (kept !== undefined && checksumOfText(kept) === file.checksum) return kept;
      const text = await cache.scratch(async (folder) => {
        await this.#fetch(entry, [file], folder, false);
        return statSync(join(folder, path), { throwIfNoEntry: false }) && readFileSync(join(folder, path), "utf8");
      });
      if (text !== undefined) {
        if (file.checksum === checksumOfText(text)) cache.keep(file.checksum, file.size, text);
        if (file.checksum ? file.checksum === checksumOfText(text) : file.size === Buffer.byteLength(text)) return text;
        // An upload that was cut off can leave a whole new document under the listing of the old one.
        if (seen.add(text).size === 1 && tries > 1 && isJson(text)) return text;
      }
      throw new PassingFault(`What the server sent for ${path} in ${entry.uri} is not what it lists`);
    });
  }

  async write(entry: RemoteEntry, path: string, text: string): Promise<void> {
    const { cache } = this.#context;
    const file = { path, size: Buffer.byteLength(text), checksum: checksumOfText(text) };
    await cache.scratch((folder) => {
      const source = join(folder, "document");
      writeFileSync(source, text);
      return this.upload(entry, { files: [{ ...file, source }] });
    });
    cache.keep(file.checksum, file.size, text);
  }

  /** Stores files, and gives the listing that shows them stored. */
  upload(entry: RemoteEntry, upload: Upload): Promise<RemoteListing> {
    const { server } = this.#context;
    const { files, item } = upload;
    return this.#changing(entry, async (tries) => {
      if (!(await this.#clearWay(entry, upload, tries > 0))) await server.createFilesetEntry(entry, item);
      if (files.length > 0)
        await transferring("upload", entry.uri, files, (on) => server.uploadFiles(entry, files, on));
      const listing = await this.#relist(entry);
      const stored = new Map(listing?.files.map((file) => [file.path, file]));
      const wrong = files.filter(({ path, size, checksum }) => {
        const file = stored.get(path);
        return file?.size !== size || (file.checksum ?? checksum) !== checksum;
      });
      if (listing && wrong.length === 0 && !(upload.isWhole && stored.size > files.length)) return listing;
      throw new PassingFault(
        `The server did not keep ${listed(pathsOf(wrong), 3) || "the files"} in ${entry.uri} as sent, as happens without the right to edit`,
      );
    });
  }

  /** Deletes some of an entry's files, or all. An entry of data goes with its last file. */
  remove(entry: RemoteEntry, paths: readonly string[] | undefined, { keepsEntry = false } = {}): Promise<void> {
    const doomed = (listing: RemoteListing): string[] =>
      pathsOf(listing.files).filter((path) => !paths || paths.includes(path));
    return this.#changing(entry, async () => {
      const before = await this.list(entry);
      if (!before || (paths && doomed(before).length === 0)) return;
      const isAll = !keepsEntry && doomed(before).length === before.files.length;
      if (!(await this.#context.server.deleteFiles(entry, isAll ? undefined : doomed(before)))) throw noDeleting(entry);
      const after = await this.#relist(entry);
      if (after && doomed(after).length > 0) throw new PassingFault(`The server did not delete ${entry.uri}`);
    });
  }

  /** Deletes what must go before an upload, and says whether the entry is still there. */
  async #clearWay(entry: RemoteEntry, { files, item, isWhole }: Upload, isRetry: boolean): Promise<boolean> {
    const { server } = this.#context;
    const before = await this.list(entry);
    if (!before) return false;
    const checksums = new Map(files.map(({ path, checksum }) => [path, checksum]));
    const hasOthers = before.files.some(({ path }) => !checksums.has(path));
    // A new entry has a new ID, which shows the change where there are no checksums. Primary data are not put at risk.
    const isRenewed =
      isWhole && hasOthers ? true : item && item.owner !== null && !hasOthers && before.files.length > 0;
    if (isRenewed && (await server.deleteFiles(entry))) return false;
    if (isWhole && hasOthers) throw noDeleting(entry);
    // A server that has stopped making checksums keeps the old one of a file that is written over.
    const stale = before.files.filter(
      ({ path, checksum }) => checksum && (checksums.get(path) ?? checksum) !== checksum,
    );
    const sizes = new Map(files.map(({ path, size }) => [path, size]));
    const wasStored = stale.every(({ path, size }) => sizes.get(path) === size);
    if (isRetry && stale.length > 0 && wasStored) await server.deleteFiles(entry, pathsOf(stale));
    return true;
  }

  #changing<T>(entry: RemoteEntry, work: (tries: number) => Promise<T>): Promise<T> {
    return whileClaimed(this.#context.locks, hashText(entry.uri), () =>
      this.insisting(entry, work).catch((error: unknown) => {
        this.#context.server.refresh(entry.row);
        throw error;
      }),
    );
  }

  #relist(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    this.#listings.get(keyOf(entry.row))?.delete(entry.uri);
    return this.list(entry);
  }

  async #fetch(entry: RemoteEntry, files: readonly RemoteFile[], folder: string, mayBeAll: boolean): Promise<void> {
    const isAll = mayBeAll && (await this.list(entry))?.files.length === files.length;
    for (const parent of new Set(files.map(({ path }) => dirname(path))))
      mkdirSync(join(folder, parent), { recursive: true });
    await transferring("download", entry.uri, files, (onBytes) =>
      this.#context.server.downloadFiles(entry, files, { folder, isAll, onBytes }),
    );
  }
}

function noDeleting({ uri }: RemoteEntry): StoreError {
  return new StoreError(
    `The old files of ${uri} cannot be removed without the right to delete; ask the project's owner.`,
    { kind: "no-access" },
  );
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

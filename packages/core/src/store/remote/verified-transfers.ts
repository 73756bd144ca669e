import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import {
  type Claims,
  checksumOfText,
  hashText,
  listed,
  remembered,
  StoreError,
  tryParseJson,
  unlessAbsent,
  whileClaimed,
} from "@frametree/base";
import { checksumOfFile } from "@frametree/formats";
import * as z from "zod";
import type { TreeRow } from "../../tree/row.ts";
import type { StoredFileSet } from "../contract/items.ts";
import { trackTransfer } from "./active-transfers.ts";
import type { RemoteCache } from "./cache.ts";
import type { RequestPool } from "./request-pool.ts";
import { PassingFault, WrongContent } from "./request-retries.ts";
import {
  checkedListing,
  type LocalFile,
  type RemoteEntry,
  type RemoteFile,
  type RemoteListing,
  type RemoteServer,
  remotePaths,
} from "./server.ts";

/** A wrong result may be transient, but each retry moves the files again. */
const MOST_RETRIES = 3;

interface TransferContext {
  readonly server: RemoteServer;
  readonly cache: RemoteCache;
  readonly pool: RequestPool;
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

const rowKey = (row: TreeRow | undefined): string => (row ? `${row.frequency} ${row.label}` : "");
/** Moves files to and from a server, and trusts no transfer until it agrees with the server's listing. */
export class VerifiedTransfers {
  readonly #context: TransferContext;
  readonly #listings = new Map<string, Map<string, Promise<RemoteListing | undefined>>>();

  constructor(context: TransferContext) {
    this.#context = context;
  }

  /** An entry's files, as they were when first asked for since `forget`. */
  list(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    const listings = this.#listings.get(rowKey(entry.row)) ?? new Map();
    this.#listings.set(rowKey(entry.row), listings);
    return remembered(listings, entry.uri, async () =>
      checkedListing(entry, await this.#context.server.getChecksums(entry)),
    );
  }

  forget(row?: TreeRow): void {
    if (row) this.#listings.delete(rowKey(row));
    else this.#listings.clear();
  }

  /** Runs `work`, and after a wrong result runs it again on a new listing, as the entry may have changed. */
  retryOnNewListing<T>(entry: RemoteEntry, work: (retries: number) => Promise<T>): Promise<T> {
    return this.#context.pool.retrying((retries) => {
      if (retries > 0) this.#context.server.refresh(entry.row);
      return work(retries);
    }, MOST_RETRIES);
  }

  /** Fetches files into `folder`, and returns their checksums. Only those that arrive damaged are fetched again. */
  async download(entry: RemoteEntry, files: readonly RemoteFile[], folder: string): Promise<Required<RemoteFile>[]> {
    const good = new Map<string, Required<RemoteFile>>();
    let wanted = files;
    for (let round = 0; wanted.length > 0; round++) {
      // If no file arrives intact, the listing is probably out of date. Round 0 may have failed only as an archive.
      const hasFetchedSingly = round > 1 || (round === 1 && files.length === 1);
      if ((hasFetchedSingly && wanted.length === files.length) || round > MOST_RETRIES) break;
      await this.#fetch(entry, wanted, folder, round === 0);
      for (const { path, size, checksum } of wanted) {
        if (statSync(join(folder, path), { throwIfNoEntry: false })?.size !== size) continue;
        const found = await checksumOfFile(join(folder, path));
        if ((checksum ?? found) === found) good.set(path, { path, size, checksum: found });
      }
      wanted = wanted.filter(({ path }) => !good.has(path));
    }
    if (wanted.length === 0) return [...good.values()];
    throw new WrongContent(
      `What the server sent for ${listed(remotePaths(wanted), 3)} in ${entry.uri} does not have the size and checksum that it lists`,
    );
  }

  /** The text of a small file, from the cache if the server's checksum shows that it is the same. */
  read(entry: RemoteEntry, path: string): Promise<string | undefined> {
    const { cache } = this.#context;
    const mismatched = new Set<string>();
    return this.retryOnNewListing(entry, async (retries) => {
      const file = (await this.list(entry))?.files.find((other) => other.path === path);
      if (!file) return undefined;
      const cached = file.checksum && cache.recall(file.checksum, file.size);
      if (cached !== undefined && checksumOfText(cached) === file.checksum) return cached;
      const text = await this.#fetchText(entry, file);
      if (text !== undefined) {
        if (file.checksum === checksumOfText(text)) {
          cache.keep(file.checksum, file.size, text);
          return text;
        }
        if (!file.checksum && file.size === Buffer.byteLength(text)) return text;
        // An upload that was cut off can leave a whole new document under the listing of the old one.
        mismatched.add(text);
        const isAlwaysTheSame = retries > 1 && mismatched.size === 1;
        if (isAlwaysTheSame && tryParseJson(z.unknown(), text) !== undefined) return text;
      }
      throw new WrongContent(`What the server sent for ${path} in ${entry.uri} is not what it lists`);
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

  /** Stores files, and returns the listing that shows them stored. */
  upload(entry: RemoteEntry, upload: Upload): Promise<RemoteListing> {
    const { server } = this.#context;
    const { files, item } = upload;
    return this.#change(entry, async (retries) => {
      const exists = await this.#deleteBeforeUpload(entry, upload, retries > 0);
      if (!exists) await server.createFilesetEntry(entry, item);
      if (files.length > 0)
        await trackTransfer("upload", entry.uri, files, (on) => server.uploadFiles(entry, files, on));
      const listing = await this.#relist(entry);
      const stored = new Map(listing?.files.map((file) => [file.path, file]));
      const wrong = files.filter(({ path, size, checksum }) => {
        const file = stored.get(path);
        return file?.size !== size || (file.checksum ?? checksum) !== checksum;
      });
      const hasLeftovers = upload.isWhole && stored.size > files.length;
      if (listing && wrong.length === 0 && !hasLeftovers) return listing;
      throw new PassingFault(
        `The server did not keep ${listed(remotePaths(wrong), 3) || "the files"} in ${entry.uri} as sent, as happens without the right to edit`,
      );
    });
  }

  /** Deletes some of an entry's files, or all. Unless `keepsEntry`, the entry is deleted with its last file. */
  remove(entry: RemoteEntry, paths: readonly string[] | undefined, { keepsEntry = false } = {}): Promise<void> {
    const unwanted = (listing: RemoteListing): string[] =>
      remotePaths(listing.files).filter((path) => !paths || paths.includes(path));
    return this.#change(entry, async () => {
      const before = await this.list(entry);
      if (!before || (paths && unwanted(before).length === 0)) return;
      const isAll = !keepsEntry && unwanted(before).length === before.files.length;
      const wasAllowed = await this.#context.server.deleteFiles(entry, isAll ? undefined : unwanted(before));
      if (!wasAllowed) throw mayNotDelete(entry);
      const after = await this.#relist(entry);
      if (after && unwanted(after).length > 0) throw new PassingFault(`The server did not delete ${entry.uri}`);
    });
  }

  /** Deletes what is in the way of an upload, and returns whether the entry is still there. */
  async #deleteBeforeUpload(entry: RemoteEntry, { files, item, isWhole }: Upload, isRetry: boolean): Promise<boolean> {
    const { server } = this.#context;
    const before = await this.list(entry);
    if (!before) return false;
    const sent = new Map(files.map((file) => [file.path, file]));
    const hasOthers = before.files.some(({ path }) => !sent.has(path));
    const mustDelete = isWhole && hasOthers;
    // A new entry has a new ID, which shows the change where there are no checksums. Primary data are not put at risk.
    const replacesDerivative = item !== undefined && item.owner !== null && !hasOthers && before.files.length > 0;
    if (mustDelete || replacesDerivative) {
      if (await server.deleteFiles(entry)) return false;
      if (mustDelete) throw mayNotDelete(entry);
    }
    // A server that has stopped making checksums keeps the old one of a file that is overwritten.
    const stale = before.files.filter(
      ({ path, checksum }) => checksum && sent.has(path) && sent.get(path)?.checksum !== checksum,
    );
    const wasStored = stale.every(({ path, size }) => sent.get(path)?.size === size);
    if (isRetry && stale.length > 0 && wasStored) await server.deleteFiles(entry, remotePaths(stale));
    return true;
  }

  /** Changes an entry under its lock, with retries. */
  #change<T>(entry: RemoteEntry, work: (retries: number) => Promise<T>): Promise<T> {
    return whileClaimed(this.#context.locks, { name: hashText(entry.uri), what: entry.uri }, () =>
      this.retryOnNewListing(entry, work).catch((error: unknown) => {
        this.#context.server.refresh(entry.row);
        throw error;
      }),
    );
  }

  #relist(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    this.#listings.get(rowKey(entry.row))?.delete(entry.uri);
    return this.list(entry);
  }

  #fetchText(entry: RemoteEntry, file: RemoteFile): Promise<string | undefined> {
    return this.#context.cache.scratch(async (folder) => {
      await this.#fetch(entry, [file], folder, false);
      return unlessAbsent(() => readFileSync(join(folder, file.path), "utf8"));
    });
  }

  async #fetch(entry: RemoteEntry, files: readonly RemoteFile[], folder: string, mayBeAll: boolean): Promise<void> {
    const isAll = mayBeAll && (await this.list(entry))?.files.length === files.length;
    for (const parent of new Set(files.map(({ path }) => dirname(path))))
      mkdirSync(join(folder, parent), { recursive: true });
    await trackTransfer("download", entry.uri, files, (onBytes) =>
      this.#context.server.downloadFiles(entry, files, { folder, isAll, onBytes }),
    );
  }
}

function mayNotDelete({ uri }: RemoteEntry): StoreError {
  return new StoreError(
    `The old files of ${uri} cannot be removed without the right to delete, which only an Owner of the project has; ask an Owner to do this.`,
    { kind: "no-access" },
  );
}

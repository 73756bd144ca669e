import { randomUUID } from "node:crypto";
import { canonicalJson, checksumOfText, hashText, StoreError, tryParseJson } from "@frametree/base";
import * as z from "zod";
import type { TreeRow } from "../../tree/row.ts";
import type { RemoteCache } from "./cache.ts";
import type { RemoteEntry, RemoteFile, RemoteListing } from "./server.ts";
import type { VerifiedTransfers } from "./verified-transfers.ts";

const noteSchema = z.object({
  id: z.string(),
  /** Distinguishes this note from any other, even one with the same files. */
  stamp: z.string(),
  /** The stamp of the note on the server that a download showed to be wrong. */
  corrects: z.string().optional(),
  files: z.array(z.object({ path: z.string(), size: z.number(), checksum: z.string() })),
});
type ChecksumNote = z.infer<typeof noteSchema>;

type RowEntry = Required<RemoteEntry>;

/**
 * The checksums of files for which the server has none. They are computed when the files pass through this machine,
 * and are valid while the entry's ID and each file's name and size stay the same. They are noted in the cache, and
 * beside the row's provenance once something is written anyway, so that other machines need not download the files.
 */
export class ChecksumNotes {
  readonly #transfers: VerifiedTransfers;
  readonly #cache: RemoteCache;
  readonly #dataset: string;
  readonly #documentsOf: (row: TreeRow) => RemoteEntry;
  readonly #unsaved = new Map<string, [RowEntry, ChecksumNote]>();

  constructor(
    transfers: VerifiedTransfers,
    cache: RemoteCache,
    dataset: string,
    documentsOf: (row: TreeRow) => RemoteEntry,
  ) {
    this.#transfers = transfers;
    this.#cache = cache;
    this.#dataset = dataset;
    this.#documentsOf = documentsOf;
  }

  /** `files`, with each checksum that the server lacks and a note has. */
  async complete<F extends RemoteFile>(entry: RowEntry, { id }: RemoteListing, files: readonly F[]): Promise<F[]> {
    const shared = this.#unsaved.has(entry.uri) ? undefined : await this.#readShared(entry);
    const local = tryParseJson(noteSchema, this.#cache.recall(this.#cacheKey(entry), 0));
    const known = new Map<string, string>();
    const isLocalNewer = local?.id === id && (shared?.id !== id || local.corrects === shared.stamp);
    const oldestFirst = isLocalNewer ? [shared, local] : [local, shared];
    for (const note of oldestFirst) {
      if (note?.id !== id) continue;
      for (const { path, size, checksum } of note.files) known.set(`${size} ${path}`, checksum);
    }
    if (isLocalNewer) this.#unsaved.set(entry.uri, [entry, local]);
    return files.map((file) => ({ ...file, checksum: file.checksum ?? known.get(`${file.size} ${file.path}`) }));
  }

  /** Notes the checksums of files that have just been uploaded or downloaded. */
  async learn(entry: RowEntry, listing: RemoteListing, files: readonly Required<RemoteFile>[]): Promise<void> {
    const paths = new Set(files.map(({ path }) => path));
    const others = listing.files.filter(({ path }) => !paths.has(path));
    const completed = others.length > 0 ? await this.complete(entry, listing, others) : [];
    const all = [...completed, ...files];
    const shared = await this.#readShared(entry);
    const found = new Map(all.map(({ path, checksum }) => [path, checksum]));
    const isWrong = shared?.files.some(({ path, checksum }) => found.get(path) !== checksum);
    const note = {
      id: listing.id,
      stamp: randomUUID(),
      corrects: isWrong ? shared?.stamp : undefined,
      files: all.flatMap(({ path, size, checksum }) => (checksum ? { path, size, checksum } : [])),
    };
    this.#cache.keep(this.#cacheKey(entry), 0, JSON.stringify(note));
    this.#unsaved.set(entry.uri, [entry, note]);
  }

  /** Puts on the server what has been learnt since the last call. */
  async save(): Promise<void> {
    for (const [uri, [entry, note]] of this.#unsaved) {
      this.#unsaved.delete(uri);
      await this.#transfers
        .write(this.#documentsOf(entry.row), noteName(entry), JSON.stringify(note))
        .catch((error) => {
          // A row that can only be read, as one shared from elsewhere, is downloaded by each machine that needs it.
          if (!(error instanceof StoreError)) throw error;
        });
    }
  }

  /** The note on the server. A damaged one counts as absent, and the files are downloaded instead. */
  async #readShared(entry: RowEntry): Promise<ChecksumNote | undefined> {
    return tryParseJson(noteSchema, await this.#transfers.read(this.#documentsOf(entry.row), noteName(entry)));
  }

  #cacheKey({ uri }: RemoteEntry): string {
    return checksumOfText(canonicalJson([this.#dataset, uri]));
  }
}

const noteName = ({ uri }: RemoteEntry): string => `checksums.${hashText(uri)}.json`;

import { randomUUID } from "node:crypto";
import { canonicalJson, checksumOfText, hashText, StoreError } from "@frametree/base";
import * as z from "zod";
import type { TreeRow } from "../../tree/row.ts";
import type { RemoteCache } from "./cache.ts";
import type { RemoteEntry, RemoteFile, RemoteListing } from "./entry.ts";
import type { VerifiedTransfers } from "./transfers.ts";

const noteSchema = z.object({
  id: z.string(),
  /** Tells this note from any other, even one with the same files. */
  stamp: z.string(),
  /** The stamp of the note on the server that a download showed to be wrong. */
  corrects: z.string().optional(),
  files: z.array(z.object({ path: z.string(), size: z.number(), checksum: z.string() })),
});
type Note = z.infer<typeof noteSchema>;

type RowEntry = Required<RemoteEntry>;

function parseNote(text: string | undefined): Note | undefined {
  try {
    return noteSchema.parse(JSON.parse(text ?? ""));
  } catch {
    return undefined; // the files are downloaded instead
  }
}

/**
 * The checksums of files for which the server has none. They are worked out when the files pass through this machine,
 * and hold for as long as the entry's ID and each file's name and size stay the same. They are noted in the cache, and
 * beside the row's provenance once something is written anyway, so that other machines need not download the files.
 */
export class ChecksumNotes {
  readonly #courier: VerifiedTransfers;
  readonly #cache: RemoteCache;
  readonly #dataset: string;
  readonly #documentsOf: (row: TreeRow) => RemoteEntry;
  readonly #unsaved = new Map<string, [RowEntry, Note]>();

  constructor(
    courier: VerifiedTransfers,
    cache: RemoteCache,
    dataset: string,
    documentsOf: (row: TreeRow) => RemoteEntry,
  ) {
    this.#courier = courier;
    this.#cache = cache;
    this.#dataset = dataset;
    this.#documentsOf = documentsOf;
  }

  /** `files`, with each checksum that the server lacks and a note has. */
  async complete<F extends RemoteFile>(entry: RowEntry, { id }: RemoteListing, files: readonly F[]): Promise<F[]> {
    const shared = this.#unsaved.has(entry.uri) ? undefined : await this.#shared(entry);
    const local = parseNote(this.#cache.recall(this.#key(entry), 0));
    const known = new Map<string, string>();
    const isNewer = local?.id === id && (shared?.id !== id || local.corrects === shared.stamp);
    for (const note of isNewer ? [shared, local] : [local, shared])
      for (const { path, size, checksum } of note?.id === id ? note.files : []) known.set(`${size} ${path}`, checksum);
    if (isNewer) this.#unsaved.set(entry.uri, [entry, local]);
    return files.map((file) => ({ ...file, checksum: file.checksum ?? known.get(`${file.size} ${file.path}`) }));
  }

  async learn(entry: RowEntry, listing: RemoteListing, files: readonly Required<RemoteFile>[]): Promise<void> {
    const paths = new Set(files.map(({ path }) => path));
    const others = listing.files.filter(({ path }) => !paths.has(path));
    const all = [...(others.length > 0 ? await this.complete(entry, listing, others) : []), ...files];
    const shared = await this.#shared(entry);
    const found = new Map(all.map(({ path, checksum }) => [path, checksum]));
    const isWrong = shared?.files.some(({ path, checksum }) => found.get(path) !== checksum);
    const note = {
      id: listing.id,
      stamp: randomUUID(),
      corrects: isWrong ? shared?.stamp : undefined,
      files: all.flatMap(({ path, size, checksum }) => (checksum ? { path, size, checksum } : [])),
    };
    this.#cache.keep(this.#key(entry), 0, JSON.stringify(note));
    this.#unsaved.set(entry.uri, [entry, note]);
  }

  /** Puts on the server what has been learnt since the last call. */
  async save(): Promise<void> {
    for (const [uri, [entry, note]] of this.#unsaved) {
      this.#unsaved.delete(uri);
      await this.#courier.write(this.#documentsOf(entry.row), nameOf(entry), JSON.stringify(note)).catch((error) => {
        // A row that can only be read, as one shared from elsewhere, is downloaded by each machine that needs it.
        if (!(error instanceof StoreError)) throw error;
      });
    }
  }

  async #shared(entry: RowEntry): Promise<Note | undefined> {
    return parseNote(await this.#courier.read(this.#documentsOf(entry.row), nameOf(entry)));
  }

  #key({ uri }: RemoteEntry): string {
    return checksumOfText(canonicalJson([this.#dataset, uri]));
  }
}

const nameOf = ({ uri }: RemoteEntry): string => `checksums.${hashText(uri)}.json`;

// A user's program, written against 0.1.0: two stores, a worker, a format and a command. It is loaded as a plug-in.
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  type Assignment,
  type Checksums,
  type Datatype,
  type DownloadOptions,
  defineConverter,
  defineFormat,
  defineTask,
  type Entry,
  type FieldValue,
  type FileSet,
  FrameSet,
  fieldToJson,
  folderEntries,
  Integer,
  type JsonValue,
  type Leaf,
  type ListedEntry,
  type LocalFile,
  LocalStore,
  listFolder,
  type OnBytes,
  type Owner,
  PassingFault,
  type RemoteEntry,
  type RemoteFile,
  type RemoteListing,
  RemoteStore,
  registerCommand,
  registerConverters,
  registerFormats,
  registerStore,
  registerWorker,
  rowFolderName,
  type Store,
  type Stored,
  type StoredField,
  type StoredFileSet,
  TextFile,
  type TreeQuery,
  type TreeRow,
  type Worker,
} from "frametree-ts";

/** The hooks that the package has called. */
const called = new Set<string>();

/** Sessions in `raw/SUBJECT_VISIT/`, and results in `results/`. It also overrides what it need not. */
class ShelfStore extends LocalStore implements Store {
  override readonly defaultHierarchy = ["subject", "visit"];

  async createDataTree(_layers: readonly string[], leaves: readonly Leaf[]): Promise<void> {
    for (const { labels } of leaves) mkdirSync(this.pathOf(`raw/${labels.join("_")}`), { recursive: true });
  }

  async populateTree(_query: TreeQuery): Promise<Leaf[]> {
    return listFolder(this.pathOf("raw")).map(({ name }) => ({ labels: name.split("_") }));
  }

  async populateRow(row: TreeRow, origin: "primary" | "derived", kind: Datatype["kind"]): Promise<Entry[]> {
    const owner = origin === "primary" ? null : "";
    if (kind === "field") return this.fieldEntries(this.fieldUri(row, owner), owner);
    return folderEntries(this.root, this.folder(row, owner), owner);
  }

  protected filesetUri(row: TreeRow, owner: Owner, path: string): string {
    return this.folder(row, owner) + path;
  }

  protected fieldUri(row: TreeRow, owner: Owner): string {
    return `${this.folder(row, owner)}__fields__.json`;
  }

  protected provenanceUri(row: TreeRow, frameset: string): string {
    return `${this.folder(row, frameset)}__provenance__`;
  }

  protected framesetUri(): string {
    return "results";
  }

  private folder(row: TreeRow, owner: Owner): string {
    const name = row.isLeaf ? row.place?.join("_") : rowFolderName(row);
    return `${owner === null ? "raw" : "results"}/${name}/`;
  }

  /** Here the path `diary` also means the notes. */
  plainPath(path: string): ((entry: Entry) => boolean) | undefined {
    return path === "diary" ? (entry) => entry.path.startsWith("notes") : undefined;
  }

  override connect(): Promise<void> {
    called.add("shelf connect");
    return super.connect();
  }

  override disconnect(): Promise<void> {
    called.add("shelf disconnect");
    return super.disconnect();
  }

  override refresh(row?: TreeRow): void {
    called.add("shelf refresh");
    super.refresh(row);
  }

  override describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    called.add("shelf describeRow");
    return super.describeRow(row, withMetadata);
  }

  override checksums(item: StoredFileSet, reread?: boolean): Promise<Checksums | undefined> {
    called.add("shelf checksums");
    return super.checksums(item, reread);
  }

  override getFileset(item: StoredFileSet): Promise<FileSet> {
    called.add("shelf getFileset");
    return super.getFileset(item);
  }

  override putFileset(item: StoredFileSet, set: FileSet, options: { checksums: Checksums; move?: boolean }) {
    called.add("shelf putFileset");
    return super.putFileset(item, set, options);
  }

  override getField(item: StoredField): Promise<JsonValue | undefined> {
    called.add("shelf getField");
    return super.getField(item);
  }

  override putField(item: StoredField, value: FieldValue): Promise<void> {
    called.add("shelf putField");
    return super.putField(item, value);
  }

  override getProvenance(row: TreeRow, frameset: string, name: string): Promise<string | undefined> {
    called.add("shelf getProvenance");
    return super.getProvenance(row, frameset, name);
  }

  override putProvenance(row: TreeRow, frameset: string, name: string, text: string | undefined): Promise<void> {
    called.add("shelf putProvenance");
    return super.putProvenance(row, frameset, name, text);
  }

  override remove(item: Stored, options?: { primary?: boolean }): Promise<void> {
    called.add("shelf remove");
    return super.remove(item, options);
  }
}

const server = {
  leaves: new Map<string, Leaf>(),
  entries: new Map<string, Map<string, Buffer>>(),
  fields: new Map<string, JsonValue>(),
  isBusy: true,
};

/** A server that is three maps. It takes only lower-case labels, and is busy at the first upload. */
class MemoryStore extends RemoteStore implements Store {
  override readonly defaultHierarchy = ["subject", "visit"];

  constructor(id: string) {
    super(`memory//${id}`, id, { retryDelay: 0.001 });
  }

  async connect(): Promise<void> {}

  labelFor(id: string): string {
    return id.toLowerCase();
  }

  async createDataTree(_layers: readonly string[], leaves: readonly Leaf[]): Promise<void> {
    for (const leaf of leaves) server.leaves.set(leaf.labels.join(), leaf);
  }

  async populateTree(): Promise<Leaf[]> {
    return [...server.leaves.values()];
  }

  async populateRow(row: TreeRow, origin: "primary" | "derived", kind: Datatype["kind"]): Promise<Entry[]> {
    const owner = origin === "primary" ? null : "";
    const start = this.filesetUri(row, owner, "");
    const uris = [...(kind === "field" ? server.fields : server.entries).keys()];
    return uris
      .filter((uri) => uri.startsWith(start))
      .map((uri) => ({ kind: kind === "field" ? "field" : "folder", path: uri.slice(start.length), owner, uri }));
  }

  locateField(row: TreeRow, owner: Owner, path: string): StoredField {
    return { kind: "field", row, owner, path, uri: this.filesetUri(row, owner, path) };
  }

  async getChecksums({ uri }: RemoteEntry): Promise<RemoteListing | undefined> {
    const stored = server.entries.get(uri);
    if (!stored) return undefined;
    const files = Array.from(stored, ([path, bytes]) => {
      return { path, size: bytes.length, checksum: `md5:${createHash("md5").update(bytes).digest("hex")}` };
    });
    return { id: uri, files };
  }

  async downloadFiles({ uri }: RemoteEntry, files: readonly RemoteFile[], { folder }: DownloadOptions): Promise<void> {
    for (const { path } of files) writeFileSync(join(folder, path), server.entries.get(uri)?.get(path) ?? "");
  }

  async createFilesetEntry({ uri }: RemoteEntry): Promise<void> {
    if (!server.entries.has(uri)) server.entries.set(uri, new Map());
  }

  uploadFiles({ uri }: RemoteEntry, files: readonly LocalFile[], onBytes: OnBytes): Promise<void> {
    return this.request(async (signal) => {
      signal.throwIfAborted();
      if (server.isBusy) {
        server.isBusy = false;
        throw new PassingFault("The server is busy");
      }
      for (const { path, source, size } of files) {
        server.entries.get(uri)?.set(path, readFileSync(source));
        onBytes(size);
      }
    });
  }

  async deleteFiles({ uri }: RemoteEntry, paths?: readonly string[]): Promise<boolean> {
    if (!paths) server.entries.delete(uri);
    for (const path of paths ?? []) server.entries.get(uri)?.delete(path);
    return true;
  }

  protected async downloadValue({ uri }: StoredField): Promise<JsonValue | undefined> {
    return server.fields.get(uri);
  }

  protected async uploadValue({ uri }: StoredField, value: FieldValue | undefined): Promise<boolean> {
    if (value === undefined) server.fields.delete(uri);
    else server.fields.set(uri, fieldToJson(value));
    return true;
  }

  protected filesetUri(row: TreeRow, owner: Owner, path: string): string {
    return `${owner === null ? "raw" : "results"}/${row.frequency} ${row.label}/${path}`;
  }

  protected documentsUri(row?: TreeRow): string {
    return row ? `documents/${row.frequency} ${row.label}` : "documents";
  }

  override disconnect(): Promise<void> {
    called.add("memory disconnect");
    return super.disconnect();
  }

  override refresh(row?: TreeRow): void {
    called.add("memory refresh");
    super.refresh(row);
  }

  override getFileset(item: StoredFileSet): Promise<FileSet> {
    called.add("memory getFileset");
    return super.getFileset(item);
  }

  override putField(item: StoredField, value: FieldValue | undefined): Promise<void> {
    called.add("memory putField");
    return super.putField(item, value);
  }
}

class HereWorker implements Worker {
  async run({ options, runHere }: Assignment): Promise<void> {
    called.add(`worker with ${options.jobs} job`);
    await runHere();
  }
}

const Words = defineFormat({
  name: "lab/words",
  extensions: [".words"],
  magic: { text: "WORDS" },
  methods: (fileset) => ({ words: () => readFileSync(fileset.path, "utf8").trim().split(/\s+/).slice(1) }),
});

const textToWords = defineConverter({
  name: "text-to-words",
  from: TextFile,
  to: Words,
  async convert(input, { outputDir }) {
    const path = join(outputDir, "out.words");
    writeFileSync(path, `WORDS ${readFileSync(input.path, "utf8")}`);
    return path;
  },
});

const count = defineTask({
  inputs: { list: Words },
  outputs: { count: Integer, first: TextFile },
  run({ list }, { workDir }) {
    writeFileSync(join(workDir, "first.txt"), list.words().slice(0, 1).join());
    return { count: list.words().length, first: "first.txt" };
  },
});

/** Derives twice, and gives each row's results with the number of tasks that ran each time. */
async function countWords(study: FrameSet) {
  const words = study.addSink("words", Integer);
  const first = study.addSink("first", TextFile);
  study.apply("count", count, { inputs: { list: "diary" }, outputs: { count: words, first } });
  await study.save();
  const ran = [(await study.derive([], { worker: "here", jobs: 1 })).ran, (await study.derive()).ran];
  const rows: Record<string, [number, string]> = {};
  for (const row of await study.rows()) rows[row.label] = [await row.get(words), await (await row.get(first)).text()];
  return { ran, rows };
}

registerStore("shelf", (folder) => new ShelfStore(folder, "shelf"));
registerStore("memory", (id) => new MemoryStore(id));
registerWorker("here", () => new HereWorker());
registerFormats(Words);
registerConverters(textToWords);
registerCommand({
  name: "count-words",
  help: "Count the words in a folder, and again in a copy on the server.",
  arguments: { folder: { help: "the study" } },
  options: { copyTo: { help: "the dataset on the server", value: "id" } },
  async run({ folder, copyTo }, { signal }) {
    const local = await FrameSet.define(`shelf//${folder}`, { signal });
    local.addSource("diary", TextFile);
    const shelf = await countWords(local);
    await local.export(`memory//${copyTo}`, { columns: ["diary"] });
    await local.list();
    local.removePipeline("count");
    local.removeColumn("first");
    await local.save();
    await local.prune();
    await local.close();

    const remote = await FrameSet.load(`memory//${copyTo}`);
    const memory = await countWords(remote).finally(() => remote.close());
    console.log(JSON.stringify({ shelf, memory, called: [...called].sort() }));
  },
});

import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { canonicalJson, FormatError, type JsonValue, listed, StoreError } from "@frametree/base";
import {
  type Checksums,
  checksumsOf,
  copyFileSet,
  Directory,
  digestOfFiles,
  extensionOf,
  type FieldValue,
  File,
  type FileSet,
  filesOf,
} from "@frametree/formats";
import { pathProblem } from "../definition/path-template.ts";
import type { Entry, StoredField, StoredFileSet } from "../store/contract/items.ts";
import type { Store } from "../store/contract/roles.ts";
import { FIELDS_FILE, formatFields, readFields } from "../store/local/fields-file.ts";
import type { TreeRow } from "../tree/row.ts";

interface CopiedEntry {
  readonly stored: StoredFileSet;
  readonly digest: string;
}

interface EntryChange {
  readonly name: string;
  readonly stored: StoredFileSet;
  /** Absent if the entry was deleted. */
  readonly now?: { readonly fileset: FileSet; readonly checksums: Checksums };
}

const isScalar = (value: JsonValue): value is string | number | boolean => typeof value !== "object";
const isFieldValue = (value: JsonValue): value is FieldValue =>
  isScalar(value) || (Array.isArray(value) && value.every(isScalar));

/**
 * A private copy of a row's primary data, for a task that changes them. Nothing in the store is touched until the task has
 * ended well, and then only the entries that differ.
 */
export class RowCopy {
  readonly folder: FileSet;
  readonly #store: Store;
  readonly #row: TreeRow;
  readonly #files = new Map<string, CopiedEntry>();
  readonly #fields = new Map<string, { stored: StoredField; value: JsonValue }>();

  private constructor(store: Store, row: TreeRow, folder: string) {
    this.#store = store;
    this.#row = row;
    this.folder = Directory.wrap({ "": folder });
  }

  /** Copies the row's entries into an empty folder, and its fields into a file there. */
  static async of(store: Store, row: TreeRow, folder: string, signal: AbortSignal): Promise<RowCopy> {
    const copy = new RowCopy(store, row, folder);
    await copy.#copyEntries(await store.populateRow(row, "primary", "fileset"), signal);
    for (const { path, uri } of await store.populateRow(row, "primary", "field")) {
      const stored: StoredField = { kind: "field", row, owner: null, path, uri };
      copy.#fields.set(path, { stored, value: (await store.getField(stored)) ?? null });
    }
    const file = join(folder, FIELDS_FILE);
    writeFileSync(file, formatFields(new Map(Array.from(copy.#fields, ([name, { value }]) => [name, value])), file));
    return copy;
  }

  /** Stores what the task changed, added and deleted, and names it all. Everything is checked before the first write. */
  async storeChanges(): Promise<string[]> {
    const store = this.#store;
    const changes = await this.#changedFiles();
    const fields = await this.#changedFields();
    const deletions = changes.filter(({ now }) => !now);
    if (deletions.length > 0 && deletions.length === this.#files.size && deletions.length === changes.length) {
      throw new StoreError(
        `The task left nothing of ${this.#row}, so no change was stored; delete a whole row yourself.`,
      );
    }
    store.refresh(this.#row);
    for (const { name, stored } of changes) {
      const present = await store.checksums(stored);
      if ((present && digestOfFiles(present)) === this.#files.get(name)?.digest) continue;
      throw new StoreError(
        `${stored.uri} was changed by something else while the task ran, so no change was stored; derive again.`,
      );
    }
    // Deletions come last, so that a kill cannot lose a file that was only renamed.
    for (const { stored, now } of changes) {
      if (now) await store.putFileset(stored, now.fileset, { checksums: now.checksums });
    }
    for (const [stored, value] of fields) await store.putField(stored, value);
    for (const { stored } of deletions) await store.remove(stored, { primary: true });
    return [...changes.map(({ stored }) => stored.uri), ...fields.map(([{ uri }]) => uri)];
  }

  async #copyEntries(entries: readonly Entry[], signal: AbortSignal): Promise<void> {
    const store = this.#store;
    for (const entry of entries) {
      signal.throwIfAborted();
      if (entry.children) {
        await this.#copyEntries(entry.children(), signal);
        continue;
      }
      const stored = store.gather(this.#row, entry, entries, entry.kind === "folder" ? Directory : File);
      if (!stored) continue;
      const why = await store.whyUnfetched(stored);
      if (why !== undefined) throw new FormatError(`The row cannot be copied: ${why}.`);
      // Scans of one type are told apart by their numbers.
      const name = entry.order === undefined ? (entry.alias ?? entry.path) : `${entry.order}-${entry.path}`;
      const path = join(this.folder.path, name);
      if (pathProblem(name) || this.#files.has(name))
        throw new FormatError(`${entry.uri} cannot be copied as "${name}"; rename it.`);
      const digest = digestOfFiles((await store.checksums(stored)) ?? {});
      mkdirSync(dirname(path), { recursive: true });
      const original = await store.getFileset(stored);
      const copied = await copyFileSet(original, dirname(path), { stem: `.${basename(path)}`, signal });
      renameSync(copied.path, path);
      this.#files.set(name, { stored, digest });
    }
  }

  async #changedFiles(): Promise<EntryChange[]> {
    const found = filesOf(this.folder.members, true).map(([role]) => role.slice(1));
    const copiedEntryOf = (file: string): string | undefined => {
      for (let name = file; name !== "."; name = dirname(name)) if (this.#files.has(name)) return name;
      return undefined;
    };
    const present = new Set(found.map((file) => copiedEntryOf(file) ?? file));
    present.delete(FIELDS_FILE);
    const unstorable = [...present].filter((name) => pathProblem(name));
    if (unstorable.length > 0)
      throw new FormatError(`The task left ${listed(unstorable, 3)} in the row, which cannot be stored; remove it.`);

    const changes: EntryChange[] = [];
    for (const name of present) {
      const copied = this.#files.get(name);
      const role = extensionOf(name);
      const stored =
        copied?.stored ??
        this.#store.locateFileset(this.#row, null, name.slice(0, name.length - role.length), File, [role]);
      const fileset = stored.format.wrap({ [Object.keys(stored.members)[0] ?? ""]: join(this.folder.path, name) });
      const checksums = await checksumsOf(fileset.members, stored.format.folder);
      if (digestOfFiles(checksums) !== copied?.digest) changes.push({ name, stored, now: { fileset, checksums } });
    }
    for (const [name, { stored }] of this.#files) {
      if (!present.has(name)) changes.push({ name, stored });
    }
    return changes;
  }

  async #changedFields(): Promise<[StoredField, FieldValue][]> {
    const now = await readFields(join(this.folder.path, FIELDS_FILE));
    const dropped = [...this.#fields.keys()].find((name) => !now.has(name));
    if (dropped !== undefined) {
      throw new FormatError(`The task removed the field "${dropped}", which cannot be stored; set it to "" instead.`);
    }
    const changes: [StoredField, FieldValue][] = [];
    for (const [name, value] of now) {
      const before = this.#fields.get(name);
      if (before && canonicalJson(before.value) === canonicalJson(value)) continue;
      if (!isFieldValue(value)) {
        throw new FormatError(
          `The task set the field "${name}" to ${JSON.stringify(value)}; give text, a number, true or false.`,
        );
      }
      changes.push([before?.stored ?? this.#store.locateField(this.#row, null, name), value]);
    }
    return changes;
  }
}

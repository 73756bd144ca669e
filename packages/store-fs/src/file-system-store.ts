import { mkdirSync } from "node:fs";
import { UsageError } from "@frametree/base";
import {
  type Entry,
  FIELDS_FILE,
  folderEntries,
  type Leaf,
  LocalStore,
  listFolder,
  type Owner,
  PROVENANCE_FOLDER,
  rowFolderName,
  type TreeQuery,
  type TreeRow,
} from "@frametree/core";
import type { Datatype } from "@frametree/formats";

const OURS = "__frametree__";

/** The unnamed frameset's folder is `_`. */
const folderOf = (frameset: string): string => frameset || "_";

/** Plain folders, one level for each layer of the hierarchy, laid out as Python FrameTree lays them out. */
export class FileSystemStore extends LocalStore {
  async createDataTree(_layers: readonly string[], leaves: readonly Leaf[]): Promise<void> {
    const bad = leaves
      .flatMap((leaf) => leaf.labels)
      .find((label) => label === OURS || !/^[^./][^/]*$/.test(label ?? ""));
    if (bad !== undefined)
      throw new UsageError(`The ID "${bad ?? ""}" cannot name a folder; choose another hierarchy or ID.`);
    for (const { labels } of [{ labels: [] }, ...leaves]) mkdirSync(this.pathOf(labels.join("/")), { recursive: true });
  }

  async populateTree({ layers, wants }: TreeQuery): Promise<Leaf[]> {
    const leaves: Leaf[] = [];
    const descend = (labels: string[]): void => {
      for (const { name, isFolder } of listFolder(this.pathOf(labels.join("/")))) {
        if (!isFolder || name === OURS || !wants(labels.length, name)) continue;
        if (labels.length + 1 === layers.length) leaves.push({ labels: [...labels, name] });
        else descend([...labels, name]);
      }
    };
    descend([]);
    return leaves;
  }

  async populateRow(
    row: TreeRow,
    origin: "primary" | "derived",
    kind: Datatype["kind"],
    only?: string,
  ): Promise<Entry[]> {
    const read = (folder: string, owner: Owner): Entry[] | Promise<Entry[]> =>
      kind === "field" ? this.fieldEntries(folder + FIELDS_FILE, owner) : folderEntries(this.root, folder, owner);
    if (origin === "primary" && row.isLeaf) return read(this.#primaryFolder(row), null);

    const entries: Entry[] = [];
    if (origin === "derived") {
      const parent = this.#derivativesFolder(row);
      for (const { name, isFolder } of listFolder(this.pathOf(parent))) {
        if (!isFolder || name === OURS || (only !== undefined && name !== folderOf(only))) continue;
        entries.push(...(await read(`${parent}${name}/`, name === "_" ? "" : name)));
      }
      return entries;
    }
    if (row.place) {
      // The sub-folders of a subject's folder, or of the root, are other rows.
      const holdsRows = row.place.length < row.kind.hierarchy.layers.length;
      entries.push(...(await read(ownFolder(row), null)).filter((entry) => !holdsRows || entry.kind !== "folder"));
    }
    return [...entries, ...(await read(this.#primaryFolder(row), null))];
  }

  protected filesetUri(row: TreeRow, owner: Owner, path: string): string {
    return (owner === null ? this.#primaryFolder(row) : `${this.#derivativesFolder(row)}${folderOf(owner)}/`) + path;
  }

  protected fieldUri(row: TreeRow, owner: Owner): string {
    return this.filesetUri(row, owner, FIELDS_FILE);
  }

  protected provenanceUri(row: TreeRow, frameset: string): string {
    return this.filesetUri(row, frameset, PROVENANCE_FOLDER);
  }

  protected framesetUri(frameset: string): string {
    return `${OURS}/${folderOf(frameset)}`;
  }

  #primaryFolder(row: TreeRow): string {
    return row.isLeaf ? ownFolder(row) : `${this.#derivativesFolder(row)}${OURS}/`;
  }

  #derivativesFolder(row: TreeRow): string {
    return row.isLeaf ? `${ownFolder(row)}${OURS}/` : `${OURS}/${rowFolderName(row)}/`;
  }
}

const ownFolder = (row: TreeRow): string => (row.place ?? []).map((label) => `${label}/`).join("");

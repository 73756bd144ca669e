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

const OUR_FOLDER = "__frametree__";

/** The unnamed frameset's folder is `_`. */
const framesetFolderName = (frameset: string): string => frameset || "_";

/** Plain folders, one level for each layer of the hierarchy, laid out as Python FrameTree lays them out. */
export class FileSystemStore extends LocalStore {
  async createDataTree(_layers: readonly string[], leaves: readonly Leaf[]): Promise<void> {
    const bad = leaves
      .flatMap((leaf) => leaf.labels)
      .find((label) => label === OUR_FOLDER || !/^[^./][^/]*$/.test(label ?? ""));
    if (bad !== undefined)
      throw new UsageError(`The ID "${bad ?? ""}" cannot name a folder; choose another hierarchy or ID.`);
    mkdirSync(this.pathOf(""), { recursive: true });
    for (const { labels } of leaves) mkdirSync(this.pathOf(labels.join("/")), { recursive: true });
  }

  async populateTree({ layers, wants }: TreeQuery): Promise<Leaf[]> {
    const leaves: Leaf[] = [];
    const descend = (labels: string[]): void => {
      for (const { name, isFolder } of listFolder(this.pathOf(labels.join("/")))) {
        if (!isFolder || name === OUR_FOLDER || !wants(labels.length, name)) continue;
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
    if (origin === "derived") return this.#listDerivatives(row, kind, only);
    if (row.isLeaf || !row.place) return this.#list(this.#primaryFolder(row), null, kind);

    const inOwnFolder = await this.#list(ownFolder(row), null, kind);
    // The sub-folders of a subject's folder, or of the root, are other rows.
    const holdsRows = row.place.length < row.kind.hierarchy.layers.length;
    const entries = inOwnFolder.filter((entry) => !holdsRows || entry.kind !== "folder");
    return [...entries, ...(await this.#list(this.#primaryFolder(row), null, kind))];
  }

  protected filesetUri(row: TreeRow, owner: Owner, path: string): string {
    if (owner === null) return this.#primaryFolder(row) + path;
    return `${this.#derivativesFolder(row)}${framesetFolderName(owner)}/${path}`;
  }

  protected fieldUri(row: TreeRow, owner: Owner): string {
    return this.filesetUri(row, owner, FIELDS_FILE);
  }

  protected provenanceUri(row: TreeRow, frameset: string): string {
    return this.filesetUri(row, frameset, PROVENANCE_FOLDER);
  }

  protected framesetUri(frameset: string): string {
    return `${OUR_FOLDER}/${framesetFolderName(frameset)}`;
  }

  #list(folder: string, owner: Owner, kind: Datatype["kind"]): Entry[] | Promise<Entry[]> {
    return kind === "field" ? this.fieldEntries(folder + FIELDS_FILE, owner) : folderEntries(this.root, folder, owner);
  }

  /** The derivatives of every frameset, or of the frameset `only`. */
  async #listDerivatives(row: TreeRow, kind: Datatype["kind"], only: string | undefined): Promise<Entry[]> {
    const parent = this.#derivativesFolder(row);
    const entries: Entry[] = [];
    for (const { name, isFolder } of listFolder(this.pathOf(parent))) {
      if (!isFolder || name === OUR_FOLDER) continue;
      if (only !== undefined && name !== framesetFolderName(only)) continue;
      const owner = name === "_" ? "" : name;
      entries.push(...(await this.#list(`${parent}${name}/`, owner, kind)));
    }
    return entries;
  }

  #primaryFolder(row: TreeRow): string {
    return row.isLeaf ? ownFolder(row) : `${this.#derivativesFolder(row)}${OUR_FOLDER}/`;
  }

  #derivativesFolder(row: TreeRow): string {
    return row.isLeaf ? `${ownFolder(row)}${OUR_FOLDER}/` : `${OUR_FOLDER}/${rowFolderName(row)}/`;
  }
}

const ownFolder = (row: TreeRow): string => (row.place ?? []).map((label) => `${label}/`).join("");

import { existsSync } from "node:fs";
import { relative } from "node:path";
import { canonicalJson, UsageError, whileClaimed, writeAtomically } from "@frametree/base";
import type {
  Derivative,
  Keys,
  Leaf,
  Naming,
  Owner,
  Stored,
  StoredField,
  StoredFileSet,
  TreeRow,
} from "@frametree/core";
import {
  type Checksums,
  type FieldValue,
  type FileSet,
  type Format,
  fieldToJson,
  type Metadata,
} from "@frametree/formats";
import { Folder, TopFolder } from "../files/folder.ts";
import { jsonText, readSidecar } from "../files/sidecars.ts";
import { parseItemPath } from "../names/entry-path.ts";
import { formatFileStem } from "../names/file-name.ts";
import { bareId, toLabel } from "../names/labels.ts";
import type { BidsPlace } from "../names/layout.ts";
import { bidsPlaceOf, OWN_FOLDER, rowFolderOf } from "../names/layout.ts";
import { sinkPath } from "../names/sink-path.ts";
import { fitsCell, isPlainText } from "../tables/id-table.ts";
import type { TableLine } from "../tables/tables.ts";
import { tableLinesFor } from "../tables/tables.ts";
import {
  addSidecar,
  isAddedSidecar,
  removeAddedSidecar,
  sidecarBeside,
  withoutMarker,
} from "../write/added-sidecar.ts";
import { addToBidsignore, patternsFor } from "../write/bidsignore.ts";
import { ensureDerivativeDataset, type Links } from "../write/derivative-dataset.ts";
import { createRawDataset, keysFromName } from "../write/raw-dataset.ts";
import { BidsReader, UNNAMED } from "./bids-reader.ts";

/** A BIDS dataset. Each frameset's derivatives form a derivative dataset under `derivatives/`. */
export class BidsStore extends BidsReader {
  readonly #rawRoot: string;

  /** `rawRoot` is the dataset that the derivatives are made from, if `folder` holds nothing but them. */
  constructor(folder: string, rawRoot?: string) {
    super(folder, "bids");
    this.#rawRoot = rawRoot ?? this.root;
  }

  derivativesIn(folder: string): BidsStore {
    return new BidsStore(folder, this.root);
  }

  labelFor(id: string): string {
    return toLabel(bareId(id));
  }

  async createDataTree(layers: readonly string[], leaves: readonly Leaf[]): Promise<void> {
    this.refresh();
    await createRawDataset(this.root, this.tables, layers, leaves);
    this.refresh();
  }

  sinkPath(naming: Naming): string | undefined {
    return sinkPath(naming);
  }

  override locateFileset(
    row: TreeRow,
    owner: Owner,
    path: string,
    format: Format,
    roles: readonly string[],
  ): StoredFileSet {
    const item = super.locateFileset(row, owner, path, format, roles);
    const name = parseItemPath(path);
    const members = { ...item.members };
    // The sidecar of x.surf.gii is x.json.
    if (name?.extension && roles.indexOf(".json") > 0) members[".json"] = sidecarBeside(item.uri);
    return { ...item, members, keys: name?.entities };
  }

  /** A sidecar that we added is ignored, so that an output with a sidecar of its own may replace it. */
  override async checksums(item: StoredFileSet, reread?: boolean): Promise<Checksums | undefined> {
    const { ".json": sidecar, ...others } = item.members;
    const isOutput = item.owner !== null && item.inherited === undefined;
    const hasSidecar = sidecar !== undefined && sidecar !== item.uri;
    const isAdded = isOutput && hasSidecar && (await isAddedSidecar(this.pathOf(sidecar)));
    return super.checksums(isAdded ? { ...item, members: others } : item, reread);
  }

  async amendments(output: Derivative, fileset: FileSet): Promise<Record<string, string>> {
    const sidecar = fileset.members[".json"];
    const name = parseItemPath(output.item.path);
    if (!name || sidecar === undefined || sidecar === fileset.path) return {};
    const own = await readSidecar(sidecar);
    const keys = {
      ...(output.item.owner === null && keysFromName(name)),
      ...withoutMarker(own),
      ...this.#describeSources(output).keys,
    };
    return canonicalJson(keys) === canonicalJson(own) ? {} : { ".json": jsonText(keys) };
  }

  override async putFileset(
    item: StoredFileSet,
    fileset: FileSet,
    options: { checksums: Checksums; move?: boolean; durable?: boolean },
  ): Promise<void> {
    await this.#ignore(item.owner, Object.values(item.members));
    await super.putFileset(item, fileset, options);
    if (item.owner !== null) return;
    this.refresh(item.row);
    await this.#completeMetadata(item);
  }

  async describeDerivative(output: Derivative): Promise<void> {
    const { item } = output;
    const name = parseItemPath(item.path);
    if (item.kind === "field" || item.owner === null || !name) return;
    const { keys, links } = this.#describeSources(output);
    await this.#describeDataset(item.owner, links);
    if (!keys.Sources || ".json" in item.members) return;
    await this.#ignore(item.owner, [item.uri, sidecarBeside(item.uri)]);
    await addSidecar(this.pathOf(item.uri), keys);
  }

  override async remove(item: Stored, options?: { primary?: boolean }): Promise<void> {
    if (item.kind === "fileset" && item.owner !== null && parseItemPath(item.path)) {
      this.checkWritable(item);
      await removeAddedSidecar(Object.values(item.members).map((uri) => this.pathOf(uri)));
    }
    await super.remove(item, options);
  }

  /** A primary field is a cell of participants.tsv or sessions.tsv. A value that a cell would alter is kept in a file. */
  override async putField(item: StoredField, value: FieldValue, options?: { durable?: boolean }): Promise<void> {
    const { row, owner, path } = item;
    const [line] = owner === null ? tableLinesFor(bidsPlaceOf(row)) : [];
    if (line && (path === line.kind.idColumn || !isPlainText(path))) {
      throw new UsageError(`"${path}" cannot be a column of ${line.uri}; give the field another path.`);
    }
    const text = typeof value === "object" ? JSON.stringify(fieldToJson(value)) : String(value);
    const cell = line && fitsCell(text) ? text : null;
    if (cell === null) {
      if (owner === null) await addToBidsignore(this.root, [`${OWN_FOLDER}/`], this.claims(""));
      await super.putField(item, value, options);
    }
    if (!line) return;
    // BIDS wants a row for every folder, also in a table that is only now being created.
    const changes = new Map(this.#labelsToList(line).map((label) => [label, new Map<string, string | null>()]));
    changes.set(line.label, new Map([[path, cell]]));
    await this.tables.edit(line.uri, line.kind, changes);
    this.refresh(row);
  }

  override async saveFramesetDefinition(frameset: string, text: string): Promise<void> {
    await this.#describeDataset(frameset, { raw: this.#linkTo(frameset, this.#rawRoot) });
    await super.saveFramesetDefinition(frameset, text);
    this.refresh();
  }

  protected filesetUri(row: TreeRow, owner: Owner, path: string): string {
    const folder = this.datasetUri(owner) + rowFolderOf(row);
    const name = parseItemPath(path);
    if (!name) return folder + path;
    const { sub, ses } = bidsPlaceOf(row) ?? {};
    const entities: Record<string, string> = { ...name.entities, ...(sub && { sub }), ...(ses && { ses }) };
    const subfolders = entityFolders({ sub, ses }, entities);
    const stem = formatFileStem(name.suffix, entities) + (name.extension ? `.${name.extension}` : "");
    return `${folder}${subfolders}${name.datatype}/${stem}`;
  }

  /** The labels that must have a row in the table of `line`. An existing participants.tsv is not completed. */
  #labelsToList({ uri, place: { sub, ses } }: TableLine): readonly string[] {
    if (ses) return new Folder(this.root, `sub-${sub}/`).labels("ses");
    if (existsSync(this.pathOf(uri))) return [];
    return new TopFolder(this.root, "").subjects;
  }

  #ignore(owner: Owner, uris: readonly string[]): Promise<void> {
    const dataset = this.datasetUri(owner);
    const patterns = patternsFor(uris.map((uri) => uri.slice(dataset.length)));
    return addToBidsignore(this.pathOf(dataset), patterns, this.claims(owner ?? ""));
  }

  #describeDataset(frameset: string, links: Links): Promise<void> {
    const folder = this.pathOf(this.framesetUri(frameset));
    return ensureDerivativeDataset(folder, frameset || UNNAMED, links, this.claims(frameset));
  }

  #linkTo(frameset: string, path: string): string {
    return encodePath(relative(this.pathOf(this.framesetUri(frameset)), path));
  }

  /** The files that a derivative is made from as BIDS URIs, and the links to other datasets that these need. */
  #describeSources({ item: { owner: frameset }, inputs }: Derivative): { keys: Metadata; links: Links } {
    const links: Record<string, string> = {};
    const sources = new Set<string>();
    for (const { kind, owner, uri } of inputs) {
      if (kind === "field" || frameset === null) continue;
      const dataset = this.datasetUri(owner);
      const root = owner !== null && existsSync(this.pathOf(uri)) ? this.root : this.#rawRoot;
      const isHere = owner === frameset && root === this.root;
      const name = isHere ? "" : linkName(owner);
      if (!isHere) links[name] = this.#linkTo(frameset, `${root}/${dataset}`);
      sources.add(`bids:${name}:${encodePath(uri.slice(dataset.length))}`);
    }
    return { keys: sources.size > 0 ? { Sources: [...sources] } : {}, links };
  }

  /** If a file lacks keys that its name requires, such as `TaskName`, adds them to a sidecar for the whole task. */
  async #completeMetadata(item: StoredFileSet): Promise<void> {
    const name = parseItemPath(item.path);
    const task = name?.entities.task;
    if (!name || !task || !bidsPlaceOf(item.row)?.sub) return;
    const keys = keysFromName(name);
    const known = await this.inheritedMetadata(item);
    if (Object.keys(keys).every((key) => Object.hasOwn(known, key))) return;
    const path = this.pathOf(`${formatFileStem(name.suffix, { task })}.json`);
    await whileClaimed(this.claims(""), { name: "task-sidecar", what: path }, async () => {
      const existing = existsSync(path) ? await readSidecar(path) : {};
      writeAtomically(path, jsonText({ ...keys, ...existing }));
    });
    if (patternsFor([item.uri]).length > 0) await this.#ignore(null, [relative(this.root, path)]);
    this.refresh();
  }
}

const encodePath = (path: string): string => encodeURI(path).replace(/[#?]/g, encodeURIComponent);

/** The name of a dataset in BIDS URIs. */
function linkName(owner: Owner): string {
  if (owner === null) return "raw";
  if (owner === "raw") return "derivatives-raw";
  return owner || UNNAMED;
}

/** The folders between a row's own and a datatype's, such as `ses-1/` for a subject's file that names a session. */
function entityFolders({ sub, ses }: BidsPlace, entities: Keys): string {
  if (sub && ses) return "";
  const keys = sub ? ["ses"] : ["tpl", "cohort"];
  return keys
    .filter((key) => entities[key])
    .map((key) => `${key}-${entities[key]}/`)
    .join("");
}

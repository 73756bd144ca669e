import { existsSync } from "node:fs";
import { relative } from "node:path";
import { canonicalJson, UsageError, whileClaimed, writeAtomically } from "@frametree/base";
import type { Derivative, Leaf, Naming, Owner, Stored, StoredField, StoredFileSet, TreeRow } from "@frametree/core";
import {
  type Checksums,
  type FieldValue,
  type FileSet,
  type Format,
  fieldToJson,
  type Metadata,
} from "@frametree/formats";
import { addSidecar, isAddedSidecar, removeAddedSidecar, sidecarBeside, unmarked } from "./added-sidecar.ts";
import { BidsReader, UNNAMED } from "./bids-reader.ts";
import { ignore, patternsFor } from "./bidsignore.ts";
import { ensureDerivativeDataset, type Links } from "./derivative-dataset.ts";
import { Folder, TopFolder } from "./folder.ts";
import { fitsCell, isPlainText } from "./id-table.ts";
import { OWN_FOLDER, placeOf, rowFolderOf } from "./layout.ts";
import { bareId, formatFileStem, parseItemPath, toLabel } from "./names.ts";
import { createRawDataset, keysFromName } from "./raw-dataset.ts";
import { jsonText, readSidecar } from "./sidecars.ts";
import { sinkPath } from "./sink-path.ts";
import { linesOf } from "./tables.ts";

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
    // The sidecar of x.surf.gii is x.json.
    const sidecar = name?.extension && roles.indexOf(".json") > 0 && { ".json": sidecarBeside(item.uri) };
    return { ...item, members: { ...item.members, ...sidecar }, keys: name?.entities };
  }

  /** A sidecar that we added is not in the way of an output that brings its own. */
  override async checksums(item: StoredFileSet, reread?: boolean): Promise<Checksums | undefined> {
    const { ".json": sidecar, ...others } = item.members;
    const isOutput = item.owner !== null && item.inherited === undefined;
    const isAdded =
      isOutput && sidecar !== undefined && sidecar !== item.uri && (await isAddedSidecar(this.pathOf(sidecar)));
    return super.checksums(isAdded ? { ...item, members: others } : item, reread);
  }

  async amendments(output: Derivative, fileset: FileSet): Promise<Record<string, string>> {
    const sidecar = fileset.members[".json"];
    const name = parseItemPath(output.item.path);
    if (!name || sidecar === undefined || sidecar === fileset.path) return {};
    const own = await readSidecar(sidecar);
    const keys = {
      ...(output.item.owner === null && keysFromName(name)),
      ...unmarked(own),
      ...this.#sourcesOf(output).keys,
    };
    return canonicalJson(keys) === canonicalJson(own) ? {} : { ".json": jsonText(keys) };
  }

  override async putFileset(
    item: StoredFileSet,
    fileset: FileSet,
    options: { checksums: Checksums; move?: boolean },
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
    const { keys, links } = this.#sourcesOf(output);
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

  /** A primary field is a cell of participants.tsv or sessions.tsv. What a cell would change is `n/a` there. */
  override async putField(item: StoredField, value: FieldValue): Promise<void> {
    const { row, owner, path } = item;
    const [line] = owner === null ? linesOf(placeOf(row)) : [];
    if (line && (path === line.subject.idColumn || !isPlainText(path))) {
      throw new UsageError(`"${path}" cannot be a column of ${line.uri}; give the field another path.`);
    }
    const text = typeof value === "object" ? JSON.stringify(fieldToJson(value)) : String(value);
    const cell = line && fitsCell(text) ? text : null;
    if (cell === null) {
      if (owner === null) await ignore(this.root, [`${OWN_FOLDER}/`], this.claims(""));
      await super.putField(item, value);
    }
    if (!line) return;
    // BIDS wants a row for every folder, also in a table that is only now being made.
    const { sub, ses } = line.place;
    const others = ses
      ? new Folder(this.root, `sub-${sub}/`).labels("ses")
      : existsSync(this.pathOf(line.uri))
        ? []
        : new TopFolder(this.root, "").subjects;
    const changes = new Map(others.map((label) => [label, new Map<string, string | null>()]));
    await this.tables.edit(line.uri, line.subject, changes.set(line.label, new Map([[path, cell]])));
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
    const { sub, ses } = placeOf(row) ?? {};
    const entities: Record<string, string> = { ...name.entities, ...(sub && { sub }), ...(ses && { ses }) };
    const below = (sub ? (ses ? [] : ["ses"]) : ["tpl", "cohort"]).filter((key) => entities[key]);
    const stem = formatFileStem(name.suffix, entities) + (name.extension ? `.${name.extension}` : "");
    return `${folder}${below.map((key) => `${key}-${entities[key]}/`).join("")}${name.datatype}/${stem}`;
  }

  #ignore(owner: Owner, uris: readonly string[]): Promise<void> {
    const dataset = this.datasetUri(owner);
    const patterns = patternsFor(uris.map((uri) => uri.slice(dataset.length)));
    return ignore(this.pathOf(dataset), patterns, this.claims(owner ?? ""));
  }

  #describeDataset(frameset: string, links: Links): Promise<void> {
    const folder = this.pathOf(this.framesetUri(frameset));
    return ensureDerivativeDataset(folder, frameset || UNNAMED, links, this.claims(frameset));
  }

  #linkTo(frameset: string, path: string): string {
    return encodePath(relative(this.pathOf(this.framesetUri(frameset)), path));
  }

  /** The files that a derivative is made from as BIDS URIs, and the links to other datasets that these need. */
  #sourcesOf({ item: { owner: frameset }, inputs }: Derivative): { keys: Metadata; links: Links } {
    const links: Record<string, string> = {};
    const sources = new Set<string>();
    for (const { kind, owner, uri } of inputs) {
      if (kind === "field" || frameset === null) continue;
      const dataset = this.datasetUri(owner);
      const root = owner !== null && existsSync(this.pathOf(uri)) ? this.root : this.#rawRoot;
      const isHere = owner === frameset && root === this.root;
      const name = isHere ? "" : owner === null ? "raw" : owner === "raw" ? "derivatives-raw" : owner || UNNAMED;
      if (!isHere) links[name] = this.#linkTo(frameset, `${root}/${dataset}`);
      sources.add(`bids:${name}:${encodePath(uri.slice(dataset.length))}`);
    }
    return { keys: sources.size > 0 ? { Sources: [...sources] } : {}, links };
  }

  /** Puts the keys that a name calls for, and that its file came without, in a sidecar for the whole task. */
  async #completeMetadata(item: StoredFileSet): Promise<void> {
    const name = parseItemPath(item.path);
    const task = name?.entities.task;
    if (!name || !task || !placeOf(item.row)?.sub) return;
    const keys = keysFromName(name);
    const known = await this.inheritedMetadata(item);
    if (Object.keys(keys).every((key) => Object.hasOwn(known, key))) return;
    const path = this.pathOf(`${formatFileStem(name.suffix, { task })}.json`);
    await whileClaimed(this.claims(""), "task-sidecar", async () => {
      writeAtomically(path, jsonText({ ...keys, ...(existsSync(path) && (await readSidecar(path))) }));
    });
    if (patternsFor([item.uri]).length > 0) await this.#ignore(null, [relative(this.root, path)]);
    this.refresh();
  }
}

const encodePath = (path: string): string => encodeURI(path).replace(/[#?]/g, encodeURIComponent);

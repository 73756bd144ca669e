import { isRecord, type JsonValue } from "@frametree/base";
import {
  type DownloadOptions,
  type Entry,
  type Leaf,
  type ListedEntry,
  type LocalFile,
  type OnBytes,
  type Owner,
  type RemoteEntry,
  type RemoteFile,
  type RemoteListing,
  RemoteStore,
  type Stored,
  type StoredField,
  type StoredFileSet,
  selectFiles,
  type TreeQuery,
  type TreeRow,
} from "@frametree/core";
import {
  type Checksums,
  type Datatype,
  type FieldValue,
  type FileSet,
  type Format,
  type Metadata,
  parseUserJson,
} from "@frametree/formats";
import { Archive, checkDeletable } from "./archive.ts";
import { groupBy } from "./batch.ts";
import { Client } from "./client.ts";
import { createSessions } from "./create.ts";
import { dumpHeader } from "./dicom-header.ts";
import * as entries from "./entries.ts";
import { Fields } from "./fields.ts";
import { asLabel, checkedLabel, checkedResource, DEFINITIONS, labelOf, PROVENANCE } from "./labels.ts";
import { listLeaves } from "./leaves.ts";
import { Project } from "./project.ts";
import { couldHold, FIT, fitOf, isDicom, scanLabelFor } from "./resource-kinds.ts";
import { siteOf, type XnatSettings } from "./settings.ts";
import { download, type Route, refuseReservedNames, upload } from "./transfer.ts";

/** An XNAT project, laid out as Python FrameTree lays it out. */
export class XnatStore extends RemoteStore {
  override readonly defaultHierarchy = ["subject", "session"];
  protected readonly project: Project;
  readonly #client: Client;
  readonly #archive: Archive;
  readonly #fields: Fields;
  /** The files of derived entries, by which a sink tells its own from those of another with the same stem. */
  readonly #held = new WeakMap<Entry, readonly RemoteFile[]>();

  /** `name` is the one that the store has in addresses. */
  constructor(name: string, project: string, settings: XnatSettings) {
    const server = siteOf(settings.server);
    super(`${name}//${checkedLabel("project", project)}`, `${server} ${project}`, settings);
    this.#client = new Client({ ...settings, server }, this.traffic);
    this.project = new Project(this.#client, project);
    this.#archive = new Archive(this.#client, this.project);
    this.#fields = new Fields(this.#client, this.project);
  }

  async connect(): Promise<void> {
    await this.#archive.resources.of(this.project).catch(async (error: unknown) => {
      await this.disconnect();
      throw error;
    });
  }

  override async disconnect(): Promise<void> {
    await super.disconnect();
    await this.#client.close();
  }

  override refresh(row?: TreeRow): void {
    super.refresh(row);
    const item = row && this.project.listedItemOf(row);
    if (!item) this.project.forgetSubjects();
    if (row && !item) return;
    this.#archive.forget(item);
    this.#fields.forget(item);
  }

  createDataTree(layers: readonly string[], leaves: readonly Leaf[]): Promise<void> {
    return createSessions(this.#client, this.project, layers, leaves);
  }

  labelFor(id: string): string {
    return asLabel(id);
  }

  populateTree(query: TreeQuery): Promise<Leaf[]> {
    return listLeaves(this.project, this.#fields, query);
  }

  async populateRow(row: TreeRow, origin: entries.Origin, kind: Datatype["kind"]): Promise<Entry[]> {
    const item = await this.project.itemOf(row);
    if (!item) return [];
    const base = this.project.uriOf(row);
    if (kind === "field") return entries.fieldEntries(base, (await this.#fields.all(item)).keys(), origin);
    const [scans, resources] = await Promise.all([
      origin === "primary" && row.isLeaf ? this.#archive.scans.get(item.id) : [],
      origin === "primary" ? this.#archive.resources.namesOf(item) : this.#archive.resources.of(item),
    ]);
    const own = entries.resourceEntries(base, resources, origin);
    const look = async (entry: Entry): Promise<unknown> =>
      this.#held.set(entry, await this.#filesOf({ ...entry, row }));
    if (origin === "derived") await Promise.all(own.map(look));
    return [...entries.scanEntries(base, scans), ...own];
  }

  override async describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    const item = await this.project.itemOf(row);
    if (!item) return [];
    const [primary, resources, fields, scans] = await Promise.all([
      this.populateRow(row, "primary", "fileset"),
      this.#archive.resources.namesOf(item),
      this.populateRow(row, "primary", "field"),
      row.isLeaf ? this.#archive.scans.get(item.id) : [],
    ]);
    const derived = entries.resourceEntries(this.project.uriOf(row), resources, "derived");
    const all = [...primary, ...derived, ...fields, ...(await this.populateRow(row, "derived", "field"))];
    return entries.describeOnce(all, withMetadata ? scans : undefined);
  }

  plainPath(path: string): (entry: Entry) => boolean {
    return entries.plainPathTest(path);
  }

  override gather(row: TreeRow, entry: Entry, siblings: readonly Entry[], format: Format): StoredFileSet | undefined {
    const { scan, label } = entries.parseUri(entry.uri);
    if (scan !== undefined && fitOf(label, format) === FIT.no) return undefined;
    const path = scan === undefined ? entry.path : entries.scanNameIn(entry.path, entry);
    const held = this.#held.get(entry);
    return held && !couldHold(held, format) ? undefined : super.gather(row, { ...entry, path }, siblings, format);
  }

  /** Of each scan's resources, those whose labels suit best. Files are listed only where that settles nothing. */
  async breakTie(matches: readonly StoredFileSet[]): Promise<StoredFileSet[]> {
    const fit = ({ uri, format }: StoredFileSet): number => fitOf(entries.parseUri(uri).label, format);
    const scans = groupBy(matches, ({ uri }) => entries.parseUri(uri).scan ?? uri);
    const kept = Array.from(scans.values(), async (same) => {
      const best = same.filter((match) => fit(match) === Math.max(...same.map(fit)));
      if (best.length === 1 && best.every((match) => fit(match) === FIT.named)) return best;
      const fits = await Promise.all(best.map(async (match) => couldHold(await this.#filesOf(match), match.format)));
      return best.filter((_, index) => fits[index]);
    });
    return (await Promise.all(kept)).flat();
  }

  locateField(row: TreeRow, owner: Owner, path: string): StoredField {
    const uri = entries.fieldUri(this.project.uriOf(row), checkedLabel("field", labelOf(path, owner)));
    return { kind: "field", row, owner, path, uri };
  }

  /** The server reads a DICOM header and a side-car comes by itself, so that no image is downloaded to match it. */
  override async getMetadata(item: StoredFileSet, keys?: readonly string[]): Promise<Metadata> {
    const { scan } = entries.parseUri(item.uri);
    if (scan !== undefined && keys && isDicom(item.format)) {
      const src = `/archive/projects/${this.project.trueId}/experiments/${this.project.sessionOf(item.row).id}`;
      const header = await dumpHeader(this.#client, `${src}/scans/${scan}`, keys);
      if (header) return header;
    }
    const { format, members, problem } = selectFiles(item, await this.#filesOf(item));
    if (problem || (isDicom(format) && !couldHold(await this.#filesOf(item), format))) return {};
    if (!format.name.startsWith("medimage/nifti")) return super.getMetadata(item, keys);
    const sidecar = (Object.values(members)[0] ?? "").replace(/\.nii(\.gz)?$/, ".json");
    const metadata = parseUserJson((await this.readFile(item, sidecar)) ?? "{}", `${item.uri}/${sidecar}`);
    return isRecord(metadata) ? metadata : {};
  }

  /** A field of the unnamed frameset has no mark of its own, unless Python FrameTree has left a record of it. */
  async mayBePrimary(item: Stored): Promise<boolean> {
    if (item.kind === "fileset") return this.#archive.isPrimary(item);
    if (item.owner !== "") return false;
    const records = await this.#filesOf({ row: item.row, uri: this.documentsUri(item.row) });
    return !records.some(({ path }) => path === `${labelOf(item.path, "")}.json`);
  }

  override async putFileset(item: StoredFileSet, fileset: FileSet, options: { checksums: Checksums; move?: boolean }) {
    refuseReservedNames([...Object.keys(options.checksums), ...Object.values(item.members)], item.uri);
    await this.#archive.refusePrimary(item);
    await super.putFileset(item, fileset, options);
  }

  override async remove(item: Stored, options?: { primary?: boolean }): Promise<void> {
    if (item.kind === "fileset") await this.#archive.refusePrimary(item);
    await super.remove(item, options);
  }

  getChecksums(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    return this.#archive.list(entry);
  }

  async downloadFiles(
    entry: RemoteEntry,
    files: readonly RemoteFile[],
    { folder, isAll, onBytes }: DownloadOptions,
  ): Promise<void> {
    await download(await this.#route(entry, onBytes, (await this.listFiles(entry))?.id), files, folder, isAll);
  }

  createFilesetEntry(entry: RemoteEntry, item?: StoredFileSet): Promise<void> {
    return this.#archive.create(entry, item);
  }

  async uploadFiles(entry: RemoteEntry, files: readonly LocalFile[], onBytes: OnBytes): Promise<void> {
    await upload(await this.#route(entry, onBytes), files);
  }

  async deleteFiles(entry: RemoteEntry, paths?: readonly string[]): Promise<boolean> {
    const listing = await this.listFiles(entry);
    return !listing || this.#archive.delete(entry, listing, paths);
  }

  protected override checkDeletable(entry: RemoteEntry, doomed: readonly string[], kept: readonly string[]): void {
    checkDeletable(entry, doomed, kept);
  }

  protected async downloadValue({ row, owner, path }: StoredField): Promise<JsonValue | undefined> {
    const item = await this.project.itemOf(row);
    return item && this.#fields.get(item, labelOf(path, owner));
  }

  protected async uploadValue({ row, owner, path }: StoredField, value: FieldValue | undefined): Promise<boolean> {
    const item = await (value === undefined ? this.project.itemOf(row) : this.project.itemFor(row));
    return !item || this.#fields.set(item, labelOf(path, owner), value);
  }

  protected filesetUri(row: TreeRow, owner: Owner, path: string, format: Format, role: string): string {
    const isScan = owner === null && row.isLeaf;
    const label = checkedResource(isScan ? scanLabelFor(format, role) : labelOf(path, owner), path);
    const scan = isScan ? `scans/${checkedLabel("scan", entries.scanIdFor(path))}/` : "";
    return `${this.project.uriOf(row)}${scan}resources/${label}`;
  }

  protected documentsUri(row?: TreeRow): string {
    return `${this.project.uriOf(row)}resources/${row ? PROVENANCE : DEFINITIONS}`;
  }

  async #filesOf(entry: RemoteEntry): Promise<readonly RemoteFile[]> {
    return (await this.listFiles(entry))?.files ?? [];
  }

  async #route(entry: RemoteEntry, onBytes: OnBytes, id?: string): Promise<Route> {
    const path = await this.#archive.pathOf(entry, id);
    return { client: this.#client, path, onBytes, scratch: (work) => this.cache.scratch(work) };
  }
}

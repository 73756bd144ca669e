import { isRecord, type JsonValue, withoutFullStop } from "@frametree/base";
import type { EntryRequest, IncomingItem, ProvenanceReader, RowSharing } from "@frametree/core";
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
import { couldHold, isDicom } from "../encoding/format-labels.ts";
import { asLabel, checkedLabel } from "../encoding/labels.ts";
import { parseUri } from "../encoding/uris.ts";
import { createSessions } from "../project/create-sessions.ts";
import { CustomFields } from "../project/custom-fields.ts";
import { EditRights } from "../project/edit-rights.ts";
import { listLeaves } from "../project/leaves.ts";
import { Modalities } from "../project/modalities.ts";
import { XnatProject } from "../project/project.ts";
import { borrowerOf } from "../project/sharing.ts";
import { XnatClient } from "../requests/xnat-client.ts";
import { DamageError, explainDownload, refuseLostFiles } from "../resources/damage.ts";
import { dumpHeader } from "../resources/dicom-header.ts";
import { checkDeletable, EntryResources } from "../resources/entry-resources.ts";
import { innerFolder, innerListing, wholeResource } from "../resources/inner-paths.ts";
import { download, refuseReservedNames, type TransferTarget, upload } from "../resources/transfer.ts";
import { normaliseServer, type XnatSettings } from "../settings/options.ts";
import type { StoreContext } from "./context.ts";
import type { FileReader } from "./documents.ts";
import { documentReader } from "./documents.ts";
import { type EntryOrigin, plainPathTest } from "./entries.ts";
import { Places } from "./places.ts";
import { isRecorded } from "./recorded.ts";
import { RequestedEntries } from "./requested-entries.ts";
import { RowEntries } from "./row-entries.ts";
import { createRowSharing } from "./row-sharing.ts";

/** An XNAT project, laid out as Python FrameTree lays it out. */
export class XnatStore extends RemoteStore {
  override readonly defaultHierarchy = ["subject", "session"];
  protected readonly project: XnatProject;
  readonly #client: XnatClient;
  readonly #entryResources: EntryResources;
  readonly #fields: CustomFields;
  readonly #rights: EditRights;
  #modalities = new Modalities();
  readonly #places: Places;
  readonly #context: StoreContext;
  readonly #entries: RowEntries;
  readonly #requested: RequestedEntries;
  readonly #documents: ProvenanceReader;
  readonly sharing: RowSharing;

  /** `name` is the one that the store has in addresses. */
  constructor(name: string, project: string, settings: XnatSettings) {
    const server = normaliseServer(settings.server);
    super(`${name}//${checkedLabel("project", project)}`, `${server} ${project}`, settings);
    this.#client = new XnatClient({ ...settings, server }, this.traffic);
    this.project = new XnatProject(this.#client, project);
    this.#entryResources = new EntryResources(this.#client, this.project);
    this.#fields = new CustomFields(this.#client, this.project);
    this.#rights = new EditRights(this.project, this.address);
    this.#places = new Places(this.project);
    const files: FileReader = {
      list: (entry) => this.listFiles(entry),
      read: (entry, path) => this.readFile(entry, path),
    };
    this.#context = { project: this.project, fields: this.#fields, entryResources: this.#entryResources, files };
    this.#entries = new RowEntries(this.#context);
    this.#requested = new RequestedEntries(this.#client, this.#context);
    this.#documents = documentReader(files, (row) => this.documentsUri(row));
    this.sharing = createRowSharing(this.#context);
  }

  async connect(): Promise<void> {
    await this.#entryResources.resources.list(this.project).catch(async (error: unknown) => {
      await this.disconnect();
      throw this.#client.explainAbsence(error, this.project.id);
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
    if (!row) {
      this.#requested.forget();
      this.#rights.forget();
    }
    if (row && !item) return;
    this.#entryResources.forget(item);
    this.#fields.forget(item);
  }

  createDataTree(layers: readonly string[], leaves: readonly Leaf[]): Promise<void> {
    return createSessions(this.#client, this.project, layers, leaves, this.#modalities);
  }

  expectExport(items: readonly IncomingItem[], warn: (message: string) => void): void {
    const scans = items.filter(({ place }) => place.row.isLeaf);
    this.#modalities = new Modalities(scans);
    if (scans.length === 0) return;
    warn(
      `The site's anonymisation script does not run on what is exported to ${this.address}; make sure that the files identify nobody.`,
    );
  }

  /** Any result needs the row's resource for records, so the server is asked to create that. */
  checkRowWritable(row: TreeRow): Promise<void> {
    return this.#rights.require(row, () => this.#entryResources.create({ row, uri: this.documentsUri(row) }));
  }

  labelFor(id: string): string {
    return asLabel(id);
  }

  populateTree(query: TreeQuery): Promise<Leaf[]> {
    return listLeaves(this.project, this.#fields, query);
  }

  populateRow(row: TreeRow, origin: EntryOrigin, kind: Datatype["kind"]): Promise<Entry[]> {
    return this.#entries.list(row, origin, kind);
  }

  populateOnRequest(row: TreeRow, request: EntryRequest): Promise<Entry[]> {
    return this.#requested.list(row, request);
  }

  override async describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    const lists = [this.#entries, this.#requested].map((entries) => entries.describe(row, withMetadata));
    return (await Promise.all(lists)).flat();
  }

  plainPath(path: string): (entry: Entry) => boolean {
    return plainPathTest(path);
  }

  override gather(row: TreeRow, entry: Entry, siblings: readonly Entry[], format: Format): StoredFileSet | undefined {
    const path = this.#entries.itemPath(entry, format);
    return path === undefined ? undefined : super.gather(row, { ...entry, path }, siblings, format);
  }

  breakTie(matches: readonly StoredFileSet[]): Promise<StoredFileSet[]> {
    return this.#entries.breakTie(matches);
  }

  locateField(row: TreeRow, owner: Owner, path: string): StoredField {
    return this.#places.field(row, owner, path);
  }

  override async whyUnfetched(item: StoredFileSet): Promise<string | undefined> {
    try {
      refuseLostFiles(item, await this.listFiles(item));
    } catch (error) {
      if (error instanceof DamageError) return withoutFullStop(error.message);
      throw error;
    }
    return super.whyUnfetched(item);
  }

  override async checksums(item: StoredFileSet, reread?: boolean): Promise<Checksums | undefined> {
    refuseLostFiles(item, await this.listFiles(item));
    return super.checksums(item, reread).catch(explainDownload);
  }

  override async getFileset(item: StoredFileSet): Promise<FileSet> {
    refuseLostFiles(item, await this.listFiles(item));
    return super.getFileset(item).catch(explainDownload);
  }

  /** Avoids downloading an image: the server reads a DICOM header, and a NIfTI sidecar is downloaded alone. */
  override async getMetadata(item: StoredFileSet, keys?: readonly string[]): Promise<Metadata> {
    const { scan } = parseUri(item.uri);
    if (scan !== undefined && keys && isDicom(item.format)) {
      const src = `/archive/projects/${this.project.realId}/experiments/${this.project.sessionOf(item.row).id}`;
      const header = await dumpHeader(this.#client, `${src}/scans/${scan}`, keys);
      if (header) return header;
    }
    const { format, members, problem } = selectFiles(item, await this.#listedFiles(item));
    if (problem || (isDicom(format) && !couldHold(await this.#listedFiles(item), format))) return {};
    if (!format.name.startsWith("medimage/nifti")) return super.getMetadata(item, keys);
    const sidecar = (Object.values(members)[0] ?? "").replace(/\.nii(\.gz)?$/, ".json");
    const text = await this.readFile(item, sidecar).catch(explainDownload);
    const metadata = parseUserJson(text ?? "{}", `${item.uri}/${sidecar}`);
    return isRecord(metadata) ? metadata : {};
  }

  /** A derivative of the unnamed frameset has a label that a user may have chosen too, so it is known by its record. */
  async mayBePrimary(item: Stored): Promise<boolean> {
    if (item.kind === "fileset" && (await this.#entryResources.isPrimary(item))) return true;
    if (item.owner !== "" || borrowerOf(this.project, item.row) !== undefined) return false;
    return !(await isRecorded(this.#context, item.row, item.path));
  }

  override async putFileset(item: StoredFileSet, fileset: FileSet, options: { checksums: Checksums; move?: boolean }) {
    refuseReservedNames([...Object.keys(options.checksums), ...Object.values(item.members)], item.uri);
    await this.#entryResources.refusePrimary(item);
    await super.putFileset(item, fileset, options);
  }

  override async remove(item: Stored, options?: { primary?: boolean }): Promise<void> {
    if (item.isLent) return;
    if (item.kind === "fileset") await this.#entryResources.refusePrimary(item);
    await super.remove(item, options);
  }

  override listProvenance(row: TreeRow, frameset: string): Promise<string[]> {
    return this.#documents.listProvenance(row, frameset);
  }

  override getProvenance(row: TreeRow, frameset: string, name: string): Promise<string | undefined> {
    return this.#documents.getProvenance(row, frameset, name);
  }

  async getChecksums(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    const { inside } = parseUri(entry.uri);
    if (inside === undefined) return this.#entryResources.list(entry);
    const whole = await this.listFiles(wholeResource(entry));
    return whole && innerListing(whole, inside);
  }

  async downloadFiles(
    entry: RemoteEntry,
    files: readonly RemoteFile[],
    { folder, isAll, onBytes }: DownloadOptions,
  ): Promise<void> {
    const { inside } = parseUri(entry.uri);
    const listing = await this.listFiles(wholeResource(entry));
    const target = await this.#transferTarget(entry, onBytes, listing?.id);
    if (!listing || inside === undefined) return download(target, files, folder, isAll);
    return download({ ...target, folder: innerFolder(listing, inside) }, files, folder, false);
  }

  async createFilesetEntry(entry: RemoteEntry, item?: StoredFileSet): Promise<void> {
    const modality = item?.owner === null ? await this.#modalities.ofScan(item) : undefined;
    await this.#rights.change(entry.row, () => this.#entryResources.create(entry, item, modality));
  }

  async uploadFiles(entry: RemoteEntry, files: readonly LocalFile[], onBytes: OnBytes): Promise<void> {
    const target = await this.#transferTarget(entry, onBytes);
    // XNAT drops an upload without a word if the user lacks the right, but says so if asked to create the resource again.
    await this.#rights.require(entry.row, () => this.#client.write("PUT", { path: target.path, allow: [404, 409] }));
    await upload(target, files);
  }

  async deleteFiles(entry: RemoteEntry, paths?: readonly string[]): Promise<boolean> {
    const listing = await this.listFiles(entry);
    if (!listing) return true;
    return this.#entryResources.delete(entry, listing, paths);
  }

  protected override checkDeletable(entry: RemoteEntry, deleted: readonly string[], kept: readonly string[]): void {
    checkDeletable(entry, deleted, kept);
  }

  protected async downloadValue(field: StoredField): Promise<JsonValue | undefined> {
    const requested = this.#requested.valueAt(field.uri);
    if (requested !== undefined) return requested;
    const item = await this.project.findItem(field.row);
    return item && this.#fields.get(item, this.#places.fieldName(field));
  }

  protected async uploadValue(field: StoredField, value: FieldValue | undefined): Promise<boolean> {
    const { row } = field;
    if (value === undefined && (await this.downloadValue(field)) === undefined) return true;
    return this.#rights.change(row, async () =>
      this.#fields.set(await this.project.ensureItem(row), this.#places.fieldName(field), value),
    );
  }

  protected filesetUri(row: TreeRow, owner: Owner, path: string, format: Format, role: string): string {
    return this.#places.filesetUri(row, owner, path, format, role);
  }

  protected documentsUri(row?: TreeRow): string {
    return this.#places.documentsUri(row);
  }

  async #listedFiles(entry: RemoteEntry): Promise<readonly RemoteFile[]> {
    return (await this.listFiles(entry))?.files ?? [];
  }

  async #transferTarget(entry: RemoteEntry, onBytes: OnBytes, id?: string): Promise<TransferTarget> {
    const path = await this.#entryResources.resourceUrl(entry, id);
    return { client: this.#client, path, onBytes, scratch: (work) => this.cache.scratch(work) };
  }
}

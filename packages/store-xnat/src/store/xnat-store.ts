import { groupBy, isRecord, type JsonValue } from "@frametree/base";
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
import { couldHold, FIT, isDicom, labelFit, scanLabelFor } from "../encoding/format-labels.ts";
import { asLabel, checkedLabel, checkedResource, DEFINITIONS, encodeLabel, PROVENANCE } from "../encoding/labels.ts";
import { fieldUri, parseUri } from "../encoding/uris.ts";
import { createSessions } from "../project/create-sessions.ts";
import { CustomFields } from "../project/custom-fields.ts";
import { listLeaves } from "../project/leaves.ts";
import { XnatProject } from "../project/project.ts";
import { XnatClient } from "../requests/retrying-client.ts";
import { dumpHeader } from "../resources/dicom-header.ts";
import { checkDeletable, EntryResources } from "../resources/entry-resources.ts";
import { download, refuseReservedNames, type TransferTarget, upload } from "../resources/transfer.ts";
import { normaliseServer, type XnatSettings } from "../settings/options.ts";
import {
  describeOnce,
  type EntryOrigin,
  fieldEntries,
  plainPathTest,
  resourceEntries,
  scanEntries,
  scanIdFor,
  scanNameIn,
} from "./entries.ts";

/** An XNAT project, laid out as Python FrameTree lays it out. */
export class XnatStore extends RemoteStore {
  override readonly defaultHierarchy = ["subject", "session"];
  protected readonly project: XnatProject;
  readonly #client: XnatClient;
  readonly #entryResources: EntryResources;
  readonly #fields: CustomFields;
  /** The files of derived entries. They show which of two sinks with the same stem an entry belongs to. */
  readonly #derivedFiles = new WeakMap<Entry, readonly RemoteFile[]>();

  /** `name` is the one that the store has in addresses. */
  constructor(name: string, project: string, settings: XnatSettings) {
    const server = normaliseServer(settings.server);
    super(`${name}//${checkedLabel("project", project)}`, `${server} ${project}`, settings);
    this.#client = new XnatClient({ ...settings, server }, this.traffic);
    this.project = new XnatProject(this.#client, project);
    this.#entryResources = new EntryResources(this.#client, this.project);
    this.#fields = new CustomFields(this.#client, this.project);
  }

  async connect(): Promise<void> {
    await this.#entryResources.resources.list(this.project).catch(async (error: unknown) => {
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
    this.#entryResources.forget(item);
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

  async populateRow(row: TreeRow, origin: EntryOrigin, kind: Datatype["kind"]): Promise<Entry[]> {
    const item = await this.project.findItem(row);
    if (!item) return [];
    const base = this.project.uriOf(row);
    if (kind === "field") return fieldEntries(base, (await this.#fields.all(item)).keys(), origin);
    const [scans, resources] = await Promise.all([
      origin === "primary" && row.isLeaf ? this.#entryResources.scans.get(item.id) : [],
      origin === "primary" ? this.#entryResources.resources.listNames(item) : this.#entryResources.resources.list(item),
    ]);
    const own = resourceEntries(base, resources, origin);
    const noteFiles = async (entry: Entry): Promise<void> => {
      this.#derivedFiles.set(entry, await this.#listedFiles({ ...entry, row }));
    };
    if (origin === "derived") await Promise.all(own.map(noteFiles));
    return [...scanEntries(base, scans), ...own];
  }

  override async describeRow(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    const item = await this.project.findItem(row);
    if (!item) return [];
    const [primary, resources, fields, scans] = await Promise.all([
      this.populateRow(row, "primary", "fileset"),
      this.#entryResources.resources.listNames(item),
      this.populateRow(row, "primary", "field"),
      row.isLeaf ? this.#entryResources.scans.get(item.id) : [],
    ]);
    const derived = resourceEntries(this.project.uriOf(row), resources, "derived");
    const all = [...primary, ...derived, ...fields, ...(await this.populateRow(row, "derived", "field"))];
    return describeOnce(all, withMetadata ? scans : undefined);
  }

  plainPath(path: string): (entry: Entry) => boolean {
    return plainPathTest(path);
  }

  override gather(row: TreeRow, entry: Entry, siblings: readonly Entry[], format: Format): StoredFileSet | undefined {
    const { scan, label } = parseUri(entry.uri);
    if (scan !== undefined && labelFit(label, format) === FIT.no) return undefined;
    const path = scan === undefined ? entry.path : scanNameIn(entry.path, entry);
    const derivedFiles = this.#derivedFiles.get(entry);
    if (derivedFiles && !couldHold(derivedFiles, format)) return undefined;
    return super.gather(row, { ...entry, path }, siblings, format);
  }

  /** Keeps each scan's resources whose labels fit best. Files are listed only if the labels do not decide. */
  async breakTie(matches: readonly StoredFileSet[]): Promise<StoredFileSet[]> {
    const fit = ({ uri, format }: StoredFileSet): number => labelFit(parseUri(uri).label, format);
    const scans = groupBy(matches, ({ uri }) => parseUri(uri).scan ?? uri);
    const kept = Array.from(scans.values(), async (same) => {
      const best = same.filter((match) => fit(match) === Math.max(...same.map(fit)));
      if (best.length === 1 && best.every((match) => fit(match) === FIT.named)) return best;
      const fits = await Promise.all(
        best.map(async (match) => couldHold(await this.#listedFiles(match), match.format)),
      );
      return best.filter((_, index) => fits[index]);
    });
    return (await Promise.all(kept)).flat();
  }

  locateField(row: TreeRow, owner: Owner, path: string): StoredField {
    const uri = fieldUri(this.project.uriOf(row), checkedLabel("field", encodeLabel(path, owner)));
    return { kind: "field", row, owner, path, uri };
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
    const metadata = parseUserJson((await this.readFile(item, sidecar)) ?? "{}", `${item.uri}/${sidecar}`);
    return isRecord(metadata) ? metadata : {};
  }

  /** A field of the unnamed frameset looks like primary data, unless Python FrameTree has left a record of it. */
  async mayBePrimary(item: Stored): Promise<boolean> {
    if (item.kind === "fileset") return this.#entryResources.isPrimary(item);
    if (item.owner !== "") return false;
    const records = await this.#listedFiles({ row: item.row, uri: this.documentsUri(item.row) });
    return !records.some(({ path }) => path === `${encodeLabel(item.path, "")}.json`);
  }

  override async putFileset(item: StoredFileSet, fileset: FileSet, options: { checksums: Checksums; move?: boolean }) {
    refuseReservedNames([...Object.keys(options.checksums), ...Object.values(item.members)], item.uri);
    await this.#entryResources.refusePrimary(item);
    await super.putFileset(item, fileset, options);
  }

  override async remove(item: Stored, options?: { primary?: boolean }): Promise<void> {
    if (item.kind === "fileset") await this.#entryResources.refusePrimary(item);
    await super.remove(item, options);
  }

  getChecksums(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    return this.#entryResources.list(entry);
  }

  async downloadFiles(
    entry: RemoteEntry,
    files: readonly RemoteFile[],
    { folder, isAll, onBytes }: DownloadOptions,
  ): Promise<void> {
    const listing = await this.listFiles(entry);
    const target = await this.#transferTarget(entry, onBytes, listing?.id);
    await download(target, files, folder, isAll);
  }

  createFilesetEntry(entry: RemoteEntry, item?: StoredFileSet): Promise<void> {
    return this.#entryResources.create(entry, item);
  }

  async uploadFiles(entry: RemoteEntry, files: readonly LocalFile[], onBytes: OnBytes): Promise<void> {
    await upload(await this.#transferTarget(entry, onBytes), files);
  }

  async deleteFiles(entry: RemoteEntry, paths?: readonly string[]): Promise<boolean> {
    const listing = await this.listFiles(entry);
    if (!listing) return true;
    return this.#entryResources.delete(entry, listing, paths);
  }

  protected override checkDeletable(entry: RemoteEntry, deleted: readonly string[], kept: readonly string[]): void {
    checkDeletable(entry, deleted, kept);
  }

  protected async downloadValue({ row, owner, path }: StoredField): Promise<JsonValue | undefined> {
    const item = await this.project.findItem(row);
    return item && this.#fields.get(item, encodeLabel(path, owner));
  }

  protected async uploadValue({ row, owner, path }: StoredField, value: FieldValue | undefined): Promise<boolean> {
    const item = await (value === undefined ? this.project.findItem(row) : this.project.ensureItem(row));
    if (!item) return true;
    return this.#fields.set(item, encodeLabel(path, owner), value);
  }

  protected filesetUri(row: TreeRow, owner: Owner, path: string, format: Format, role: string): string {
    const isScan = owner === null && row.isLeaf;
    const label = checkedResource(isScan ? scanLabelFor(format, role) : encodeLabel(path, owner), path);
    const scan = isScan ? `scans/${checkedLabel("scan", scanIdFor(path))}/` : "";
    return `${this.project.uriOf(row)}${scan}resources/${label}`;
  }

  protected documentsUri(row?: TreeRow): string {
    return `${this.project.uriOf(row)}resources/${row ? PROVENANCE : DEFINITIONS}`;
  }

  async #listedFiles(entry: RemoteEntry): Promise<readonly RemoteFile[]> {
    return (await this.listFiles(entry))?.files ?? [];
  }

  async #transferTarget(entry: RemoteEntry, onBytes: OnBytes, id?: string): Promise<TransferTarget> {
    const path = await this.#entryResources.resourceUrl(entry, id);
    return { client: this.#client, path, onBytes, scratch: (work) => this.cache.scratch(work) };
  }
}

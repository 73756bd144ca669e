import { StoreError, UsageError } from "@frametree/base";
import type { RemoteEntry, RemoteListing, StoredFileSet } from "@frametree/core";
import { checkedLabel, DEFINITIONS } from "../encoding/labels.ts";
import { encodePath, parseUri } from "../encoding/uris.ts";
import { Assessors } from "../project/assessors.ts";
import type { XnatItem } from "../project/items.ts";
import { scanType } from "../project/modalities.ts";
import type { XnatProject } from "../project/project.ts";
import { createScanCache, type XnatScan } from "../project/scans.ts";
import type { BulkCache } from "../requests/batching.ts";
import type { XnatClient } from "../requests/xnat-client.ts";
import { DamageError } from "./damage.ts";
import { type ChildResource, childPath, FileLists } from "./file-lists.ts";
import { isDerived, ResourceLists, type XnatResource } from "./resource-lists.ts";

/** XNAT deletes every file whose path starts with the given one, so a deletion that would take a kept file is refused. */
export function checkDeletable({ uri }: RemoteEntry, deleted: readonly string[], kept: readonly string[]): void {
  for (const path of deleted) {
    const alsoDeleted = kept.find((other) => other.startsWith(path));
    if (alsoDeleted === undefined) continue;
    throw new StoreError(
      `XNAT cannot delete ${path} from ${uri} without ${alsoDeleted}, whose name starts the same; give the files that stay names that start otherwise.`,
    );
  }
}

/** The `format` of a new resource, as Python FrameTree sets it. Only a derivative's is a datatype. */
function resourceFormat(label: string, fileset: StoredFileSet | undefined, isInScan: boolean): string | undefined {
  if (!fileset) return label === DEFINITIONS ? "json" : label;
  if (fileset.owner !== null) return fileset.format.name;
  return isInScan ? label : undefined;
}

/** Lists, creates and deletes the resources that hold entries, at every level of a project. */
export class EntryResources {
  readonly resources: ResourceLists;
  readonly scans: BulkCache<XnatScan[]>;
  readonly assessors: Assessors;
  readonly #client: XnatClient;
  readonly #project: XnatProject;
  readonly #files: FileLists;
  /** The URIs of the scans' and assessors' resources whose files have been listed. */
  readonly #listedBefore = new Set<string>();

  constructor(client: XnatClient, project: XnatProject) {
    this.#client = client;
    this.#project = project;
    this.#files = new FileLists(client);
    this.resources = new ResourceLists(client, project);
    this.scans = createScanCache(client, project);
    this.assessors = new Assessors(client, project);
  }

  forget(item?: XnatItem): void {
    this.resources.forget(item);
    this.scans.forget(item?.id);
    // Nothing of ours changes an assessor.
    if (!item) this.assessors.forget();
  }

  async list(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    const { scan, assessor } = parseUri(entry.uri);
    if (scan !== undefined || assessor !== undefined) return this.#listInChild(entry);
    const item = await this.#project.findItem(entry.row);
    return item && this.#listOfItem(item, entry.uri);
  }

  /** A resource that has been replaced since its ID was listed looks damaged, so its ID is then looked up again. */
  async #listOfItem(item: XnatItem, uri: string): Promise<RemoteListing | undefined> {
    const resource = await this.resources.find(item, parseUri(uri).label);
    if (!resource) return undefined;
    if (resource.isNew) return this.#listNew(item, resource, uri);
    try {
      return await this.#files.listForItem(item, resource.id, uri);
    } catch (error) {
      if (!(error instanceof DamageError) || (await this.#isStillThere(item, resource.id))) throw error;
      return this.#listOfItem(item, uri);
    }
  }

  /** The files of a resource that we have just made also show its ID. */
  async #listNew(item: XnatItem, { label, format }: XnatResource, uri: string): Promise<RemoteListing | undefined> {
    const listing = await this.#files.listByLabel(item, label, uri);
    if (listing) this.resources.note(item, { label, format, id: listing.id });
    else this.resources.forget(item);
    return listing ?? this.#listOfItem(item, uri);
  }

  async #isStillThere(item: XnatItem, id: string): Promise<boolean> {
    this.resources.forget(item);
    return (await this.resources.list(item)).some((resource) => resource.id === id);
  }

  /** The URL of an entry's resource, which uses its ID because XNAT may misread a user's label in a URL. */
  async resourceUrl(entry: RemoteEntry, knownId?: string): Promise<string> {
    const inChild = this.#scanResource(entry) ?? (await this.#assessorResource(entry));
    const item = await this.#project.findItem(entry.row);
    const id = knownId ?? (await this.#findResourceId(entry, item));
    if (item && id) return `${inChild ? childPath(inChild) : item.path}/resources/${id}`;
    throw new StoreError(`${entry.uri} is not on the server; check your right to edit, and that nobody deleted it.`);
  }

  async create(entry: RemoteEntry, fileset?: StoredFileSet, modality?: string): Promise<void> {
    const { label } = parseUri(entry.uri);
    const item = await this.#project.ensureItem(entry.row);
    const inScan = this.#scanResource(entry);
    const format = resourceFormat(label, fileset, inScan !== undefined);
    let isNew = false;
    try {
      if (inScan && fileset) await this.#createScan(inScan, fileset.path, modality);
      const path = `${inScan ? childPath(inScan) : item.path}/resources/${label}`;
      const { status } = await this.#client.write("PUT", { path, query: format ? { format } : {}, allow: [409] });
      isNew = status !== 409;
    } finally {
      if (inScan) this.scans.forget(item.id);
      else if (isNew) this.resources.note(item, { label, format: format ?? "", id: label, isNew });
      else this.resources.forget(item);
    }
  }

  /** Deletes a resource or some of its files. Returns false if the user lacks the right. */
  async delete(entry: RemoteEntry, listing: RemoteListing, paths: readonly string[] | undefined): Promise<boolean> {
    if (paths) {
      const kept = listing.files.map(({ path }) => path).filter((path) => !paths.includes(path));
      checkDeletable(entry, paths, kept);
    }
    const resource = await this.resourceUrl(entry, listing.id);
    const targets = paths?.map((file) => `${resource}/files/${encodePath(file)}`) ?? [resource];
    for (const path of targets) {
      const { status } = await this.#client.write("DELETE", { path, allow: [403, 404] });
      if (status === 403) return this.#isGone(entry, listing.id);
    }
    if (!paths) this.forget(await this.#project.findItem(entry.row));
    return true;
  }

  /** Whether a derivative would have the label of a resource that somebody uploaded to the same item. */
  async isPrimary({ row, uri, owner }: StoredFileSet): Promise<boolean> {
    if (owner === null) return false;
    const item = await this.#project.findItem(row);
    const resource = item && (await this.resources.find(item, parseUri(uri).label));
    return resource !== undefined && !isDerived(resource);
  }

  async refusePrimary(item: StoredFileSet): Promise<void> {
    if (!(await this.isPrimary(item))) return;
    throw new UsageError(`${item.uri} was not derived by FrameTree, so it is never replaced; change the sink's path.`);
  }

  /** XNAT also answers 403 for a resource that is gone, as when a deletion is sent again because its reply was lost. */
  async #isGone(entry: RemoteEntry, id: string): Promise<boolean> {
    const item = await this.#project.findItem(entry.row);
    this.forget(item);
    return (await this.#findResourceId(entry, item)) !== id;
  }

  async #findResourceId(entry: RemoteEntry, item: XnatItem | undefined): Promise<string | undefined> {
    const inScan = this.#scanResource(entry);
    if (inScan) return (await this.#files.listIds(inScan))[0];
    const resource = item && (await this.resources.find(item, parseUri(entry.uri).label));
    return resource?.id;
  }

  #scanResource({ row, uri }: RemoteEntry): ChildResource | undefined {
    const { scan, label } = parseUri(uri);
    if (!row || scan === undefined) return undefined;
    return { session: this.#project.sessionOf(row), collection: "scans", child: scan, label };
  }

  async #assessorResource({ row, uri }: RemoteEntry): Promise<ChildResource | undefined> {
    const { assessor, label } = parseUri(uri);
    if (!row || assessor === undefined) return undefined;
    const session = this.#project.sessionOf(row);
    const found = (await this.assessors.list(session)).find((other) => other.label === assessor);
    return found && { session, collection: "assessors", child: found.id, label };
  }

  /** Under an absent scan XNAT lists other things, or fails. So the scans are listed first, but only the first time. */
  async #listInChild(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    const wanted = this.#scanResource(entry) ?? (await this.#assessorResource(entry));
    if (!wanted) return undefined;
    if (!this.#listedBefore.has(entry.uri) && (await this.#isAbsentFromScans(wanted))) return undefined;
    const listing = await this.#files.listChildByLabel(wanted, entry.uri);
    if (listing) {
      this.#listedBefore.add(entry.uri);
      return listing;
    }
    return (await this.#isAbsentFromScans(wanted)) ? undefined : this.#files.listChildById(wanted, entry.uri);
  }

  async #isAbsentFromScans({ session, collection, child, label }: ChildResource): Promise<boolean> {
    if (collection !== "scans") return false;
    return !(await this.scans.get(session.id)).some(({ id, resources }) => id === child && resources.includes(label));
  }

  async #createScan(wanted: ChildResource, type: string, modality: string | undefined): Promise<void> {
    const { session, child: id } = wanted;
    const scans = await this.scans.get(session.id);
    const isOurs = (scan: XnatScan): boolean => scan.id === id && scan.type === type;
    const other = scans.find((scan) => !isOurs(scan) && (scan.id === id || [id, type].includes(scan.type)));
    if (other) {
      throw new UsageError(
        `${session.label} already has a scan ${other.id} of type "${other.type}", which "${type}" would be mixed up with; choose another path.`,
      );
    }
    if (scans.some(isOurs)) return;
    checkedLabel("scan", id);
    const query = { xsiType: scanType(modality, session.xsiType), type, quality: "usable" };
    await this.#client.write("PUT", { path: childPath(wanted), query });
  }
}

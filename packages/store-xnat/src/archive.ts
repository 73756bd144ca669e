import { StoreError, UsageError } from "@frametree/base";
import type { RemoteEntry, RemoteListing, StoredFileSet } from "@frametree/core";
import type { Bulk } from "./batch.ts";
import type { Client } from "./client.ts";
import { parseUri } from "./entries.ts";
import { FileLists, type ScanResource, scanPath } from "./file-lists.ts";
import { checkedLabel, DEFINITIONS } from "./labels.ts";
import type { Item, Project } from "./project.ts";
import { isDerived, Resources } from "./resources.ts";
import { type Scan, scanLists } from "./scans.ts";
import { encodePath } from "./transfer.ts";

/** XNAT deletes every file whose path begins as the one named does. */
export function checkDeletable({ uri }: RemoteEntry, doomed: readonly string[], kept: readonly string[]): void {
  for (const path of doomed) {
    const victim = kept.find((other) => other.startsWith(path));
    if (victim === undefined) continue;
    throw new StoreError(
      `XNAT cannot delete ${path} from ${uri} without ${victim}, whose name starts the same; give the files that stay names that start otherwise.`,
    );
  }
}

/** The resources that entries stand for, at every level: listing, making and deleting them. */
export class Archive {
  readonly resources: Resources;
  readonly scans: Bulk<Scan[]>;
  readonly #client: Client;
  readonly #project: Project;
  readonly #files: FileLists;

  constructor(client: Client, project: Project) {
    this.#client = client;
    this.#project = project;
    this.#files = new FileLists(client);
    this.resources = new Resources(client, project);
    this.scans = scanLists(client, project);
  }

  forget(item?: Item): void {
    this.resources.forget(item);
    this.scans.forget(item?.id);
  }

  async list(entry: RemoteEntry): Promise<RemoteListing | undefined> {
    const inScan = this.#inScan(entry);
    // Under an absent scan XNAT lists other things, or fails.
    if (inScan) return (await this.#hasResource(inScan)) ? this.#files.ofScan(inScan) : undefined;
    const item = await this.#project.itemOf(entry.row);
    const resource = item && (await this.resources.find(item, parseUri(entry.uri).label));
    return resource && this.#files.of(item, resource.id);
  }

  /** The URL of an entry's resource, by its ID, as a label may stand for something else there. */
  async pathOf(entry: RemoteEntry, knownId?: string): Promise<string> {
    const inScan = this.#inScan(entry);
    const item = await this.#project.itemOf(entry.row);
    const find = async (): Promise<string | undefined> =>
      inScan
        ? (await this.#files.idsOf(inScan))[0]
        : item && (await this.resources.find(item, parseUri(entry.uri).label))?.id;
    const id = knownId ?? (await find());
    if (item && id) return `${inScan ? scanPath(inScan) : item.path}/resources/${id}`;
    throw new StoreError(`${entry.uri} is not on the server; check your right to edit, and that nobody deleted it.`);
  }

  async create(entry: RemoteEntry, fileset: StoredFileSet | undefined): Promise<void> {
    const { label } = parseUri(entry.uri);
    const item = await this.#project.itemFor(entry.row);
    const inScan = this.#inScan(entry);
    // The formats are Python FrameTree's. Only a derivative's is a datatype.
    const ofDocuments = label === DEFINITIONS ? "json" : label;
    const format = !fileset ? ofDocuments : fileset.owner !== null ? fileset.format.name : inScan && label;
    try {
      if (inScan && fileset) await this.#createScan(inScan, fileset.path);
      const path = `${inScan ? scanPath(inScan) : item.path}/resources/${label}`;
      await this.#client.write("PUT", { path, query: format ? { format } : {}, allow: [409] });
    } finally {
      if (inScan) this.scans.forget(item.id);
      else this.resources.forget(item);
    }
  }

  /** Deletes a resource or some of its files, and says whether the user has the right to. */
  async delete(entry: RemoteEntry, listing: RemoteListing, paths: readonly string[] | undefined): Promise<boolean> {
    const kept = listing.files.flatMap(({ path }) => (paths?.includes(path) ? [] : path));
    if (paths) checkDeletable(entry, paths, kept);
    const resource = await this.pathOf(entry, listing.id);
    for (const path of paths?.map((file) => `${resource}/files/${encodePath(file)}`) ?? [resource]) {
      const { status } = await this.#client.write("DELETE", { path, allow: [403, 404] });
      if (status === 403) return false;
    }
    if (!paths) this.forget(await this.#project.itemOf(entry.row));
    return true;
  }

  /** Whether a derivative's label is that of a resource which somebody uploaded to the same level. */
  async isPrimary({ row, uri, owner }: StoredFileSet): Promise<boolean> {
    const item = owner === null ? undefined : await this.#project.itemOf(row);
    const resource = item && (await this.resources.find(item, parseUri(uri).label));
    return resource !== undefined && !isDerived(resource);
  }

  async refusePrimary(item: StoredFileSet): Promise<void> {
    if (!(await this.isPrimary(item))) return;
    throw new UsageError(`${item.uri} was not derived by FrameTree, so it is never replaced; change the sink's path.`);
  }

  #inScan({ row, uri }: RemoteEntry): ScanResource | undefined {
    const { scan, label } = parseUri(uri);
    return row && scan !== undefined ? { session: this.#project.sessionOf(row), scan, label } : undefined;
  }

  async #hasResource({ session, scan, label }: ScanResource): Promise<boolean> {
    return (await this.scans.get(session.id)).some(({ id, resources }) => id === scan && resources.includes(label));
  }

  async #createScan(wanted: ScanResource, type: string): Promise<void> {
    const { session, scan: id } = wanted;
    const scans = await this.scans.get(session.id);
    const isOurs = (scan: Scan): boolean => scan.id === id && scan.type === type;
    const other = scans.find((scan) => !isOurs(scan) && (scan.id === id || [id, type].includes(scan.type)));
    if (other) {
      throw new UsageError(
        `${session.label} already has a scan ${other.id} of type "${other.type}", which "${type}" would be mixed up with; choose another path.`,
      );
    }
    if (scans.some(isOurs)) return;
    checkedLabel("scan", id);
    const xsiType = /^xnat:(mr|pet|ct)SessionData$/.test(session.xsiType) ? session.xsiType : "xnat:mrSessionData";
    const query = { xsiType: xsiType.replace("Session", "Scan"), type, quality: "usable" };
    await this.#client.write("PUT", { path: scanPath(wanted), query });
  }
}

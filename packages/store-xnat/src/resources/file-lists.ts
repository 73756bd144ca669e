import { checksumFromHex, groupBy, StoreError } from "@frametree/base";
import type { RemoteFile, RemoteListing } from "@frametree/core";
import { isPlainResource } from "../encoding/labels.ts";
import type { XnatItem } from "../project/items.ts";
import { batched, chunks, OptionalRequest } from "../requests/batching.ts";
import type { ListingRow, XnatClient } from "../requests/retrying-client.ts";
import { parseResources } from "./resource-lists.ts";

/** A resource of a scan. */
export interface ScanResource {
  readonly session: XnatItem;
  readonly scan: string;
  readonly label: string;
}

export const scanPath = ({ session, scan }: Omit<ScanResource, "label">): string =>
  `${session.path}/scans/${encodeURIComponent(scan)}`;

/** A file's `URI` is not percent-encoded, and its `Name` lacks the folders. */
function parseFileRow({ URI = "", cat_ID, Size = "", digest = "" }: ListingRow): RemoteFile {
  const marker = `/resources/${cat_ID}/files/`;
  if (!URI.includes(marker) || !/^\d+$/.test(Size))
    throw new StoreError(`The server lists ${URI || "a file"} with no place or size; refresh its resource's catalog.`);
  const checksum = /^[0-9a-f]{32}$/i.test(digest) ? checksumFromHex(digest.toLowerCase()) : undefined;
  return { path: URI.slice(URI.indexOf(marker) + marker.length), size: Number(Size), checksum };
}

const keyOf = ({ session, scan, label }: ScanResource): string => `${session.id}/${scan}/${label}`;

/** Lists resources' files, for many sessions in one request where the server allows it. */
export class FileLists {
  readonly #client: XnatClient;
  readonly #sessionLists = new OptionalRequest();
  readonly #ofSessions = batched((wanted: readonly (readonly [XnatItem, string])[]) => this.#listSessions(wanted));
  readonly #ofScans = batched((wanted: readonly ScanResource[]) => this.#listScans(wanted));

  constructor(client: XnatClient) {
    this.#client = client;
  }

  /** The files of a resource of a project, subject or session. */
  async listForItem(item: XnatItem, id: string): Promise<RemoteListing> {
    const listed = item.level === "session" ? (await this.#ofSessions([item, id])).get(id) : undefined;
    return this.#listing(item.path, id, listed);
  }

  async listForScan(wanted: ScanResource): Promise<RemoteListing | undefined> {
    const listed = isPlainResource(wanted.label) ? (await this.#ofScans(wanted)).get(keyOf(wanted)) : undefined;
    const ids = listed ? [...new Set(listed.map((row) => row.cat_ID ?? ""))] : await this.listIds(wanted);
    if (ids.length > 1) {
      throw new StoreError(
        `Scan ${wanted.scan} of ${wanted.session.label} has several resources labelled ${wanted.label}; delete all but one.`,
      );
    }
    return ids[0] === undefined ? undefined : this.#listing(scanPath(wanted), ids[0], listed);
  }

  /** The IDs of a scan's resources with this label. A scan ID in a URL also matches scans of that type. */
  async listIds(wanted: ScanResource): Promise<string[]> {
    const rows = await this.#client.table({ path: `${scanPath(wanted)}/resources` });
    const own = rows.filter((row) => row.cat_id === wanted.scan && row.label === wanted.label);
    return parseResources(own).map(({ id }) => id);
  }

  async #listing(parent: string, id: string, listed: readonly ListingRow[] | undefined): Promise<RemoteListing> {
    const rows = listed ?? (await this.#client.table({ path: `${parent}/resources/${id}/files` }));
    return { id, files: rows.filter((row) => row.cat_ID === id).map(parseFileRow) };
  }

  /** The files at one path below each of several sessions. It is empty if the server rejects such a request. */
  async #listMany(sessions: readonly XnatItem[], below: string): Promise<ListingRow[]> {
    const ids = [...new Set(sessions.map(({ id }) => id))];
    const path = `/data/experiments/${ids}/${below}/files`;
    if (ids.length === 1) return this.#client.table({ path });
    const rows = await this.#sessionLists.attempt((retries) => this.#client.table({ path, retries }));
    return rows ?? [];
  }

  /** Files by resource ID. The caller lists a resource by itself if it has no files here. */
  async #listSessions(wanted: readonly (readonly [XnatItem, string])[]): Promise<Map<string, ListingRow[]>> {
    if (wanted.length === 1) return new Map();
    const requests = chunks(wanted).map((chunk) => {
      const sessions = chunk.map(([session]) => session);
      const resourceIds = chunk.map(([, id]) => id);
      return this.#listMany(sessions, `resources/${resourceIds}`);
    });
    const rows = (await Promise.all(requests)).flat();
    return groupBy(rows, (row) => row.cat_ID ?? "");
  }

  /** Only sessions that want the same scan ID and label share a request, so that no other files are listed. */
  async #listScans(wanted: readonly ScanResource[]): Promise<Map<string, ListingRow[]>> {
    const byPath = groupBy(wanted, ({ scan, label }) => `scans/${encodeURIComponent(scan)}/resources/${label}`);
    const requests: Promise<ListingRow[]>[] = [];
    for (const [below, resources] of byPath) {
      const sessions = resources.map(({ session }) => session);
      for (const chunk of chunks(sessions)) requests.push(this.#listMany(chunk, below));
    }
    const rows = (await Promise.all(requests)).flat();
    // If only one resource matches, its URI names all the sessions and scans. It is then listed again by itself.
    return groupBy(rows, ({ URI = "", collection }) => {
      const [, session, scan] = /^\/data\/experiments\/([^/]+)\/scans\/([^/]+)\//.exec(URI) ?? [];
      return `${session}/${scan}/${collection}`;
    });
  }
}

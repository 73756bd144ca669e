import { checksumFromHex, StoreError } from "@frametree/base";
import type { RemoteFile, RemoteListing } from "@frametree/core";
import { batched, chunks, groupBy, Shortcut } from "./batch.ts";
import type { Client, TableRow } from "./client.ts";
import { isPlainResource } from "./labels.ts";
import type { Item } from "./project.ts";
import { resourcesIn } from "./resources.ts";

/** A resource of a scan. */
export interface ScanResource {
  readonly session: Item;
  readonly scan: string;
  readonly label: string;
}

export const scanPath = ({ session, scan }: Omit<ScanResource, "label">): string =>
  `${session.path}/scans/${encodeURIComponent(scan)}`;

/** A file's `URI` is not percent-encoded, and its `Name` lacks the folders. */
function fileOf({ URI = "", cat_ID, Size = "", digest = "" }: TableRow): RemoteFile {
  const marker = `/resources/${cat_ID}/files/`;
  if (!URI.includes(marker) || !/^\d+$/.test(Size))
    throw new StoreError(`The server lists ${URI || "a file"} with no place or size; refresh its resource's catalog.`);
  const checksum = /^[0-9a-f]{32}$/i.test(digest) ? checksumFromHex(digest.toLowerCase()) : undefined;
  return { path: URI.slice(URI.indexOf(marker) + marker.length), size: Number(Size), checksum };
}

const listingOf = (id: string, rows: readonly TableRow[]): RemoteListing => ({ id, files: rows.map(fileOf) });
const keyOf = ({ session, scan, label }: ScanResource): string => `${session.id}/${scan}/${label}`;

/** Lists resources' files, for many sessions in one request where the server allows it. */
export class FileLists {
  readonly #client: Client;
  readonly #sessionLists = new Shortcut();
  readonly #ofSessions = batched((wanted: readonly (readonly [Item, string])[]) => this.#listSessions(wanted));
  readonly #ofScans = batched((wanted: readonly ScanResource[]) => this.#listScans(wanted));

  constructor(client: Client) {
    this.#client = client;
  }

  /** The files of a resource of a project, subject or session. */
  async of(item: Item, id: string): Promise<RemoteListing> {
    const listed = item.level === "session" ? (await this.#ofSessions([item, id])).get(id) : undefined;
    return this.#listing(item.path, id, listed);
  }

  async ofScan(wanted: ScanResource): Promise<RemoteListing | undefined> {
    const listed = isPlainResource(wanted.label) ? (await this.#ofScans(wanted)).get(keyOf(wanted)) : undefined;
    const ids = listed ? [...new Set(listed.map((row) => row.cat_ID ?? ""))] : await this.idsOf(wanted);
    if (ids.length > 1) {
      throw new StoreError(
        `Scan ${wanted.scan} of ${wanted.session.label} has several resources labelled ${wanted.label}; delete all but one.`,
      );
    }
    return ids[0] === undefined ? undefined : this.#listing(scanPath(wanted), ids[0], listed);
  }

  /** The IDs of a scan's resources of one label. A URL's scan also stands for any scan of that type. */
  async idsOf(wanted: ScanResource): Promise<string[]> {
    const rows = await this.#client.table({ path: `${scanPath(wanted)}/resources` });
    const own = rows.filter((row) => row.cat_id === wanted.scan && row.label === wanted.label);
    return resourcesIn(own).map(({ id }) => id);
  }

  async #listing(parent: string, id: string, listed: readonly TableRow[] | undefined): Promise<RemoteListing> {
    const rows = listed ?? (await this.#client.table({ path: `${parent}/resources/${id}/files` }));
    return listingOf(
      id,
      rows.filter((row) => row.cat_ID === id),
    );
  }

  #listMany(sessions: readonly Item[], rest: string): Promise<TableRow[] | undefined> {
    const ids = [...new Set(sessions.map(({ id }) => id))];
    const path = `/data/experiments/${ids}/${rest}/files`;
    if (ids.length === 1) return this.#client.table({ path });
    return this.#sessionLists.attempt((retries) => this.#client.table({ path, retries }));
  }

  /** By resource ID. One that shows no files is asked about again by itself. */
  async #listSessions(wanted: readonly (readonly [Item, string])[]): Promise<Map<string, TableRow[]>> {
    if (wanted.length === 1) return new Map();
    const lists = chunks(wanted).map((some) =>
      this.#listMany(
        some.map(([session]) => session),
        `resources/${some.map(([, id]) => id)}`,
      ),
    );
    return groupBy(
      (await Promise.all(lists)).flatMap((rows) => rows ?? []),
      (row) => row.cat_ID,
    );
  }

  /** Sessions whose scans have the same ID and resource go together, so that nothing else is listed. */
  async #listScans(wanted: readonly ScanResource[]): Promise<Map<string, TableRow[]>> {
    const alike = groupBy(wanted, ({ scan, label }) => `scans/${encodeURIComponent(scan)}/resources/${label}`);
    const lists = [...alike].flatMap(([rest, all]) =>
      chunks(all).map((some) =>
        this.#listMany(
          some.map(({ session }) => session),
          rest,
        ),
      ),
    );
    // Where only one resource matches, its URI names every session and scan, and so is not found here.
    return groupBy(
      (await Promise.all(lists)).flatMap((rows) => rows ?? []),
      ({ URI = "", collection }) => {
        const [, session, scan] = /^\/data\/experiments\/([^/]+)\/scans\/([^/]+)\//.exec(URI) ?? [];
        return `${session}/${scan}/${collection}`;
      },
    );
  }
}

import { checksumFromHex, groupBy } from "@frametree/base";
import type { RemoteFile, RemoteListing } from "@frametree/core";
import { isPlainResource } from "../encoding/labels.ts";
import type { XnatItem } from "../project/items.ts";
import { batched, chunks, OptionalRequest } from "../requests/batching.ts";
import type { ListingRow, XnatClient } from "../requests/xnat-client.ts";
import { DamageError, ignoreNotFound } from "./damage.ts";
import { parseResources } from "./resource-lists.ts";

/** A resource of a session's scan or assessor. */
export interface ChildResource {
  readonly session: XnatItem;
  readonly collection: "scans" | "assessors";
  /** The ID of the scan or assessor. */
  readonly child: string;
  readonly label: string;
}

/** The URL of a scan or assessor. Under an assessor's, XNAT finds the resources that are its output. */
export const childPath = ({ session, collection, child }: ChildResource): string =>
  `${session.path}/${collection}/${encodeURIComponent(child)}`;

/** A file's `URI` is not percent-encoded, and its `Name` lacks the folders. One that is lost may have no `Size`. */
function parseListing(rows: readonly ListingRow[], id: string, uri: string): RemoteListing {
  const marker = `/resources/${id}/files/`;
  const files: RemoteFile[] = [];
  const lost: string[] = [];
  for (const { URI = "", Size = "", digest = "" } of rows) {
    if (!URI.includes(marker)) throw new DamageError(`The catalog of ${uri} lists a file with no place`);
    const path = URI.slice(URI.indexOf(marker) + marker.length);
    const checksum = /^[0-9a-f]{32}$/i.test(digest) ? checksumFromHex(digest.toLowerCase()) : undefined;
    const isLost = !/^\d+$/.test(Size);
    if (isLost) lost.push(path);
    files.push(isLost ? { path, size: 0 } : { path, size: Number(Size), checksum });
  }
  return { id, files, lost };
}

function parseIfOneResource(rows: readonly ListingRow[] | undefined, uri: string): RemoteListing | undefined {
  const [id, ...others] = new Set(rows?.map((row) => row.cat_ID));
  return rows && id !== undefined && others.length === 0 ? parseListing(rows, id, uri) : undefined;
}

const keyOf = ({ session, collection, child, label }: ChildResource): string =>
  `${session.id}/${collection}/${child}/${label}`;

/** Lists resources' files, for many sessions in one request where the server allows it. */
export class FileLists {
  readonly #client: XnatClient;
  readonly #sessionLists = new OptionalRequest();
  readonly #ofSessions = batched((wanted: readonly (readonly [XnatItem, string])[]) => this.#listSessions(wanted));
  readonly #ofChildren = batched((wanted: readonly ChildResource[]) => this.#listChildren(wanted));

  constructor(client: XnatClient) {
    this.#client = client;
  }

  /** The files of a resource of a project, subject or session. `uri` names it in messages. */
  async listForItem(item: XnatItem, id: string, uri: string): Promise<RemoteListing> {
    const listed = item.level === "session" ? (await this.#ofSessions([item, id])).get(id) : undefined;
    return this.#listing(item.path, id, listed, uri);
  }

  /** The files of an item's resource whose ID is not known. Undefined unless they show that ID. */
  async listByLabel(item: XnatItem, label: string, uri: string): Promise<RemoteListing | undefined> {
    const path = `${item.path}/resources/${label}/files`;
    return parseIfOneResource(await this.#client.table({ path }).catch(ignoreNotFound), uri);
  }

  /** The files of a scan's or assessor's resource, in one request for many. Undefined unless they show its ID. */
  async listChildByLabel(wanted: ChildResource, uri: string): Promise<RemoteListing | undefined> {
    if (!isPlainResource(wanted.label)) return undefined;
    return parseIfOneResource((await this.#ofChildren(wanted)).get(keyOf(wanted)), uri);
  }

  /** The same in two requests of its own, which also find a resource that is empty or damaged. */
  async listChildById(wanted: ChildResource, uri: string): Promise<RemoteListing | undefined> {
    const ids = await this.listIds(wanted);
    if (ids.length > 1) throw new DamageError(`There are several resources labelled as ${uri}`, "delete all but one");
    return ids[0] === undefined ? undefined : this.#listing(childPath(wanted), ids[0], undefined, uri);
  }

  /** The IDs of a scan's or assessor's resources with this label. A scan ID in a URL also matches scans of that type. */
  async listIds(wanted: ChildResource): Promise<string[]> {
    const rows = await this.#client.table({ path: `${childPath(wanted)}/resources` });
    const own = rows.filter((row) => row.cat_id === wanted.child && row.label === wanted.label);
    return parseResources(own).map(({ id }) => id);
  }

  async #listing(parent: string, id: string, listed: ListingRow[] | undefined, uri: string): Promise<RemoteListing> {
    const path = `${parent}/resources/${id}/files`;
    const rows = listed ?? (await this.#client.table({ path }).catch(ignoreNotFound));
    if (!rows)
      throw new DamageError(`XNAT cannot read the catalog of ${uri}`, "ask the server's administrator to restore it");
    const own = rows.filter((row) => row.cat_ID === id);
    return parseListing(own, id, uri);
  }

  /** The files at one path below each of several sessions. It is empty if the server rejects such a request. */
  async #listMany(sessions: readonly XnatItem[], below: string): Promise<ListingRow[]> {
    const ids = [...new Set(sessions.map(({ id }) => id))];
    const path = `/data/experiments/${ids}/${below}/files`;
    // Neither a 404 nor a fault of one session is a reason to list the next sessions one by one.
    const request = ids.length === 1 ? new OptionalRequest() : this.#sessionLists;
    const list = async (retries: number) => (await this.#client.table({ path, retries }).catch(ignoreNotFound)) ?? [];
    const rows = await request.attempt(list);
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

  /** Scans share a request only if they have one ID, as an ID in a URL applies to every session there. */
  async #listChildren(wanted: readonly ChildResource[]): Promise<Map<string, ListingRow[]>> {
    const groups = groupBy(wanted, ({ collection, child, label }) =>
      collection === "scans" ? `${child}/${label}` : label,
    );
    const requests = [...groups.values()].flatMap(chunks).map((chunk) => {
      const { collection, label } = chunk[0] ?? {};
      const sessions = chunk.map(({ session }) => session);
      const children = new Set(chunk.map(({ child }) => encodeURIComponent(child)));
      return this.#listMany(sessions, `${collection}/${[...children]}/resources/${label}`);
    });
    const rows = (await Promise.all(requests)).flat();
    // If only one resource matches, its URI names all the sessions and scans. It is then listed again by itself.
    return groupBy(rows, ({ URI = "", collection: label }) => {
      const [, parent] = /^\/data\/experiments\/([^/]+\/[^/]+\/[^/]+)\//.exec(URI) ?? [];
      return `${parent}/${label}`;
    });
  }
}

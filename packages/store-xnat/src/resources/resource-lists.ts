import { groupBy, remembered } from "@frametree/base";
import { SESSION_TYPE, type XnatItem } from "../project/items.ts";
import type { XnatProject } from "../project/project.ts";
import type { Lookup } from "../requests/batching.ts";
import { BulkCache, batched, chunks, OptionalRequest } from "../requests/batching.ts";
import type { ListingRow, XnatClient } from "../requests/xnat-client.ts";

export interface ResourceName {
  readonly label: string;
  readonly format: string;
}

export interface XnatResource extends ResourceName {
  /** XNAT does not say which ID a new resource has, so until that is known its label stands in. */
  readonly id: string;
  readonly isNew?: boolean;
}

/** Oldest first, because the oldest is the one in use if a race has left two with one label. */
export function parseResources(rows: readonly ListingRow[]): XnatResource[] {
  return rows
    .map(({ xnat_abstractresource_id: id = "", label = "", format = "" }) => ({ id, label, format }))
    .sort((a, b) => Number(a.id) - Number(b.id));
}

/** A derived resource has a datatype as its `format`, such as `text/csv`. One that a person uploaded seldom has. */
export const isDerived = ({ format }: ResourceName): boolean => /^[\w.+-]+\/\S+$/.test(format);

const LABEL_COLUMN = "xnat:imagesessiondata/resources/resource/label";
const FORMAT_COLUMN = "xnat:imagesessiondata/resources/resource/format";

/** The resources of a project and of its subjects and sessions. */
export class ResourceLists {
  readonly #client: XnatClient;
  readonly #project: XnatProject;
  readonly #known = new Map<string, Promise<XnatResource[]>>();
  readonly #names: BulkCache<readonly ResourceName[]>;
  readonly #resourceColumns = new OptionalRequest();
  readonly #sessionLists = new OptionalRequest();
  readonly #ofSessions = batched((ids: readonly string[]) => this.#listSessions(ids));

  constructor(client: XnatClient, project: XnatProject) {
    this.#client = client;
    this.#project = project;
    this.#names = new BulkCache(
      () => project.sessions.keys(),
      (ids) => this.#listNames(ids),
    );
  }

  list(item: XnatItem): Promise<XnatResource[]> {
    return remembered(this.#known, item.path, async () => {
      if (item.level === "project") return parseResources(await this.#project.list("resources"));
      const listed = item.level === "session" ? (await this.#ofSessions(item.id)).get(item.id) : undefined;
      return parseResources(listed ?? (await this.#client.table({ path: `${item.path}/resources` })));
    });
  }

  async find(item: XnatItem, label: string): Promise<XnatResource | undefined> {
    return (await this.list(item)).find((resource) => resource.label === label);
  }

  /** Labels and formats only. Unlike IDs, these can be listed for a whole project in one request. */
  async listNames(item: XnatItem): Promise<readonly ResourceName[]> {
    const names = await (item.level === "session" ? this.#names.get(item.id) : this.list(item));
    return names.filter(({ label }) => label !== "");
  }

  /** Adds a resource to what is known of an item, or replaces the one with its label, which saves listing them again. */
  note(item: XnatItem, resource: XnatResource): void {
    this.#names.forget(item.id);
    const known = this.#known.get(item.path);
    if (!known) return;
    this.#known.delete(item.path);
    const withResource = async () => [...(await known).filter(({ label }) => label !== resource.label), resource];
    void remembered(this.#known, item.path, withResource);
  }

  forget(item?: XnatItem): void {
    this.#names.forget(item?.id);
    if (item) this.#known.delete(item.path);
    else this.#known.clear();
  }

  async #listNames(ids: readonly string[] | undefined): Promise<Lookup<readonly ResourceName[]>> {
    const query = { xsiType: SESSION_TYPE, columns: `ID,${LABEL_COLUMN},${FORMAT_COLUMN}` };
    const listAll = (retries: number) => this.#project.list("experiments", query, retries);
    // A few sessions are listed by `list` instead.
    const rows = ids ? [] : await this.#resourceColumns.attempt(listAll);
    const rowsById = groupBy(rows?.filter((row) => FORMAT_COLUMN in row) ?? [], (row) => row.ID);
    return (id) => {
      const listed = rowsById.get(id);
      if (listed) return listed.map((row) => ({ label: row[LABEL_COLUMN] ?? "", format: row[FORMAT_COLUMN] ?? "" }));
      const session = this.#project.sessions.get(id);
      return session ? this.list(session) : [];
    };
  }

  /** Resources by session ID. The caller lists a session by itself if it is left out here. */
  async #listSessions(ids: readonly string[]): Promise<Map<string, ListingRow[]>> {
    const found = new Map<string, ListingRow[]>();
    const list = async (chunk: readonly string[]): Promise<void> => {
      const path = `/data/experiments/${chunk}/resources`;
      const rows = await this.#sessionLists.attempt(async (retries) => {
        const rows = await this.#client.table({ path, retries });
        return rows.every((row) => chunk.includes(row.cat_id ?? "")) ? rows : undefined;
      });
      if (!rows) return;
      const rowsById = groupBy(rows, (row) => row.cat_id);
      for (const id of chunk) found.set(id, rowsById.get(id) ?? []);
    };
    const bulkChunks = chunks([...new Set(ids)]).filter((chunk) => chunk.length > 1);
    await Promise.all(bulkChunks.map(list));
    return found;
  }
}

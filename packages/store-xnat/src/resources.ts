import { remembered } from "@frametree/base";
import { Bulk, batched, chunks, groupBy, Shortcut } from "./batch.ts";
import type { Client, TableRow } from "./client.ts";
import { type Item, type Project, SESSION_TYPE } from "./project.ts";

export interface ResourceName {
  readonly label: string;
  readonly format: string;
}

export interface Resource extends ResourceName {
  readonly id: string;
}

/** Oldest first, which is the one in use where a race has left two of one label. */
export function resourcesIn(rows: readonly TableRow[]): Resource[] {
  return rows
    .map(({ xnat_abstractresource_id: id = "", label = "", format = "" }) => ({ id, label, format }))
    .sort((a, b) => Number(a.id) - Number(b.id));
}

/** What FrameTree derives has a datatype for its format, which tells it from what people have uploaded. */
export const isDerived = ({ format }: ResourceName): boolean => /^[\w.+-]+\/\S+$/.test(format);

const COLUMN = "xnat:imagesessiondata/resources/resource/";

/** The resources of a project and of its subjects and sessions. */
export class Resources {
  readonly #client: Client;
  readonly #project: Project;
  readonly #known = new Map<string, Promise<Resource[]>>();
  readonly #names: Bulk<readonly ResourceName[]>;
  readonly #sessionLists = new Shortcut();
  readonly #ofSessions = batched((ids: readonly string[]) => this.#listSessions(ids));

  constructor(client: Client, project: Project) {
    this.#client = client;
    this.#project = project;
    const columns = new Shortcut();
    const query = { xsiType: SESSION_TYPE, columns: `ID,${COLUMN}label,${COLUMN}format` };
    this.#names = new Bulk<readonly ResourceName[]>(
      () => project.sessions.keys(),
      async (ids) => {
        const rows = ids ? [] : await columns.attempt((retries) => project.list("experiments", query, retries));
        const sessions = groupBy(rows?.filter((row) => `${COLUMN}format` in row) ?? [], (row) => row.ID);
        return (id) => {
          const names = sessions
            .get(id)
            ?.map((row) => ({ label: row[`${COLUMN}label`] ?? "", format: row[`${COLUMN}format`] ?? "" }));
          const session = project.sessions.get(id);
          return names ?? (session ? this.of(session) : []);
        };
      },
    );
  }

  of(item: Item): Promise<Resource[]> {
    return remembered(this.#known, item.path, async () => {
      if (item.level === "project") return resourcesIn(await this.#project.list("resources"));
      const listed = item.level === "session" ? (await this.#ofSessions(item.id)).get(item.id) : undefined;
      // Under an item that has gone, XNAT may list the resources of the one above.
      const rows = listed ?? (await this.#client.table({ path: `${item.path}/resources` }));
      return resourcesIn(rows.filter((row) => row.cat_id !== this.#project.trueId));
    });
  }

  async find(item: Item, label: string): Promise<Resource | undefined> {
    return (await this.of(item)).find((resource) => resource.label === label);
  }

  /** Without their IDs, which lets one request serve a whole project. */
  async namesOf(item: Item): Promise<readonly ResourceName[]> {
    const names = await (item.level === "session" ? this.#names.get(item.id) : this.of(item));
    return names.filter(({ label }) => label !== "");
  }

  forget(item?: Item): void {
    this.#names.forget(item?.id);
    if (item) this.#known.delete(item.path);
    else this.#known.clear();
  }

  /** Leaves out the sessions that must be asked about singly. */
  async #listSessions(ids: readonly string[]): Promise<Map<string, TableRow[]>> {
    const found = new Map<string, TableRow[]>();
    const list = async (some: readonly string[]): Promise<void> => {
      const path = `/data/experiments/${some}/resources`;
      const rows = await this.#sessionLists.attempt(async (retries) => {
        const rows = await this.#client.table({ path, retries });
        return rows.every((row) => some.includes(row.cat_id ?? "")) ? rows : undefined;
      });
      const sessions = groupBy(rows ?? [], (row) => row.cat_id);
      if (rows) for (const id of some) found.set(id, sessions.get(id) ?? []);
    };
    await Promise.all(chunks([...new Set(ids)]).map((some) => some.length > 1 && list(some)));
    return found;
  }
}

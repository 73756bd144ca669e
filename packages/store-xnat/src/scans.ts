import { StoreError } from "@frametree/base";
import { QUALITIES, type Quality } from "@frametree/core";
import { Bulk, groupBy } from "./batch.ts";
import type { Client, TableRow } from "./client.ts";
import { type Project, SESSION_TYPE } from "./project.ts";
import { unescaped } from "./values.ts";

export interface Scan {
  readonly id: string;
  readonly type: string;
  readonly description: string;
  readonly quality: Quality | undefined;
  /** Their labels. */
  readonly resources: readonly string[];
}

const COLUMN = "xnat:imagescandata/";
const COLUMNS = ["id", "type", "series_description", "quality", "file/label"].map((name) => COLUMN + name);

function scansIn(rows: readonly TableRow[]): Scan[] {
  const scans = groupBy(rows, (row) => row[`${COLUMN}id`]);
  scans.delete("");
  return Array.from(scans, ([id, same]) => {
    const cell = (name: string): string => unescaped(same[0]?.[COLUMN + name] ?? "");
    const quality = cell("quality").toLowerCase();
    return {
      id,
      type: cell("type"),
      description: cell("series_description"),
      // A site's own word, such as "rescan", must not pass for usable.
      quality: quality === "" ? undefined : (QUALITIES.find((known) => known === quality) ?? "questionable"),
      resources: same.flatMap((row) => row[`${COLUMN}file/label`] || []),
    };
  });
}

/** Each session's scans with their resources' labels. One request lists a project's own, and one its shared ones. */
export function scanLists(client: Client, project: Project): Bulk<Scan[]> {
  const list = (filter: Readonly<Record<string, string>>): Promise<TableRow[]> =>
    client.table({
      path: "/data/experiments",
      query: { limit: "*", xsiType: SESSION_TYPE, columns: `ID,${COLUMNS}`, ...filter },
    });
  const listAll = async (): Promise<TableRow[]> => {
    const hasShared = [...project.sessions.values()].some(({ isShared }) => isShared);
    const filters = ["project", ...(hasShared ? ["xnat:imagesessiondata/sharing/share/project"] : [])];
    return (await Promise.all(filters.map((filter) => list({ [filter]: project.trueId })))).flat();
  };
  return new Bulk(
    () => project.sessions.keys(),
    async (ids) => {
      const sessions = groupBy(await (ids ? list({ ID: ids.join() }) : listAll()), (row) => row.ID);
      return (id) => {
        const rows = sessions.get(id);
        // Even a session with no scans has a row.
        if (rows?.[0] && COLUMNS.every((column) => rows[0]?.[column] !== undefined)) return scansIn(rows);
        throw new StoreError(
          `${client.site} does not list the scans of ${project.sessions.get(id)?.label}; if it has just been deleted, run the command again.`,
        );
      };
    },
  );
}

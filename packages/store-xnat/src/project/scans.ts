import { groupBy, StoreError } from "@frametree/base";
import { QUALITIES, type Quality } from "@frametree/core";
import { unescapeXml } from "../encoding/field-values.ts";
import { BulkCache } from "../requests/batching.ts";
import type { ListingRow, XnatClient } from "../requests/xnat-client.ts";
import { SESSION_TYPE } from "./items.ts";
import type { XnatProject } from "./project.ts";

export interface XnatScan {
  readonly id: string;
  readonly type: string;
  readonly description: string;
  readonly quality: Quality | undefined;
  /** Their labels. */
  readonly resources: readonly string[];
}

const COLUMN = "xnat:imagescandata/";
const COLUMNS = ["id", "type", "series_description", "quality", "file/label"].map((name) => COLUMN + name);

/** A site's own word, such as "rescan", must not count as usable. */
function parseQuality(text: string): Quality | undefined {
  if (text === "") return undefined;
  return QUALITIES.find((quality) => quality === text.toLowerCase()) ?? "questionable";
}

/** The listing has one row for each resource of each scan. */
function parseScans(rows: readonly ListingRow[]): XnatScan[] {
  const scans = groupBy(rows, (row) => row[`${COLUMN}id`] ?? "");
  scans.delete("");
  return Array.from(scans, ([id, scanRows]) => {
    const cell = (name: string): string => unescapeXml(scanRows[0]?.[COLUMN + name] ?? "");
    const labels = scanRows.map((row) => row[`${COLUMN}file/label`] ?? "");
    return {
      id,
      type: cell("type"),
      description: cell("series_description"),
      quality: parseQuality(cell("quality")),
      resources: labels.filter((label) => label !== ""),
    };
  });
}

/** Each session's scans with their resources' labels. One request lists a project's own, and one its shared ones. */
export function createScanCache(client: XnatClient, project: XnatProject): BulkCache<XnatScan[]> {
  const list = (filter: Readonly<Record<string, string>>): Promise<ListingRow[]> =>
    client.table({
      path: "/data/experiments",
      query: { limit: "*", xsiType: SESSION_TYPE, columns: `ID,${COLUMNS}`, ...filter },
    });
  const listAll = async (): Promise<ListingRow[]> => {
    const hasShared = [...project.sessions.values()].some(({ isShared }) => isShared);
    const filters = ["project"];
    if (hasShared) filters.push("xnat:imagesessiondata/sharing/share/project");
    return (await Promise.all(filters.map((filter) => list({ [filter]: project.realId })))).flat();
  };
  return new BulkCache(
    () => project.sessions.keys(),
    async (ids) => {
      const listing = await (ids ? list({ ID: ids.join() }) : listAll());
      const sessions = groupBy(listing, (row) => row.ID);
      return (id) => {
        const rows = sessions.get(id);
        // Even a session with no scans has a row.
        if (rows?.[0] && COLUMNS.every((column) => rows[0]?.[column] !== undefined)) return parseScans(rows);
        throw new StoreError(
          `${client.site} does not list the scans of ${project.sessions.get(id)?.label}; if it has just been deleted, run the command again.`,
        );
      };
    },
  );
}

import { naturalOrder } from "@frametree/base";
import type { DatasetSummary } from "@frametree/core";
import { unescapeXml } from "../encoding/field-values.ts";
import type { XnatClient } from "../requests/xnat-client.ts";

/** The projects that the user can see. A protected one is among them, although its data may be closed. */
export async function listProjects(client: XnatClient): Promise<DatasetSummary[]> {
  const rows = await client.table({ path: "/data/projects" });
  const projects = rows.map(({ ID: id = "", name = "" }) => ({ id, name: unescapeXml(name) }));
  return projects.sort((a, b) => naturalOrder(a.id, b.id));
}

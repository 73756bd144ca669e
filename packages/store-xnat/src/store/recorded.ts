import { recordedPaths, type TreeRow } from "@frametree/core";
import { encodeLabel, PROVENANCE } from "../encoding/labels.ts";
import type { XnatProject } from "../project/project.ts";
import type { StoreContext } from "./context.ts";
import { documentReader } from "./documents.ts";

/** The URI of the records of the project that owns a row. */
export const ownersDocumentsUri = (project: XnatProject, row: TreeRow): string =>
  `${project.uriOf(row)}resources/${PROVENANCE}`;

/** Whether a record of the unnamed frameset, ours or Python FrameTree's, names the resource or field with this path. */
export async function isRecorded({ project, files }: StoreContext, row: TreeRow, path: string): Promise<boolean> {
  const uri = ownersDocumentsUri(project, row);
  const listing = await files.list({ row, uri });
  if (listing?.files.some((file) => file.path === `${encodeLabel(path, "")}.json`)) return true;
  const documents = documentReader(files, () => uri);
  return (await recordedPaths(documents, row, "")).includes(path);
}

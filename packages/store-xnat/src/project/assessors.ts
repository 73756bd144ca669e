import { groupBy, naturalOrder, remembered } from "@frametree/base";
import { unescapeXml } from "../encoding/field-values.ts";
import { OptionalRequest } from "../requests/batching.ts";
import type { ListingRow, XnatClient } from "../requests/xnat-client.ts";
import {
  columnsOfPath,
  documentSchema,
  type ItemDocument,
  resourcesOfDocument,
  valuesOfDocument,
} from "./assessor-values.ts";
import { FORMS, formValues, type NamedValue } from "./forms.ts";
import type { XnatItem } from "./items.ts";
import type { XnatProject } from "./project.ts";

/** The results of another tool, which XNAT keeps under a session. */
export interface XnatAssessor {
  readonly session: XnatItem;
  readonly id: string;
  readonly label: string;
  readonly xsiType: string;
}

const ASSESSOR_TYPE = "xnat:imageAssessorData";
const SESSION_COLUMN = "xnat:imageassessordata/imagesession_id";
/** DAX keeps the results of all its pipelines in this one type. */
const DAX_TYPE = "proc:genProcData";

/** Rows by the cell that they are grouped by, or undefined if the server did not give the listing. */
type Listing = Map<string | undefined, ListingRow[]> | undefined;

/**
 * The image assessors of a project. Each thing that is asked of one is listed for all of its type in one request. If
 * the server rejects that, the assessor's whole document is read.
 */
export class Assessors {
  readonly #client: XnatClient;
  readonly #project: XnatProject;
  readonly #listings = new Map<string, Promise<Listing>>();
  readonly #ofSessions = new Map<string, Promise<ListingRow[]>>();
  readonly #documents = new Map<string, Promise<ItemDocument>>();

  constructor(client: XnatClient, project: XnatProject) {
    this.#client = client;
    this.#project = project;
  }

  /** Oldest first. */
  async list(session: XnatItem): Promise<XnatAssessor[]> {
    const listing = await this.#listing(ASSESSOR_TYPE, ["label", "xsiType", SESSION_COLUMN], SESSION_COLUMN);
    const listAlone = () => this.#client.table({ path: `${session.path}/assessors` });
    const rows = listing ? (listing.get(session.id) ?? []) : await remembered(this.#ofSessions, session.id, listAlone);
    return rows
      .map(({ ID: id = "", label, xsiType = "" }) => ({ session, id, label: label || id, xsiType }))
      .sort((a, b) => naturalOrder(a.id, b.id));
  }

  /** What sources call it: its DAX pipeline, or else its type without the prefix, such as `fsData`. */
  async kindOf(assessor: XnatAssessor): Promise<string> {
    const values = assessor.xsiType === DAX_TYPE ? await this.valuesAt(assessor, "proctype") : [];
    const pipeline = values.find(({ path }) => path === "proctype");
    return pipeline ? String(pipeline.value) : assessor.xsiType.replace(/.*:/, "");
  }

  /** The labels of its resources. */
  async resources(assessor: XnatAssessor): Promise<string[]> {
    const cells = await this.#cells(assessor, ["out/file/label"]);
    const labels = cells?.flat() ?? resourcesOfDocument(await this.#document(assessor));
    return [...new Set(labels)].filter((label) => label !== "");
  }

  async allValues(assessor: XnatAssessor): Promise<NamedValue[]> {
    return valuesOfDocument(await this.#document(assessor));
  }

  /** The value at a path, if there is one, and perhaps others. */
  async valuesAt(assessor: XnatAssessor, path: string): Promise<NamedValue[]> {
    const isInForm = path.startsWith(FORMS);
    const { column, keys } = columnsOfPath(isInForm ? "custom_fields" : path);
    const cells = await this.#cells(assessor, [column, ...keys.map(([key]) => key)]);
    if (!cells) return this.allValues(assessor);
    if (isInForm) return formValues(cells[0]?.[0]);
    const picked = cells.filter(([, ...found]) => keys.every(([, text], at) => unescapeXml(found[at] ?? "") === text));
    // Several are left if the path lacks a key, and the cell is then ambiguous.
    return picked.filter(([text]) => text).map(([text = ""]) => ({ path, value: unescapeXml(text) }));
  }

  forget(): void {
    for (const cache of [this.#listings, this.#ofSessions, this.#documents]) cache.clear();
  }

  /** The assessor's lines in a listing of these paths of its type. */
  async #cells({ id, xsiType }: XnatAssessor, paths: readonly string[]): Promise<string[][] | undefined> {
    if (!paths.every((path) => /^[\w-]+(\/[\w-]+)*$/.test(path))) return undefined;
    const columns = paths.map((path) => `${xsiType}/${path}`.toLowerCase());
    const rows = (await this.#listing(xsiType, columns, "ID"))?.get(id);
    return rows?.map((row) => columns.map((column) => row[column] ?? ""));
  }

  #listing(xsiType: string, columns: readonly string[], groupedBy: string): Promise<Listing> {
    const query = { xsiType, columns: `ID,${columns}` };
    return remembered(this.#listings, `${xsiType} ${columns}`, async () => {
      const rows = await new OptionalRequest().attempt((retries) => this.#project.list("experiments", query, retries));
      const isComplete = rows?.every((row) => columns.every((column) => column in row));
      return rows && isComplete ? groupBy(rows, (row) => row[groupedBy]) : undefined;
    });
  }

  #document({ session, id }: XnatAssessor): Promise<ItemDocument> {
    return remembered(this.#documents, id, async () => {
      const path = `${session.path}/assessors/${encodeURIComponent(id)}`;
      const { items } = await this.#client.json({ path, query: { format: "json" } }, documentSchema);
      return items[0];
    });
  }
}

import { isRecord, type JsonValue, jsonSchema, remembered, tryParseJson } from "@frametree/base";
import { BulkCache, OptionalRequest } from "../requests/batching.ts";
import { StatusError } from "../requests/reply-errors.ts";
import type { XnatClient } from "../requests/xnat-client.ts";
import { SESSION_TYPE, type XnatItem } from "./items.ts";
import type { XnatProject } from "./project.ts";

/** A value that an item holds, under the path that a source gives. */
export interface NamedValue {
  readonly path: string;
  /** A longer path, for when several values have the same one. */
  readonly alias?: string;
  readonly value: JsonValue;
}

export const FORMS = "forms/";
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** The values at the ends of nested objects. A list of plain values is one value, and a grid's lines count from 1. */
function flatten(path: string, value: JsonValue): NamedValue[] {
  if (value === null || value === "") return [];
  if (typeof value !== "object") return [{ path, value }];
  if (!Array.isArray(value)) return Object.entries(value).flatMap(([key, inner]) => flatten(`${path}/${key}`, inner));
  if (value.some(isRecord)) return value.flatMap((line, index) => flatten(`${path}/${index + 1}`, line));
  return value.length > 0 ? [{ path, value }] : [];
}

/** The values in an item's JSON fields. A Custom Form keeps its own under its UUID, which their aliases include. */
export function formValues(fields: JsonValue | undefined): NamedValue[] {
  const parsed = typeof fields === "string" ? tryParseJson(jsonSchema, fields) : fields;
  if (typeof parsed !== "object" || parsed === null) return [];
  return Object.entries(parsed).flatMap(([key, inner]) => {
    const values = flatten(FORMS + key, inner);
    if (!UUID.test(key)) return values;
    return values.map(({ path, value }) => ({ path: path.replace(`${key}/`, ""), alias: path, value }));
  });
}

/** The JSON fields of a project and of its subjects and sessions, which XNAT has since 1.8.8. */
export class Forms {
  readonly #client: XnatClient;
  readonly #project: XnatProject;
  readonly #sessions: BulkCache<NamedValue[]>;
  readonly #subjects: BulkCache<NamedValue[]>;
  readonly #ofProject = new Map<string, Promise<NamedValue[] | undefined>>();

  constructor(client: XnatClient, project: XnatProject) {
    this.#client = client;
    this.#project = project;
    this.#sessions = this.#cacheLevel("experiments", SESSION_TYPE, () => project.sessions.keys());
    this.#subjects = this.#cacheLevel("subjects", "xnat:subjectData", () => project.subjectIds());
  }

  async values({ level, id }: XnatItem): Promise<NamedValue[]> {
    if (level === "project") return (await this.#readProject()) ?? [];
    return (level === "session" ? this.#sessions : this.#subjects).get(id);
  }

  forget(): void {
    this.#sessions.forget();
    this.#subjects.forget();
    this.#ofProject.clear();
  }

  /** That a listing gives this column is only inferred from XNAT's source, so each item may be read by itself. */
  #cacheLevel(collection: string, xsiType: string, allIds: () => Iterable<string>): BulkCache<NamedValue[]> {
    const listing = new OptionalRequest();
    const column = `${xsiType.toLowerCase()}/custom_fields`;
    return new BulkCache(allIds, async (ids) => {
      const query: Record<string, string> = { columns: `ID,${column}` };
      if (collection === "experiments") query.xsiType = xsiType;
      if (ids) query.ID = ids.join();
      const rows = await listing.attempt((retries) => this.#project.list(collection, query, retries));
      const texts = new Map(rows?.map((row) => [row.ID, row[column]]));
      return (id) => (texts.get(id) === undefined ? this.#readItem(collection, id) : formValues(texts.get(id)));
    });
  }

  async #readItem(collection: string, id: string): Promise<NamedValue[]> {
    const hasJsonFields = (await this.#readProject()) !== undefined;
    if (!hasJsonFields) return [];
    const path = `/xapi/custom-fields/${collection}/${encodeURIComponent(id)}/fields`;
    return formValues(await this.#client.json({ path }, jsonSchema));
  }

  /** Undefined if the server is too old to have JSON fields. */
  #readProject(): Promise<NamedValue[] | undefined> {
    const path = `/xapi/custom-fields/projects/${encodeURIComponent(this.#project.realId)}/fields`;
    return remembered(this.#ofProject, path, () =>
      this.#client.json({ path }, jsonSchema).then(formValues, (error: unknown) => {
        if (error instanceof StatusError && error.status === 404) return undefined;
        throw error;
      }),
    );
  }
}

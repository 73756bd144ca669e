import { Readable } from "node:stream";
import { groupBy, type JsonValue, StoreError } from "@frametree/base";
import type { FieldValue } from "@frametree/formats";
import * as z from "zod";
import { DELETED, decodeValue, encodeValue, unescapeXml } from "../encoding/field-values.ts";
import { BulkCache, OptionalRequest } from "../requests/batching.ts";
import type { XnatClient } from "../requests/xnat-client.ts";
import { SESSION_TYPE, type XnatItem } from "./items.ts";
import type { XnatProject } from "./project.ts";

/** An item's fields as text, by name. */
type FieldTexts = ReadonlyMap<string, string>;

const data = z.object({ data_fields: z.record(z.string(), z.unknown()) });
const itemSchema = z.object({
  items: z.tuple([z.object({ children: z.array(z.object({ field: z.string(), items: z.array(data) })).default([]) })]),
});

/** The name under which a field is stored: `name` itself, or else one that differs only in case. */
function findName(texts: FieldTexts, name: string): string | undefined {
  if (texts.has(name)) return name;
  return [...texts.keys()].find((other) => other.toLowerCase() === name.toLowerCase());
}

const findText = (texts: FieldTexts, name: string): string | undefined => texts.get(findName(texts, name) ?? name);

/** Whether the server kept only the start of a value. It cuts the escaped text, perhaps within an escape. */
function isTruncated(stored: string, sent: string): boolean {
  return stored !== "" && stored !== sent && sent.startsWith(stored.replace(/&\w*$/, ""));
}

/** The key that sets a custom field, in a query or a form. */
export const fieldKey = (xsiType: string, name: string): string =>
  encodeURIComponent(`${xsiType}/fields/field[name=${name}]/field`);

/** How the subjects or the sessions of a project are listed. */
interface ListedLevel {
  readonly collection: "subjects" | "experiments";
  readonly xsiType: string;
  allIds(): Iterable<string>;
  itemPath(id: string): string;
}

/** The custom fields of a project and of its subjects and sessions. */
export class CustomFields {
  readonly #client: XnatClient;
  readonly #project: XnatProject;
  readonly #lists: Readonly<Record<XnatItem["level"], BulkCache<FieldTexts>>>;

  constructor(client: XnatClient, project: XnatProject) {
    this.#client = client;
    this.#project = project;
    this.#lists = {
      session: this.#cacheLevel({
        collection: "experiments",
        xsiType: SESSION_TYPE,
        allIds: () => project.sessions.keys(),
        itemPath: (id) => `/data/experiments/${id}`,
      }),
      subject: this.#cacheLevel({
        collection: "subjects",
        xsiType: "xnat:subjectData",
        allIds: () => project.subjectIds(),
        itemPath: (id) => project.subjectItem(id, "").path,
      }),
      project: new BulkCache<FieldTexts>(
        () => [],
        async () => () => this.#readItem(project.path),
      ),
    };
  }

  /** The fields that have a value. */
  async all(item: XnatItem): Promise<Map<string, JsonValue>> {
    const values = new Map<string, JsonValue>();
    for (const [name, text] of await this.#texts(item)) {
      const value = decodeValue(text);
      if (value !== undefined) values.set(name, value);
    }
    return values;
  }

  async get(item: XnatItem, name: string): Promise<JsonValue | undefined> {
    return decodeValue(findText(await this.#texts(item), name));
  }

  /** Sets a field, or clears it if there is no value. Returns whether reading it back confirms the change. */
  async set(item: XnatItem, name: string, value: FieldValue | undefined): Promise<boolean> {
    if (value === undefined) return this.#clear(item, name);
    const text = encodeValue(value);
    const before = findText(await this.#texts(item), name);
    const stored = await this.#put(item, name, text);
    if (stored === undefined || stored === before || !isTruncated(stored, text)) return stored === text;
    await this.#clear(item, name);
    throw new StoreError(`The server cuts the field ${name} of ${item.label} short; store so long a value as a file.`);
  }

  forget(item?: XnatItem): void {
    if (item) this.#lists[item.level].forget(item.id);
    else for (const list of Object.values(this.#lists)) list.forget();
  }

  #texts(item: XnatItem): Promise<FieldTexts> {
    return this.#lists[item.level].get(item.id);
  }

  /** Fields are columns of a listing where the server allows that. An item that it leaves out is read by itself. */
  #cacheLevel({ collection, xsiType, allIds, itemPath }: ListedLevel): BulkCache<FieldTexts> {
    const shortcut = new OptionalRequest();
    const nameColumn = `${xsiType.toLowerCase()}/fields/field/name`;
    const valueColumn = `${xsiType.toLowerCase()}/fields/field/field`;
    return new BulkCache<FieldTexts>(allIds, async (ids) => {
      const query: Record<string, string> = { columns: `ID,${nameColumn},${valueColumn}` };
      if (collection === "experiments") query.xsiType = xsiType;
      if (ids) query.ID = ids.join();
      const rows = await shortcut.attempt((retries) => this.#project.list(collection, query, retries));
      const complete = rows?.filter((row) => nameColumn in row && valueColumn in row) ?? [];
      const rowsById = groupBy(complete, (row) => row.ID);
      return (id) => {
        const itemRows = rowsById.get(id);
        if (!itemRows) return this.#readItem(itemPath(id));
        return new Map(itemRows.map((row) => [row[nameColumn] ?? "", unescapeXml(row[valueColumn] ?? "")]));
      };
    });
  }

  /** No request deletes a field. Some servers clear one that is set to NULL, and on the others it gets a marker. */
  async #clear(item: XnatItem, name: string): Promise<boolean> {
    for (const text of ["NULL", DELETED]) {
      if ((await this.get(item, name)) === undefined) return true;
      await this.#put(item, name, text);
    }
    return (await this.get(item, name)) === undefined;
  }

  /** Returns what the field holds afterwards. The value goes in the body, as a URL holds only a few thousand bytes. */
  async #put(item: XnatItem, wanted: string, text: string): Promise<string | undefined> {
    const name = findName(await this.#texts(item), wanted) ?? wanted.toLowerCase();
    const form = Buffer.from(`${fieldKey(item.xsiType, name)}=${encodeURIComponent(text)}`);
    const body = { type: "application/x-www-form-urlencoded", length: form.length, open: () => Readable.from([form]) };
    await this.#client
      .write("PUT", { path: item.fieldsPath ?? item.path, query: { xsiType: item.xsiType }, body })
      .finally(() => this.forget(item));
    return findText(await this.#texts(item), name);
  }

  async #readItem(path: string): Promise<FieldTexts> {
    const document = await this.#client.json({ path, query: { format: "json" } }, itemSchema);
    const [{ children }] = document.items;
    const fields = children.filter(({ field }) => field === "fields/field").flatMap(({ items }) => items);
    return new Map(fields.map(({ data_fields: { name, field } }) => [String(name), unescapeXml(String(field ?? ""))]));
  }
}

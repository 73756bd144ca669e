import { Readable } from "node:stream";
import { type JsonValue, StoreError } from "@frametree/base";
import type { FieldValue } from "@frametree/formats";
import * as z from "zod";
import { Bulk, groupBy, Shortcut } from "./batch.ts";
import type { Client } from "./client.ts";
import { type Item, type Project, SESSION_TYPE } from "./project.ts";
import { DELETED, readValue, spellValue, unescaped } from "./values.ts";

/** An item's fields as text, by name. */
type Texts = ReadonlyMap<string, string>;

const data = z.object({ data_fields: z.record(z.string(), z.unknown()) });
const itemSchema = z.object({
  items: z.tuple([z.object({ children: z.array(z.object({ field: z.string(), items: z.array(data) })).default([]) })]),
});

/** The stored name that `name` stands for: itself, or else one that differs only in case. */
function findName(texts: Texts, name: string): string | undefined {
  return texts.has(name) ? name : [...texts.keys()].find((other) => other.toLowerCase() === name.toLowerCase());
}

/** The key that sets a custom field, in a query or a form. */
export const fieldKey = (xsiType: string, name: string): string =>
  encodeURIComponent(`${xsiType}/fields/field[name=${name}]/field`);

/** The custom fields of a project and of its subjects and sessions. */
export class Fields {
  readonly #client: Client;
  readonly #lists: Readonly<Record<Item["level"], Bulk<Texts>>>;

  constructor(client: Client, project: Project) {
    this.#client = client;
    const bulk = (what: string, type: string, all: () => Iterable<string>, pathOf: (id: string) => string) => {
      const shortcut = new Shortcut();
      const [name, field] = [`${type.toLowerCase()}/fields/field/name`, `${type.toLowerCase()}/fields/field/field`];
      return new Bulk<Texts>(all, async (ids) => {
        const query = { columns: `ID,${name},${field}`, ...(what === "experiments" && { xsiType: type }) };
        const rows = await shortcut.attempt((retries) =>
          project.list(what, { ...query, ...(ids && { ID: ids.join() }) }, retries),
        );
        const items = groupBy(rows?.filter((row) => name in row && field in row) ?? [], (row) => row.ID);
        return (id) => {
          const own = items.get(id)?.map((row): [string, string] => [row[name] ?? "", unescaped(row[field] ?? "")]);
          return own ? new Map(own) : this.#readItem(pathOf(id));
        };
      });
    };
    this.#lists = {
      session: bulk(
        "experiments",
        SESSION_TYPE,
        () => project.sessions.keys(),
        (id) => `/data/experiments/${id}`,
      ),
      subject: bulk(
        "subjects",
        "xnat:subjectData",
        () => project.subjectIds(),
        (id) => project.subjectItem(id, "").path,
      ),
      project: new Bulk<Texts>(
        () => [],
        async () => () => this.#readItem(project.path),
      ),
    };
  }

  /** The fields that have a value. */
  async all(item: Item): Promise<Map<string, JsonValue>> {
    const values = new Map<string, JsonValue>();
    for (const [name, text] of await this.#texts(item)) {
      const value = readValue(text);
      if (value !== undefined) values.set(name, value);
    }
    return values;
  }

  async get(item: Item, name: string): Promise<JsonValue | undefined> {
    const texts = await this.#texts(item);
    return readValue(texts.get(findName(texts, name) ?? name));
  }

  /** Sets a field, or with no value clears it, and says whether it then reads back so. */
  async set(item: Item, name: string, value: FieldValue | undefined): Promise<boolean> {
    if (value === undefined) {
      // No route deletes a field, and not every server clears one.
      for (const text of ["NULL", DELETED])
        if ((await this.get(item, name)) !== undefined) await this.#put(item, name, text);
      return (await this.get(item, name)) === undefined;
    }
    const text = spellValue(value);
    const stored = await this.#put(item, name, text);
    if (stored === undefined || stored === text || stored.length < 200 || !text.startsWith(stored.slice(0, 200)))
      return stored === text;
    await this.set(item, name, undefined);
    throw new StoreError(`The server cuts the field ${name} of ${item.label} short; store so long a value as a file.`);
  }

  forget(item?: Item): void {
    if (item) this.#lists[item.level].forget(item.id);
    else for (const list of Object.values(this.#lists)) list.forget();
  }

  #texts(item: Item): Promise<Texts> {
    return this.#lists[item.level].get(item.id);
  }

  /** Gives what the field holds afterwards. The value goes in the body, as a URL holds only a few thousand bytes. */
  async #put(item: Item, wanted: string, text: string): Promise<string | undefined> {
    const name = findName(await this.#texts(item), wanted) ?? wanted.toLowerCase();
    const form = Buffer.from(`${fieldKey(item.xsiType, name)}=${encodeURIComponent(text)}`);
    const body = { type: "application/x-www-form-urlencoded", length: form.length, open: () => Readable.from([form]) };
    await this.#client
      .write("PUT", { path: item.path, query: { xsiType: item.xsiType }, body })
      .finally(() => this.forget(item));
    const texts = await this.#texts(item);
    return texts.get(findName(texts, name) ?? name);
  }

  async #readItem(path: string): Promise<Texts> {
    const [{ children }] = (await this.#client.json({ path, query: { format: "json" } }, itemSchema)).items;
    const fields = children.flatMap(({ field, items }) => (field === "fields/field" ? items : []));
    return new Map(fields.map(({ data_fields: { name, field } }) => [String(name), unescaped(String(field ?? ""))]));
  }
}

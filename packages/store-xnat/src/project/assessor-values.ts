// A value of an assessor is named by its path in the assessor's schema. Where that passes through a collection, the
// member is picked by a key, as in `measures/volumetric/regions/region/name=Left-Hippocampus/Volume`.
import { jsonSchema } from "@frametree/base";
import * as z from "zod";
import { unescapeXml } from "../encoding/field-values.ts";
import { formValues, type NamedValue } from "./forms.ts";

const itemSchema = z.object({
  data_fields: z.record(z.string(), jsonSchema).default({}),
  get children() {
    return z.array(z.object({ field: z.string(), items: z.array(itemSchema) })).optional();
  },
});

export const documentSchema = z.object({ items: z.tuple([itemSchema]) });

/** An assessor, or a part of one, as XNAT sends it whole. */
export type ItemDocument = z.infer<typeof itemSchema>;

/** The properties that tell the members of a collection apart, in FreeSurfer's and XNAT's own schemas. */
const KEYS = ["name", "imageScan_ID", "id"];
/** Collections that hold no measures. */
const SKIPPED = ["in/file", "out/file", "resources/resource", "sharing/share"];

export const isInCollection = ({ path }: NamedValue): boolean => path.includes("=");

/** Every value in a document. Members of a collection that have no key are left out. */
export function valuesOfDocument({ data_fields, children = [] }: ItemDocument, prefix = ""): NamedValue[] {
  const { custom_fields, ...properties } = data_fields;
  const values = formValues(custom_fields);
  for (const [name, value] of Object.entries(properties)) {
    // As text, which is how a listing gives it.
    if (value !== "" && typeof value !== "object")
      values.push({ path: prefix + name, value: unescapeXml(String(value)) });
  }
  for (const { field, items } of children.filter((child) => !SKIPPED.includes(child.field))) {
    for (const item of items) {
      const key = KEYS.find((name) => name in item.data_fields);
      if (key === undefined && items.length > 1) continue;
      const member = key === undefined ? "" : `${key}=${unescapeXml(String(item.data_fields[key]))}/`;
      values.push(...valuesOfDocument(item, `${prefix}${field}/${member}`));
    }
  }
  return values;
}

/** The labels of the resources that an assessor has as its output. */
export function resourcesOfDocument({ children = [] }: ItemDocument): string[] {
  const resources = children.find(({ field }) => field === "out/file")?.items ?? [];
  return resources.map(({ data_fields }) => String(data_fields.label ?? ""));
}

/** A value's path as columns of a listing: its own, and those of the keys on the way with the text that each must have. */
export function columnsOfPath(path: string): { column: string; keys: [column: string, text: string][] } {
  const steps: string[] = [];
  const keys: [string, string][] = [];
  for (const segment of path.split("/")) {
    const [name = "", text] = segment.split(/=(.*)/s);
    if (text === undefined) steps.push(name);
    else keys.push([[...steps, name].join("/"), text]);
  }
  return { column: steps.join("/"), keys };
}

// The model as the schema shows it: entities with properties, joined by links. Listings and documents both read this.
import { type Item, ownerOf, type Resource } from "./items.ts";
import { ALIAS, FIELD, type Link, linksOf, NUMBERS, propertiesOf, SHARE } from "./schema.ts";

interface PlainEntity {
  kind: "leaf";
  xsiType: string;
  values: Record<string, string>;
}

export type Entity = Item | Resource | PlainEntity;

const plainEntity = (xsiType: string, values: Record<string, string>): PlainEntity => ({
  kind: "leaf",
  xsiType,
  values,
});

/** As Java prints an SQL timestamp: no zone, and no trailing zeros in the fraction. */
const timestamp = (time: number): string =>
  new Date(time)
    .toISOString()
    .replace("T", " ")
    .replace(/0{0,2}Z$/, "");

function resourceProperty(resource: Resource, name: string): string | undefined {
  if (name === "xnat_abstractresource_id") return resource.id;
  if (name === "file_count") return resource.totals?.count.toString();
  if (name === "file_size") return resource.totals?.size.toString();
  return name === "label" || name === "format" || name === "content" ? resource[name] : undefined;
}

/** Properties that follow from what an item is, and so cannot be set like the others. */
const DERIVED = new Map<string, (item: Item) => string | undefined>([
  ["ID", (item) => item.id],
  ["label", (item) => ("label" in item ? item.label : undefined)],
  ["project", (item) => ownerOf(item).id],
  ["subject_ID", (item) => (item.kind === "session" ? item.subject.id : undefined)],
  ["imageSession_ID", (item) => (item.kind === "assessor" ? item.session.id : undefined)],
  ["xnat_imagescandata_id", (item) => (item.kind === "scan" ? String(item.serial) : undefined)],
  ["meta/insert_date", (item) => timestamp(item.inserted)],
  ["meta/last_modified", (item) => timestamp(item.modified)],
  ["extension_item/element_name", (item) => item.xsiType],
  ["custom_fields", ({ jsonFields }) => (jsonFields.size ? JSON.stringify(Object.fromEntries(jsonFields)) : undefined)],
]);

export const isSettable = (property: string): boolean => !DERIVED.has(property);

/** A property's value, which is `""` for null. */
export function propertyOf(entity: Entity, name: string): string {
  if (entity.kind === "leaf") return entity.values[name] ?? "";
  if (entity.kind === "resource") return resourceProperty(entity, name) ?? "";
  return DERIVED.get(name)?.(entity) ?? entity.values.get(name) ?? "";
}

export function linkedEntities(entity: Entity, link: Link): Entity[] {
  if (entity.kind === "leaf" || entity.kind === "resource") return [];
  switch (link) {
    case "file":
    case "out/file":
      return entity.resources;
    case "resources/resource":
      // The resources that are uploaded to an assessor are its output.
      return entity.kind === "assessor" ? [] : entity.resources;
    case "fields/field":
      return Array.from(entity.fields, ([name, field]) => plainEntity(FIELD, { name, field }));
    case "aliases/alias":
      return entity.kind === "project" ? entity.aliases.map((alias) => plainEntity(ALIAS, { alias })) : [];
    case "sharing/share":
      return "shares" in entity
        ? Array.from(entity.shares, ([{ id }, label]) => plainEntity(SHARE, { project: id, label }))
        : [];
    case "experiments/experiment":
      return entity.kind === "subject" ? [...entity.sessions] : [];
    case "scans/scan":
      return entity.kind === "session" ? entity.scans : [];
    case "subject":
      return entity.kind === "session" ? [entity.subject] : [];
    default: {
      const [, type = ""] = linksOf(entity.xsiType).find(([name]) => name === link) ?? [];
      const members = entity.kind === "assessor" ? entity.parts.get(link) : undefined;
      return members?.map((values) => plainEntity(type, values)) ?? [];
    }
  }
}

/** An entity in the form of an item reply, which leaves out null properties and empty collections. */
export function documentOf(entity: Entity, isVisible: (child: Entity) => boolean): object {
  const properties = propertiesOf(entity.xsiType)
    .filter((name) => !/^(meta|extension_item)\//.test(name))
    .map((name) => ({ name, value: propertyOf(entity, name) }))
    .filter(({ value }) => value !== "")
    .map(({ name, value }) => [name, NUMBERS.has(name) ? Number(value) : value]);
  const children = linksOf(entity.xsiType).map(([field]) => ({
    field,
    items: linkedEntities(entity, field)
      .filter(isVisible)
      .map((child) => documentOf(child, isVisible)),
  }));
  return {
    children: children.filter(({ items }) => items.length > 0),
    meta: { "xsi:type": entity.xsiType, isHistory: false },
    data_fields: Object.fromEntries(properties),
  };
}

import { unescapeXml } from "../model/escapes.ts";
import type { Resource } from "../model/items.ts";
import { computeMd5, readSize } from "../site/archive.ts";
import type { SiteState } from "../site/site.ts";
import { type AddressedItem, membersOf } from "./address.ts";

export interface XnatResourceState {
  format: string;
  content: string;
  tags: string;
  /** For each listed file, the MD5 of its bytes on disk, or `null` if it is gone. */
  files: Record<string, string | null>;
}

/** An item and all beneath it, as plain text. It holds no IDs or times, so that two servers can be compared. */
export interface XnatState {
  xsiType: string;
  values: Record<string, string>;
  fields: Record<string, string>;
  jsonFields: Record<string, unknown>;
  /** A second resource of one label is `LABEL#2`. */
  resources: Record<string, XnatResourceState>;
  subjects?: Record<string, XnatState>;
  sessions?: Record<string, XnatState>;
  scans?: Record<string, XnatState>;
}

const MEMBERS = new Map([
  ["project", "subjects"],
  ["subject", "sessions"],
  ["session", "scans"],
]);

const recordOf = <T, U>(entries: Iterable<[string, T]>, convert: (value: T, key: string) => U): Record<string, U> =>
  Object.fromEntries(Array.from(entries, ([key, value]) => [key, convert(value, key)]));

function resourceState({ archive }: SiteState, resource: Resource): XnatResourceState {
  const files = recordOf(resource.catalog, (_, path) => {
    const file = archive.fileOf(resource, path);
    return readSize(file) === undefined ? null : computeMd5(file);
  });
  const { format, content, tags } = resource;
  return { format: unescapeXml(format), content: unescapeXml(content), tags: unescapeXml(tags), files };
}

export function readState(site: SiteState, reached: AddressedItem): XnatState {
  const { project, item } = reached;
  const resources = item.resources.map((resource): [string, Resource] => {
    const place = item.resources.filter(({ label }) => label === resource.label).indexOf(resource);
    return [place === 0 ? resource.label : `${resource.label}#${place + 1}`, resource];
  });
  const members = MEMBERS.get(item.kind);
  return {
    xsiType: item.xsiType,
    values: recordOf(item.values, unescapeXml),
    fields: recordOf(item.fields, unescapeXml),
    jsonFields: recordOf(item.jsonFields, (value) => structuredClone(value)),
    resources: recordOf(resources, (resource) => resourceState(site, resource)),
    ...(members && {
      [members]: recordOf(membersOf(site, reached), (member) => readState(site, { project, item: member })),
    }),
  };
}

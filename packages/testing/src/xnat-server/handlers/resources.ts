// Resources and their catalogs.
import { rmSync } from "node:fs";
import { propertyOf } from "../model/entities.ts";
import { percentDecoded } from "../model/escapes.ts";
import { HttpError } from "../model/http-error.ts";
import { type Resource, resourcesUnder } from "../model/items.ts";
import { EMPTY, escapedParams, flag, type RouteCall, type RouteReply, requireReason, text } from "../request/call.ts";
import { itemAt, newResourceLabel, parentsToRead, parentToWrite, required, resourcesNamed } from "../request/locate.ts";
import { tableReply } from "../request/table-replies.ts";
import { catalogXml, computeMd5, isReserved, listFilesUnder, readSize } from "../site/archive.ts";
import { requireRight } from "../site/rights.ts";

const OWN_COLUMNS = ["xnat_abstractresource_id", "label", "file_count", "file_size", "content", "format"];

function rowOf(resource: Resource): string[] {
  const { parent, xsiType, tags } = resource;
  const category = "session" in parent ? `${parent.kind}s` : "resources";
  const description = parent.kind === "scan" ? propertyOf(parent, "type") : "";
  const parentId = parent.kind === "project" || parent.kind === "subject" ? "" : parent.id;
  return [...OWN_COLUMNS.map((name) => propertyOf(resource, name)), xsiType, category, parentId, description, tags];
}

export function listResources(call: RouteCall): RouteReply {
  const parents = parentsToRead(call);
  required(parents[0], "item");
  const resources = parents.flatMap((parent) => (flag(call, "all") ? resourcesUnder(parent) : parent.resources));
  const keys = [...OWN_COLUMNS, "element_name", "category", "cat_id", "cat_desc", "tags"];
  const rows = call.site.shuffle(resources.map(rowOf));
  return tableReply(call, { keys, rows }, { totalRecords: String(rows.length) });
}

export function getCatalog(call: RouteCall): RouteReply {
  return text(catalogXml(required(resourcesNamed(parentsToRead(call), call.at)[0], "resource")), "text/xml");
}

/** Sets what a request says of a resource, even where `format` was meant for the reply. */
export function describeResource(call: RouteCall, resource: Resource): void {
  const params = escapedParams(call);
  for (const name of ["format", "content", "tags"] as const) resource[name] = params.get(name) || resource[name];
}

export function putResource(call: RouteCall): RouteReply {
  const parent = parentToWrite(call);
  requireRight(call.user, "edit", parent);
  if (resourcesNamed([parent], call.at).length > 0) throw new HttpError(409, "The resource already exists.");
  requireReason(call);
  call.site.addResource(parent, newResourceLabel(call.at), (resource) => describeResource(call, resource));
  return EMPTY;
}

function resourcesToDelete(call: RouteCall): Resource[] {
  const parent = parentToWrite(call);
  requireRight(call.user, "delete", parent);
  const resources = resourcesNamed([parent], call.at);
  if (resources.some(({ locked }) => locked)) throw new HttpError(403, "The resource is locked.");
  requireReason(call);
  return resources;
}

export function deleteResource(call: RouteCall): RouteReply {
  for (const resource of resourcesToDelete(call)) call.site.removeResource(resource);
  return EMPTY;
}

/** Takes every listed file whose path starts with the one in the URL. */
export function deleteFiles(call: RouteCall): RouteReply {
  const { archive } = call.site;
  const resource = required(resourcesToDelete(call)[0], "resource", 400);
  const startingWith = (prefix: string) => [...resource.catalog.keys()].filter((path) => path.startsWith(prefix));
  const matches = [call.rest, percentDecoded(call.rest)].map(startingWith).find((paths) => paths.length > 0);
  for (const path of required(matches, "file")) {
    rmSync(archive.fileOf(resource, path), { force: true });
    resource.catalog.delete(path);
  }
  archive.saveCatalog(resource, flag(call, "update-stats", true));
  return EMPTY;
}

/** Brings the catalogs at the call's place into line with their folders, as far as `options` ask. */
export function refreshCatalogs(call: RouteCall): void {
  const { archive } = call.site;
  const options = call.params.getAll("options").flatMap((list) => list.split(","));
  const item = required(itemAt(call), "item");
  requireRight(call.user, "edit", item);
  const resources = call.at.resource === undefined ? resourcesUnder(item) : resourcesNamed([item], call.at);
  if (call.at.resource !== undefined) required(resources[0], "resource");
  for (const resource of resources) {
    const { catalog } = resource;
    for (const path of options.includes("append") ? listFilesUnder(archive.folderOf(resource)) : []) {
      if (!isReserved(path) && !catalog.has(path)) catalog.set(path, { digest: "", format: "", content: "" });
    }
    for (const [path, entry] of catalog) {
      const file = archive.fileOf(resource, path);
      const isThere = readSize(file) !== undefined;
      if (isThere && options.includes("checksum")) entry.digest = computeMd5(file);
      if (!isThere && options.includes("delete")) catalog.delete(path);
    }
    archive.saveCatalog(resource, options.includes("populateStats"));
  }
}

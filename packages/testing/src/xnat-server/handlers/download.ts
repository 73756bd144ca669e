// GET under `/files`: a listing, one file, or a zip or tar of many.

import { createReadStream, statSync } from "node:fs";
import { basename, extname, relative } from "node:path";
import { propertyOf } from "../model/entities.ts";
import { percentDecoded } from "../model/escapes.ts";
import { HttpError } from "../model/http-error.ts";
import type { Item, Resource } from "../model/items.ts";
import { topItemOf } from "../model/items.ts";
import type { RouteCall, RouteReply } from "../request/call.ts";
import { parentsToRead, required, resourcesNamed, sessionsAt } from "../request/locate.ts";
import { tableReply } from "../request/table-replies.ts";
import { readSize } from "../site/archive.ts";
import { gzipped, type Packed, writeTar, writeZip } from "../zip/pack.ts";
import { zipMember } from "../zip/unpack.ts";
import { uriOf } from "./listings.ts";

/** Any other extension, `.json` among them, is `application/octet-stream`. */
const MEDIA_TYPES = new Map([
  [".gif", "image/gif"],
  [".html", "text/html"],
  [".jpg", "image/jpeg"],
  [".png", "image/png"],
  [".txt", "text/plain"],
  [".xml", "text/xml"],
  [".zip", "application/zip"],
]);

const contentTypeHeader = (path: string) => ({
  "Content-Type": MEDIA_TYPES.get(extname(path)) ?? "application/octet-stream",
});

/** With just one resource in the reply, XNAT builds its URI from all that the URL matched. */
function uriOfAll(call: RouteCall, parents: Item[]): string | undefined {
  const ids = (items: Item[]): string => items.map(({ id }) => id).join(",");
  const kind = parents[0]?.kind;
  if (kind !== "scan" && kind !== "session" && kind !== "assessor") return undefined;
  const sessions = `/data/experiments/${ids(sessionsAt(call))}`;
  if (kind === "assessor") return `${sessions}/assessors/${ids(parents)}/out`;
  return kind === "scan" ? `${sessions}/scans/${ids(parents)}` : sessions;
}

const parentUri = ({ parent }: Resource): string => uriOf(parent) + (parent.kind === "assessor" ? "/out" : "");

function listFiles(call: RouteCall, parents: Item[], resources: Resource[]): RouteReply {
  const isAbsolute = call.params.get("locator") === "absolutePath";
  const locator = isAbsolute ? "absolutePath" : "URI";
  const keys = ["Name", "Size", locator, "collection", "file_tags", "file_format", "file_content", "cat_ID", "digest"];
  const joined = resources.length === 1 ? uriOfAll(call, parents) : undefined;
  const rows = resources.flatMap((resource) =>
    Array.from(resource.catalog, ([path, { format, content, digest }]) => {
      const file = call.site.archive.fileOf(resource, path);
      const place = isAbsolute ? file : `${joined ?? parentUri(resource)}/resources/${resource.id}/files/${path}`;
      return [
        basename(path),
        String(readSize(file) ?? ""),
        place,
        resource.label,
        "",
        format,
        content,
        resource.id,
        digest,
      ];
    }),
  );
  const extras = { Columns: keys.map((key) => ({ key })), title: "Files" };
  return tableReply(call, { keys, rows: call.site.shuffle(rows) }, extras);
}

/** A file's name in a zip or tar. XNAT builds it by replacing text, which also changes the file's own path. */
function packedName({ site, params }: RouteCall, resource: Resource, path: string): string {
  const { parent } = resource;
  const top = topItemOf(parent);
  const topLabel = "label" in top ? top.label : top.id;
  const label = resource.label || resource.id;
  const level = "session" in parent ? `/${parent.kind}s/${parent.id}` : "";
  const type = parent.kind === "scan" ? propertyOf(parent, "type") : "";
  const plain = `${top.id}${level}/resources/${label}/files/${path}`.replaceAll(top.id, topLabel);
  switch (params.get("structure")) {
    case "simplified":
      return plain.replaceAll("/resources", "").replaceAll("/files", "");
    case "improved":
      return `${level.slice(1) || "resources"}${type && `_${type}`}/${label}/${path.replace(/^(.*\/)?files\//, "")}`;
    case "legacy":
      return `${topLabel}/${relative(site.archive.folderOf(top), site.archive.fileOf(resource, path))}`;
    default:
      return type ? plain.replaceAll(`/${parent.id}/`, `/${parent.id}-${type.replace(/\W/g, "_")}/`) : plain;
  }
}

function packFiles(call: RouteCall, resources: Resource[], format: string): RouteReply {
  const { archive, switches } = call.site;
  const files: Packed[] = [];
  for (const resource of resources) {
    for (const path of resource.catalog.keys()) {
      const file = archive.fileOf(resource, path);
      const size = readSize(file);
      if (size !== undefined) files.push({ file, size, name: packedName(call, resource, path) });
    }
  }
  required(files[0], "files");
  const streamed = (type: string, open: () => AsyncIterable<Buffer>): RouteReply => ({
    status: 200,
    headers: { "Content-Type": type },
    body: { open },
  });
  if (format === "tar") return streamed("application/x-tar", () => writeTar(files));
  if (format === "tar.gz") return streamed("application/x-gzip", () => gzipped(writeTar(files)));
  const method = call.params.get("compression") ?? String(switches.zipCompression);
  if (method !== "0" && method !== "8") throw new HttpError(500, `${method} is not a compression method.`);
  return streamed("application/zip", () => writeZip(files, method === "8", switches.zip64 === "always"));
}

/** The first and last byte of the one range that a request asks for. */
function rangeOf(header: string, size: number): { start: number; end: number } {
  const [, from = "", to = ""] = header.match(/^bytes=(\d*)-(\d*)$/) ?? [];
  const start = from ? Number(from) : Math.max(0, size - Number(to));
  const end = from && to ? Math.min(Number(to), size - 1) : size - 1;
  if (start > end) throw new HttpError(416, "The range cannot be served.");
  return { start, end };
}

function sendFile({ site, headers: { range } }: RouteCall, file: string): RouteReply {
  const { size, mtime } = statSync(file);
  const headers = { ...contentTypeHeader(file), "Last-Modified": mtime.toUTCString() };
  if (!range || !site.switches.ranges) {
    return { status: 200, headers, body: { length: size, open: () => createReadStream(file) } };
  }
  const { start, end } = rangeOf(range, size);
  return {
    status: 206,
    headers: { ...headers, "Content-Range": `bytes ${start}-${end}/${size}` },
    body: { length: end - start + 1, open: () => createReadStream(file, { start, end }) },
  };
}

async function getFile(call: RouteCall, resources: Resource[]): Promise<RouteReply> {
  if (/^image\/jpeg/.test(call.params.get("format") ?? call.headers.accept ?? "") && extname(call.rest) !== ".jpg") {
    throw new HttpError(501, "XNAT would convert this file to JPEG, which the test server does not do.");
  }
  const [, path = call.rest, inner] = call.rest.match(/^(.*?\.zip)\/(.+)$/) ?? [];
  const candidates = [path, percentDecoded(path)].flatMap((name) =>
    resources.filter(({ catalog }) => catalog.has(name)).map((resource) => call.site.archive.fileOf(resource, name)),
  );
  const onDisk = candidates.find((candidate) => readSize(candidate) !== undefined);
  const file = required(onDisk, "file");
  if (inner === undefined) return sendFile(call, file);
  return {
    status: 200,
    headers: contentTypeHeader(inner),
    body: required(await zipMember(file, percentDecoded(inner)), "file"),
  };
}

export function getFiles(call: RouteCall): RouteReply | Promise<RouteReply> {
  const parents = parentsToRead(call);
  const statusIfAbsent = sessionsAt(call).length > 0 ? call.site.switches.absentScanFilesStatus : 404;
  required(parents[0], "item", statusIfAbsent);
  const resources = resourcesNamed(parents, call.at);
  if (resources.some(({ unreadable }) => unreadable)) throw new HttpError(404, "Unable to find file.");
  if (call.rest) return getFile(call, resources);
  const format = call.params.get("format") ?? "";
  if (["zip", "tar", "tar.gz"].includes(format)) return packFiles(call, resources, format);
  return listFiles(call, parents, resources);
}

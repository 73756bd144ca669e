// PUT and POST under `/files`. Bodies go to disk as they arrive, outside the archive until they are whole.
import { createHash } from "node:crypto";
import { createWriteStream, existsSync, mkdirSync, renameSync } from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { percentDecoded } from "../model/escapes.ts";
import { HttpError } from "../model/http-error.ts";
import type { Item, Resource } from "../model/items.ts";
import { EMPTY, flag, mediaType, type RouteCall, type RouteReply, requireReason, text } from "../request/call.ts";
import { newResourceLabel, parentToWrite, resourcesNamed } from "../request/locate.ts";
import { isReserved } from "../site/archive.ts";
import { hasRight } from "../site/rights.ts";
import { unpackMembers } from "../zip/unpack.ts";
import { describeResource } from "./resources.ts";

interface StagedFile {
  /** In the resource. */
  path: string;
  file: string;
  md5: string;
  isExtracted?: boolean;
}

let stagedCount = 0;

async function stageFile(path: string, content: AsyncIterable<Buffer>, scratch: string): Promise<StagedFile> {
  const file = join(scratch, String(++stagedCount));
  const hash = createHash("md5");
  async function* hashed(): AsyncGenerator<Buffer> {
    for await (const chunk of content) {
      hash.update(chunk);
      yield chunk;
    }
  }
  await pipeline(hashed, createWriteStream(file, { highWaterMark: 1 << 20 }));
  return { path, file, md5: hash.digest("hex") };
}

function pathInUrl({ site, rest }: RouteCall): string {
  const isDecoded = { sometimes: /%20|%2B/.test(rest), never: false, always: true }[site.switches.uploadNameDecoding];
  return isDecoded ? percentDecoded(rest) : rest;
}

async function stageParts(call: RouteCall, scratch: string): Promise<StagedFile[]> {
  const { default: busboy } = await import("busboy");
  const parts: Promise<StagedFile>[] = [];
  const parser = busboy({ headers: call.headers, defParamCharset: "utf8" });
  parser.on("file", (_, content, { filename }) => {
    const part = stageFile(pathInUrl(call) || (filename ?? ""), content, scratch);
    part.catch((error) => parser.destroy(error));
    parts.push(part);
  });
  await pipeline(call.body, parser);
  return Promise.all(parts);
}

async function receive(call: RouteCall, scratch: string): Promise<StagedFile[]> {
  const isMultipart = mediaType(call) === "multipart/form-data";
  if (!flag(call, "inbody")) return isMultipart ? stageParts(call, scratch) : [];
  if (isMultipart) throw new HttpError(400, "A multipart body cannot be sent with inbody.");
  if (!Number(call.headers["content-length"]) && mediaType(call) !== "application/zip") {
    throw new HttpError(500, "An in-body file must have a length above zero.");
  }
  return call.rest ? [await stageFile(pathInUrl(call), call.body, scratch)] : [];
}

async function* extractUploads(call: RouteCall, received: StagedFile[], scratch: string): AsyncGenerator<StagedFile> {
  for (const upload of received) {
    const members = flag(call, "extract") ? unpackMembers(upload.path, upload.file, scratch) : undefined;
    if (!members) yield upload;
    for await (const member of members ?? []) {
      yield { ...(await stageFile(member.path, member.open(), scratch)), isExtracted: true };
    }
  }
}

/**
 * Notes the catalog's version as the upload starts. The returned function supplies the resource to write to, and the
 * version that its catalog must still have at the end. It creates a missing resource, so call it once a file has come.
 */
function readCatalog(call: RouteCall, parent: Item): () => { resource: Resource; version: number } {
  const lookUp = () => resourcesNamed([parent], { resource: call.at.resource ?? "NULL" })[0];
  const resource = lookUp();
  const known = resource && { resource, version: resource.version };
  return () => {
    if (known) return known;
    const rival = call.site.switches.racingFirstUploads === "oneResource" && lookUp();
    // Another upload that has only created the resource does not make this one fail.
    if (rival) return { resource: rival, version: 1 };
    const created = call.site.addResource(parent, newResourceLabel(call.at));
    return { resource: created, version: created.version };
  };
}

async function store(call: RouteCall, parent: Item, scratch: string): Promise<RouteReply> {
  const { archive } = call.site;
  const target = readCatalog(call, parent);
  const received = await receive(call, scratch);
  if (received.length === 0) throw new HttpError(400, "The request holds no file.");
  const { resource, version } = target();
  const duplicates: string[] = [];
  const written: StagedFile[] = [];
  for await (const staged of extractUploads(call, received, scratch)) {
    const file = archive.fileOf(resource, staged.path);
    if (existsSync(file) && !flag(call, "overwrite")) {
      duplicates.push(staged.path);
      continue;
    }
    mkdirSync(dirname(file), { recursive: true });
    renameSync(staged.file, file);
    written.push(staged);
  }
  await call.midway();
  if (resource.version !== version) throw new HttpError(500, "Another process changed the catalog meanwhile.");
  describeResource(call, resource);
  for (const { path, md5, isExtracted } of written) {
    if (!(isExtracted && isReserved(path))) archive.addToCatalog(resource, path, md5);
  }
  if (written.length > 0) archive.saveCatalog(resource, flag(call, "update-stats", true));
  return duplicates.length > 0 ? text(JSON.stringify({ duplicates }), "text/html") : EMPTY;
}

export async function putFiles(call: RouteCall): Promise<RouteReply> {
  const parent = parentToWrite(call);
  if (!hasRight(call.user, "edit", parent)) return EMPTY;
  requireReason(call);
  const scratch = call.site.scratchFolder("upload");
  try {
    return await store(call, parent, scratch);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

// The JSON custom fields of XNAT 1.8.8 and later, which are unrelated to xpath fields.
import { json as readJson } from "node:stream/consumers";
import * as z from "zod";
import { percentDecoded } from "../model/escapes.ts";
import { HttpError } from "../model/http-error.ts";
import { json, mediaType, type RouteCall, type RouteReply } from "../request/call.ts";
import { itemAt, required } from "../request/locate.ts";
import { requireRight } from "../site/rights.ts";

function fieldsAt(call: RouteCall, right: "read" | "edit"): Map<string, unknown> {
  const { jsonFields, requireJustification } = call.site.switches;
  const item = required(jsonFields ? itemAt(call) : undefined, "item");
  requireRight(call.user, right, item);
  // This API does not pass `event_reason` on, so sending one cannot help.
  if (right === "edit" && requireJustification && item.kind !== "project") {
    throw new HttpError(500, "A justification is required for this change.");
  }
  return item.jsonFields;
}

const nameIn = ({ rest }: RouteCall): string => percentDecoded(rest);

export function getJsonFields(call: RouteCall): RouteReply {
  const fields = fieldsAt(call, "read");
  return json(call.rest ? required(fields.get(nameIn(call)), "field") : Object.fromEntries(fields));
}

export async function putJsonFields(call: RouteCall): Promise<RouteReply> {
  const fields = fieldsAt(call, "edit");
  if (call.rest) throw new HttpError(405, "Fields are written together, as one object.");
  if (mediaType(call) !== "application/json") throw new HttpError(415, "The body must be application/json.");
  const { data } = z.record(z.string(), z.unknown()).safeParse(await readJson(call.body).catch(() => undefined));
  if (!data) throw new HttpError(400, "The body must be a JSON object.");
  for (const [name, value] of Object.entries(data)) fields.set(name, value);
  return json(Object.fromEntries(fields));
}

export function deleteJsonField(call: RouteCall): RouteReply {
  const fields = fieldsAt(call, "edit");
  if (!fields.delete(nameIn(call))) throw new HttpError(404, "Unable to find the field.");
  return json(Object.fromEntries(fields));
}

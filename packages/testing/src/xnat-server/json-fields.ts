// The JSON custom fields of XNAT 1.8.8 and later, which are unrelated to xpath fields.
import { json as readJson } from "node:stream/consumers";
import * as z from "zod";
import { type Call, json, mediaType, Refusal, type Reply } from "./call.ts";
import { percentDecoded } from "./escapes.ts";
import { found, itemAt } from "./locate.ts";
import { requireRight } from "./rights.ts";

function fieldsAt(call: Call, right: "read" | "edit"): Map<string, unknown> {
  const { jsonFields, requireJustification } = call.site.switches;
  const item = found(jsonFields ? itemAt(call) : undefined, "item");
  requireRight(call.user, right, item);
  // This API does not pass `event_reason` on, so sending one cannot help.
  if (right === "edit" && requireJustification && item.kind !== "project") {
    throw new Refusal(500, "A justification is required for this change.");
  }
  return item.jsonFields;
}

const nameIn = ({ rest }: Call): string => percentDecoded(rest);

export function getJsonFields(call: Call): Reply {
  const fields = fieldsAt(call, "read");
  return json(call.rest ? found(fields.get(nameIn(call)), "field") : Object.fromEntries(fields));
}

export async function putJsonFields(call: Call): Promise<Reply> {
  const fields = fieldsAt(call, "edit");
  if (call.rest) throw new Refusal(405, "Fields are written together, as one object.");
  if (mediaType(call) !== "application/json") throw new Refusal(415, "The body must be application/json.");
  const { data } = z.record(z.string(), z.unknown()).safeParse(await readJson(call.body).catch(() => undefined));
  if (!data) throw new Refusal(400, "The body must be a JSON object.");
  for (const [name, value] of Object.entries(data)) fields.set(name, value);
  return json(Object.fromEntries(fields));
}

export function deleteJsonField(call: Call): Reply {
  const fields = fieldsAt(call, "edit");
  if (!fields.delete(nameIn(call))) throw new Refusal(404, "Unable to find the field.");
  return json(Object.fromEntries(fields));
}

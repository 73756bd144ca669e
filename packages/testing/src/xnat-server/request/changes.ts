// What the parameters of a PUT do to an item's properties and xpath fields.

import { isSettable } from "../model/entities.ts";
import { HttpError } from "../model/http-error.ts";
import { EXPERIMENT, isA, parseXpath, xpathOf } from "../model/schema.ts";
import type { XnatSwitches } from "../model/switches.ts";
import type { ItemChanges } from "../model/values.ts";
import { checkValue, LONGEST } from "../model/values.ts";
import { escapedParams, type RouteCall } from "./call.ts";

const FIELD_KEY = /^[^/]+\/fields\/field\[name=([^.@/[\]']+)\]\/field$/i;

/** What is stored for a value that was sent, or `undefined` if the old one stays. */
function storedValue(value: string, { nullValue, emptyValue, backslashes }: XnatSwitches): string | undefined {
  if (value === "") return emptyValue === "clears" ? "" : undefined;
  if (value.toUpperCase() === "NULL") return { clears: "", kept: value, ignored: undefined }[nullValue];
  return backslashes === "doubled" ? value.replaceAll("\\", "\\\\") : value;
}

/** The changes that a request asks of an item of this type. A key that does not fit the type is ignored. */
export function parseChanges(call: RouteCall, xsiType: string): ItemChanges {
  const { switches } = call.site;
  const changes: ItemChanges = { values: new Map(), fields: new Map() };
  for (const [key, sent] of escapedParams(call)) {
    const value = storedValue(sent, switches);
    if (value === undefined) continue;
    const name = key.match(FIELD_KEY)?.[1];
    const path = parseXpath(xpathOf(key, xsiType) ?? "");
    if (!path || !isA(xsiType, path.type)) continue;
    if (name) {
      const isBounded = !isA(xsiType, EXPERIMENT) && !switches.longSubjectAndProjectFields;
      if (name.length > LONGEST || (isBounded && value.length > LONGEST)) {
        throw new HttpError(400, `The field ${name} is too long.`);
      }
      changes.fields.set(switches.fieldNames === "lowerCased" ? name.toLowerCase() : name, value);
      continue;
    }
    const { property, links } = path;
    if (property === "alias") changes.alias = value;
    if (links.length > 0) continue;
    if (property === "label") changes.label = sent;
    else if (isSettable(property)) changes.values.set(property, checkValue(property, value));
  }
  return changes;
}

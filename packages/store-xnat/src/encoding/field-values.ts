import type { JsonValue } from "@frametree/base";
import { type FieldValue, fieldToJson } from "@frametree/formats";

const XML = new Map(Object.entries({ "&amp;": "&", "&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'" }));

/** XNAT escapes every value on the way in, and returns it still escaped. */
export const unescapeXml = (text: string): string => text.replace(/&\w+;/g, (entity) => XML.get(entity) ?? entity);

/** The prefix of a value that is stored as percent-encoded JSON, because XNAT might alter the plain text. */
const PREFIX = "frametree:";
/** Marks a deleted field on a server that will not clear one. */
export const DELETED = `${PREFIX}null`;

/** A list of strings as Python prints it: `['a', 'b']`. */
const PYTHON_TEXTS = /^\['[^'\\]*'(, '[^'\\]*')*\]$/;
/** Text that XNAT may clear, trim or escape. */
const FRAGILE = /^(|null)$|^\s|\s$|[\\\p{Cc}\p{Cs}]/iu;

/** A value as text that XNAT keeps unchanged, and that Python FrameTree and people can read wherever possible. */
export function encodeValue(value: FieldValue): string {
  if (typeof value === "boolean") return value ? "True" : "False";
  const text = typeof value === "object" ? JSON.stringify(fieldToJson(value)) : String(value);
  const isSafe = !FRAGILE.test(text) && !text.startsWith(PREFIX) && !PYTHON_TEXTS.test(text);
  return isSafe ? text : PREFIX + encodeURIComponent(JSON.stringify(text));
}

/** Decodes a field's text. The column's datatype later converts the result to a number or an array. */
export function decodeValue(text: string | undefined): JsonValue | undefined {
  if (text === undefined || text === DELETED || /^(|null)$/i.test(text)) return undefined;
  if (PYTHON_TEXTS.test(text)) return text.slice(2, -2).split("', '");
  if (!text.startsWith(`${PREFIX}%22`)) return text;
  try {
    return String(JSON.parse(decodeURIComponent(text.slice(PREFIX.length))));
  } catch {
    return text; // a user's text that happens to start with our prefix
  }
}

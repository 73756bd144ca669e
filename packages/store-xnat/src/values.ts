import type { JsonValue } from "@frametree/base";
import { type FieldValue, fieldToJson } from "@frametree/formats";

const XML = new Map(Object.entries({ "&amp;": "&", "&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'" }));

/** XNAT escapes every value on the way in, and gives it back so. */
export const unescaped = (text: string): string => text.replace(/&\w+;/g, (entity) => XML.get(entity) ?? entity);

/** Opens a value that is percent-encoded JSON, as XNAT might alter it otherwise. */
const MARK = "frametree:";
/** Stands for a deleted field on a server that will not clear one. */
export const DELETED = `${MARK}null`;

const PYTHON_TEXTS = /^\['[^'\\]*'(, '[^'\\]*')*\]$/;
const FRAGILE = /^(|null)$|^\s|\s$|[\\\p{Cc}\p{Cs}]/iu;

/** A value as text that XNAT keeps unchanged, and that Python FrameTree and people can read wherever possible. */
export function spellValue(value: FieldValue): string {
  if (typeof value === "boolean") return value ? "True" : "False";
  const text = typeof value === "object" ? JSON.stringify(fieldToJson(value)) : String(value);
  const isSafe = !FRAGILE.test(text) && !text.startsWith(MARK) && !PYTHON_TEXTS.test(text);
  return isSafe ? text : MARK + encodeURIComponent(JSON.stringify(text));
}

/** What a field's text stands for, if anything. The column's datatype makes a number or an array of it. */
export function readValue(text: string | undefined): JsonValue | undefined {
  if (text === undefined || text === DELETED || /^(|null)$/i.test(text)) return undefined;
  if (PYTHON_TEXTS.test(text)) return text.slice(2, -2).split("', '");
  try {
    return text.startsWith(`${MARK}%22`) ? String(JSON.parse(decodeURIComponent(text.slice(MARK.length)))) : text;
  } catch {
    return text; // somebody's own text, which only begins as ours do
  }
}

import type { JsonValue } from "@frametree/base";
import type { Metadata } from "@frametree/formats";
import { loadDicomDictionary } from "@frametree/medimage";
import { unescapeXml } from "../encoding/field-values.ts";
import type { ListingRow, XnatClient } from "../requests/xnat-client.ts";
import { ignoreNotFound } from "./damage.ts";

const NUMERIC = /^(DS|IS|F[LD]|[SU][SLV])$/;
/** XNAT cuts longer values short. */
const LONGEST = 255;

/** An element's value, or undefined if it is absent, nested, binary, cut short, or escaped in more than XML's way. */
function parseElement({ value = "", vr = "" }: ListingRow): JsonValue | undefined {
  const text = unescapeXml(value);
  const mayBeCut = text.length >= LONGEST - "...".length;
  const mayBeAltered = /&#?\w+;|[^ -~]/.test(text);
  const isNestedOrBinary = /^(SQ|UN|O.|AT)$/.test(vr);
  if (text === "" || mayBeCut || mayBeAltered || isNestedOrBinary) return undefined;
  // In free text a backslash does not separate values.
  const parts = /^[LSU]T$/.test(vr) ? [text] : text.split("\\");
  const values = parts.map((part) => (NUMERIC.test(vr) ? Number(part) : part.trim()));
  return values.length > 1 ? values : values[0];
}

/**
 * Asks the server for some elements of a scan's first DICOM file. Returns undefined unless every one arrived intact,
 * and the caller must then read the file itself.
 */
export async function dumpHeader(
  client: XnatClient,
  src: string,
  keys: readonly string[],
): Promise<Metadata | undefined> {
  const { findTag, spellTag } = await loadDicomDictionary();
  const tags = keys.flatMap((key) => findTag(key) ?? []).map(spellTag);
  if (tags.length < keys.length) return undefined;
  const query = { src, field: tags.map((tag) => tag.replace(/\W/g, "")) };
  const rows = await client.table({ path: "/data/services/dicomdump", query }).catch(ignoreNotFound);
  // XNAT answers 404 if it cannot read the file.
  if (!rows) return undefined;
  const metadata: Record<string, JsonValue> = {};
  for (const [index, key] of keys.entries()) {
    const row = rows.find(({ tag1, tag2 }) => !tag2 && tag1?.toUpperCase() === tags[index]?.toUpperCase());
    const value = row && parseElement(row);
    if (value === undefined) return undefined;
    metadata[key] = value;
  }
  return metadata;
}

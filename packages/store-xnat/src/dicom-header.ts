import type { JsonValue } from "@frametree/base";
import type { Metadata } from "@frametree/formats";
import { loadDicomDictionary } from "@frametree/medimage";
import type { Client } from "./client.ts";
import { unescaped } from "./values.ts";

const NUMERIC = /^(DS|IS|F[LD]|[SU][SLV])$/;
/** XNAT cuts longer values short. */
const LONGEST = 255;

/**
 * Some elements of a scan's first DICOM file, as the server reads them. It gives nothing unless every one came whole:
 * a value that is absent, nested, cut short or escaped in ways beyond XML's must be read from the file.
 */
export async function dumpHeader(client: Client, src: string, keys: readonly string[]): Promise<Metadata | undefined> {
  const { findTag, spellTag } = await loadDicomDictionary();
  const tags = keys.flatMap((key) => findTag(key) ?? []).map(spellTag);
  if (tags.length < keys.length) return undefined;
  const query = { src, field: tags.map((tag) => tag.replace(/\W/g, "")) };
  const rows = await client.table({ path: "/data/services/dicomdump", query });
  const metadata: Record<string, JsonValue> = {};
  for (const [index, key] of keys.entries()) {
    const row = rows.find(({ tag1, tag2 }) => !tag2 && tag1?.toUpperCase() === tags[index]?.toUpperCase());
    const { value = "", vr = "" } = row ?? {};
    const text = unescaped(value);
    if (text === "" || text.length >= LONGEST - 3 || /&#?\w+;|[^ -~]/.test(text) || /^(SQ|UN|O.|AT)$/.test(vr))
      return undefined;
    const parts = /^[LSU]T$/.test(vr) ? [text] : text.split("\\");
    const values = parts.map((part) => (NUMERIC.test(vr) ? Number(part) : part.trim()));
    metadata[key] = values.length > 1 ? values : (values[0] ?? null);
  }
  return metadata;
}

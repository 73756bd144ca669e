import { canonicalJson, mapValues, tryParseJson, without } from "@frametree/base";
import * as z from "zod";

const partsSchema = z.looseObject({ pipelines: z.record(z.string(), z.looseObject({})).optional() });

/** A definition's text without some keys, whether they are its own or its pipelines'. */
function withoutKeys(text: string | undefined, ...keys: string[]): string {
  const { pipelines = {}, ...rest } = tryParseJson(partsSchema, text) ?? {};
  return canonicalJson([without(rest, ...keys), mapValues(pipelines, (pipeline) => without(pipeline, ...keys))]);
}

/** Whether saving a text would do no more than give a definition its first digests of watched files. */
export function onlyAddsDigests(text: string, saved: string | undefined): boolean {
  return withoutKeys(text, "watched") === withoutKeys(saved);
}

/** Whether two texts define the same, whatever they note about the files that it came from. */
export function definesTheSame(text: string, saved: string | undefined): boolean {
  const notes = ["watched", "specFiles", "taskFiles"];
  return withoutKeys(text, ...notes) === withoutKeys(saved, ...notes);
}

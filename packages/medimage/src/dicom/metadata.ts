import type { JsonValue } from "@frametree/base";
import type { Metadata } from "@frametree/formats";
import type { DicomDataset } from "./dataset.ts";
import { findTag, isPrivate, nameOf, tagOf } from "./dictionary.ts";

const FUNCTIONAL_GROUPS = ["SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"];
const ECHO_TIME = tagOf("EchoTime");

/**
 * A header's values by keyword, or under `keys` as they are spelt. An enhanced file keeps such values as RepetitionTime
 * in functional groups, so the shared ones and those of its first frame stand in for any that the top level lacks.
 */
export function metadataOf(header: DicomDataset, keys?: readonly string[]): Metadata {
  const firstItem = (dataset: DicomDataset, key: string | number): DicomDataset[] => dataset.items(key).slice(0, 1);
  const groups = FUNCTIONAL_GROUPS.flatMap((key) => firstItem(header, key));
  const macros = groups.flatMap((group) => group.tags.flatMap((tag) => (isPrivate(tag) ? [] : firstItem(group, tag))));
  const datasets = [header, ...macros];
  const valueAt = (tag: number): JsonValue | undefined => {
    const holder = datasets.find((dataset) => dataset.has(tag));
    return holder || tag !== ECHO_TIME ? holder?.json(tag) : valueAt(tagOf("EffectiveEchoTime"));
  };
  const metadata: Record<string, JsonValue> = {};
  for (const key of keys ?? [...datasets.flatMap(({ tags }) => tags), ECHO_TIME].map(nameOf)) {
    const tag = findTag(key);
    const value = tag === undefined ? undefined : valueAt(tag);
    if (value !== undefined) metadata[key] = value;
  }
  return metadata;
}

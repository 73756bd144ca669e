import type { JsonValue } from "@frametree/base";
import type { Metadata } from "@frametree/formats";
import type { DicomDataset } from "./dataset.ts";
import { findTag, isPrivate, tagName, tagOf } from "./dictionary.ts";

const FUNCTIONAL_GROUPS = ["SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"];
const ECHO_TIME = tagOf("EchoTime");

/** The items of an enhanced file's functional groups: the shared ones, then those of its first frame. */
function functionalGroupItems(header: DicomDataset): DicomDataset[] {
  const firstItem = (dataset: DicomDataset, key: string | number): DicomDataset[] => dataset.items(key).slice(0, 1);
  const groups = FUNCTIONAL_GROUPS.flatMap((key) => firstItem(header, key));
  return groups.flatMap((group) => {
    const publicTags = group.tags.filter((tag) => !isPrivate(tag));
    return publicTags.flatMap((tag) => firstItem(group, tag));
  });
}

/**
 * A header's values by keyword, or under `keys` as they are written. An enhanced file stores such values as
 * RepetitionTime in functional groups, so these are searched for any value that the top level lacks.
 */
export function dicomMetadata(header: DicomDataset, keys?: readonly string[]): Metadata {
  const datasets = [header, ...functionalGroupItems(header)];
  const valueAt = (tag: number): JsonValue | undefined => {
    const holder = datasets.find((dataset) => dataset.has(tag));
    if (!holder && tag === ECHO_TIME) return valueAt(tagOf("EffectiveEchoTime"));
    return holder?.json(tag);
  };
  const metadata: Record<string, JsonValue> = {};
  const wanted = keys ?? [...datasets.flatMap(({ tags }) => tags), ECHO_TIME].map(tagName);
  for (const key of wanted) {
    const tag = findTag(key);
    const value = tag === undefined ? undefined : valueAt(tag);
    if (value !== undefined) metadata[key] = value;
  }
  return metadata;
}

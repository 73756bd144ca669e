import type { Keys, Naming } from "@frametree/core";
import type { Format } from "@frametree/formats";
import { asLabels, type EntryName, formatEntryPath, parseEntryPath, parseItemPath } from "./entry-path.ts";
import { toLabel } from "./labels.ts";
import { DERIVED_ENTITIES, DERIVED_SUFFIXES, ENTITIES, QUALIFIERS, RAW_SUFFIXES } from "./vocabulary.ts";

/** The name of an input, and the extension of its main file. */
interface NamedInput extends EntryName {
  readonly role: string;
}

/** Words as one label: `brain_mask` is `brainMask`. */
function camelCase(...words: readonly (string | undefined)[]): string {
  const labels = words
    .flatMap((word) => word?.split(/[_\s/]|(?<=[A-Za-z])-/) ?? [])
    .map(toLabel)
    .filter(Boolean);
  return labels.map((label, index) => (index > 0 ? label.charAt(0).toUpperCase() + label.slice(1) : label)).join("");
}

function namedInputs({ inputs }: Naming): NamedInput[] {
  const named: NamedInput[] = [];
  for (const input of inputs) {
    if (input.kind !== "fileset") continue;
    const name = parseEntryPath(input.path);
    if (name?.datatype) named.push({ ...name, role: Object.keys(input.members)[0] ?? "" });
  }
  return named;
}

/** Whether an output is the same kind of file as an input, as far as can be told before it is made. */
function isSameKind({ extension, folder }: Format, { role }: NamedInput): boolean {
  const bare = (text: string): string => text.replace(/\.gz$/, "");
  return bare(extension) === bare(role) || (extension === "" && !folder);
}

/** The name of a sink with no path: `smooth` is `desc-smooth_T1w`, `brain_mask` is `desc-brain_mask`. */
function defaultName(column: string, format: Format, inputs: readonly NamedInput[], keys: Keys): EntryName | undefined {
  const alike = inputs.find((input) => isSameKind(format, input));
  const input = alike ?? inputs[0];
  if (!input) return undefined;
  const { datatype } = input;
  const label = camelCase(column);
  const derived = DERIVED_SUFFIXES.find((suffix) => label.toLowerCase().endsWith(suffix));
  const isSuffix = !alike || RAW_SUFFIXES.includes(label);
  const extension = !isSuffix && QUALIFIERS.includes(input.extension ?? "") ? input.extension : undefined;
  const nameWith = (suffix: string, desc: string): EntryName => ({
    datatype,
    suffix,
    extension,
    entities: desc === "" ? {} : { desc: camelCase(keys.desc, desc) },
  });
  if (derived) return nameWith(derived, label.slice(0, -derived.length));
  return isSuffix ? nameWith(label, "") : nameWith(input.suffix, label);
}

const STRUCTURAL = ["T1w", "T2w", "T2starw", "PDw", "FLAIR", "angio"];

/** A raw image in a column that is named for its suffix, where that alone says what it is. */
function rawName(column: string, { extension }: Format): EntryName | undefined {
  const suffix = [...STRUCTURAL, "dwi"].find((one) => one.toLowerCase() === column.toLowerCase());
  if (!suffix || !extension.startsWith(".nii")) return undefined;
  return { datatype: suffix === "dwi" ? "dwi" : "anat", suffix, entities: {} };
}

/** The entry path of an item to be written, if it is to have a BIDS name. */
export function sinkPath(naming: Naming): string | undefined {
  const { column, datatype: format, path, keys, placeholders = [] } = naming;
  if (format.kind === "field" || (path !== undefined && !parseItemPath(path))) return undefined;
  const inputs = namedInputs(naming);
  const unstated = naming.owner === null ? rawName(column, format) : defaultName(column, format, inputs, keys);
  const name = path === undefined ? unstated : parseEntryPath(path);
  if (!name) return undefined;

  // A second input, such as the anatomy that a run is aligned to, does not add its entities.
  const fitting = inputs.filter(({ datatype }) => datatype === name.datatype);
  const main = fitting.find((input) => isSameKind(format, input)) ?? fitting[0] ?? inputs[0];
  const { desc: _, ...kept } = main?.entities ?? {};
  const isEntity = (key: string): boolean =>
    ENTITIES.includes(key) || [name, ...inputs].some(({ entities }) => Object.hasOwn(entities, key));
  const isInPath = (key: string): boolean => placeholders.some((one) => one === key || one.endsWith(`.${key}`));
  const items = Object.entries(keys);
  const entities: Record<string, string> = {
    ...asLabels({ ...kept, ...Object.fromEntries(items.filter(([key]) => isEntity(key))), ...name.entities }),
  };

  const isDerived = naming.owner !== null;
  const isStated = (key: string): boolean => Boolean(name.entities[key] && entities[key]);
  if (isDerived && RAW_SUFFIXES.includes(name.suffix) && !DERIVED_ENTITIES.some(isStated)) {
    entities.desc = camelCase(entities.desc, column);
  }
  // Other keys, such as swept values, would be invalid as entities, so they go into one that takes any label.
  const words = items
    .filter(([key]) => !isEntity(key) && !isInPath(key))
    .map(([key, value]) => (key === "stem" || key === "cardinality" ? value : camelCase(key) + toLabel(value)));
  const free = isDerived ? "desc" : "acq";
  if (words.length > 0) entities[free] = camelCase(entities[free], ...words);
  return formatEntryPath({ ...name, entities });
}

import { compileRegex, groupsOf, listed, suggestion, UsageError } from "@frametree/base";
import type { Leaf } from "./leaf.ts";

/** Reads one ID from a leaf, or throws a `UsageError` that says why it cannot. */
export type IdPattern = (leaf: Leaf) => string;

/** Compiles `LAYER[:FIELD[:REGEX]]`. */
function compilePart(part: string, layers: readonly string[], refusal: (problem: string) => UsageError): IdPattern {
  const [layer = "", second = "", ...rest] = part.split(":");
  // A field's name has no brackets, so `LAYER:REGEX` can only mean the label.
  const [field, source] = second.includes("(") ? ["", [second, ...rest].join(":")] : [second, rest.join(":")];
  const depth = layers.indexOf(layer);
  if (depth < 0) throw refusal(`reads "${layer}", which is not a layer of the hierarchy; ${suggestion(layer, layers)}`);
  const regex = source === "" ? undefined : compileRegex(source);
  const groups = regex ? groupsOf(regex).count : 1;
  if (groups !== 1) throw refusal(`has ${groups} groups in its regex; put exactly one (group) around the ID.`);
  const readsLabel = field === "" || field.toLowerCase() === "id";

  return (leaf) => {
    const label = leaf.labels[depth] ?? "";
    const metadata = leaf.metadata?.[layer] ?? {};
    if (!readsLabel && !Object.hasOwn(metadata, field)) {
      const known = listed([...Object.keys(metadata), "id"], 12, "or");
      throw refusal(`reads the field "${field}", which ${layer} "${label}" does not have; use ${known}.`);
    }
    const value = readsLabel ? label : String(metadata[field]);
    const id = regex ? regex.exec(value)?.[1] : value;
    if (id) return id;
    throw refusal(`finds no ID in ${layer} "${value}"; make it match the whole text, or exclude that ${layer}.`);
  };
}

/** Compiles a pattern: one part, or text with parts spliced in between `#` signs, as in `T#session:order#`. */
export function compileIdPattern(frequency: string, pattern: string, layers: readonly string[]): IdPattern {
  const refusal = (problem: string): UsageError =>
    new UsageError(`The ID pattern for ${frequency}, "${pattern}", ${problem}`);
  const pieces = pattern.split(/#([^#]+)#/);
  if (pieces.length === 1) return compilePart(pattern, layers, refusal);
  const parts = pieces.map((piece, index) => (index % 2 === 1 ? compilePart(piece, layers, refusal) : () => piece));
  return (leaf) => parts.map((part) => part(leaf)).join("");
}

/** Whether any part of a pattern names a field. */
export const readsField = (pattern: string): boolean => /(^|#)\w+:(?!id(:|#|$))[^:(#]+(:|#|$)/i.test(pattern);

import { canonicalJson, type JsonValue, naturalOrder } from "@frametree/base";
import type { Datatype, Metadata } from "@frametree/formats";
import type { Selector } from "../definition/selector.ts";
import type { Entry, Keys, Stored } from "../store/contract/items.ts";
import type { Store } from "../store/contract/roles.ts";
import type { TreeRow } from "../tree/row.ts";

export interface Match {
  readonly entry: Entry;
  readonly stored: Stored;
  /** The entry's own keys and the regex's named groups. */
  readonly keys: Keys;
}

/** The entries of a row that a selector names and that fit a datatype, in natural order. It goes by names alone. */
export function findMatches(
  store: Pick<Store, "gather">,
  row: TreeRow,
  entries: readonly Entry[],
  selector: Selector,
  datatype: Datatype,
): Match[] {
  const matches: Match[] = [];
  const itemAt = (entry: Entry, siblings: readonly Entry[]): Stored | undefined => {
    if (datatype.kind === "fileset") return store.gather(row, entry, siblings, datatype);
    return { kind: "field", row, owner: entry.owner, path: entry.path, uri: entry.uri };
  };
  const search = (siblings: readonly Entry[]): void => {
    for (const entry of siblings) {
      if (entry.owner !== selector.owner && selector.owner !== "*") continue;
      const stored = itemAt(entry, siblings);
      const groups = stored && selector.match(entry, stored.path);
      if (stored && groups) {
        const keys = entry.keys ? { ...entry.keys, ...groups } : groups;
        matches.push({ entry, stored: { ...stored, keys }, keys });
      } else if (entry.children && selector.enters(entry)) {
        search(entry.children());
      }
    }
  };
  search(entries);
  return matches.sort(
    (a, b) => naturalOrder(a.entry.order ?? "", b.entry.order ?? "") || naturalOrder(a.entry.path, b.entry.path),
  );
}

/** Users type several values as DICOM joins them, with backslashes, or else with commas. */
const splitValues = (text: string): string[] => text.split(text.includes("\\") ? "\\" : ",");

function sameValue(found: unknown, wanted: JsonValue): boolean {
  if (Array.isArray(found)) {
    const parts = Array.isArray(wanted) ? wanted : splitValues(String(wanted));
    return found.length === parts.length && found.every((item, index) => sameValue(item, parts[index] ?? null));
  }
  if (typeof found === "number") return String(wanted).trim() !== "" && Number(wanted) === found;
  if (typeof found === "object" || typeof wanted === "object") return canonicalJson(found) === canonicalJson(wanted);
  return found !== undefined && String(found) === String(wanted);
}

/** Whether metadata have every wanted value, numbers compared as numbers. */
export function hasHeader(metadata: Metadata, wanted: Readonly<Record<string, JsonValue>>): boolean {
  return Object.entries(wanted).every(
    ([key, value]) => Object.hasOwn(metadata, key) && sameValue(metadata[key], value),
  );
}

import type { Entry } from "@frametree/core";
import { parseEntryPath } from "./entry-path.ts";
import { FileName, isSameValue } from "./file-name.ts";
import { toLabel } from "./labels.ts";

/**
 * Compiles `[DATATYPE/]SUFFIX[/key=value...][/EXTENSION]`. An entity that is left out may have any value, and one with
 * an empty value must be absent. It reads only paths and keys, so it also serves the entries of an overlay.
 */
export function compilePlainPath(path: string): ((entry: Entry) => boolean) | undefined {
  const wanted = parseEntryPath(path);
  if (!wanted) return undefined;
  const { datatype, suffix, extension } = wanted;
  const entities = Object.entries(wanted.entities);
  const isWanted = (key: string, value: string, found: string | undefined): boolean =>
    value === "" ? found === undefined : isSameValue(key, value, found) || toLabel(value) === found;

  return (entry) => {
    if (entry.kind === "field" || !entry.path.includes(suffix)) return false;
    let { keys } = entry;
    if (keys) {
      const [folder, name] = entry.path.split("/", 2);
      if (name !== suffix || (datatype !== "" && folder !== datatype)) return false;
    } else {
      // Files such as sub-01_scans.tsv are in the row's own folder, and so have no datatype.
      if (datatype !== "" || entry.path.includes("/")) return false;
      const name = new FileName(entry.path);
      if (name.isMalformed || name.suffix !== suffix || name.stem === suffix) return false;
      keys = name.entities;
    }
    if (extension !== undefined && !entry.uri.endsWith(`${suffix}.${extension}`)) return false;
    return entities.every(([key, value]) => isWanted(key, value, keys[key]));
  };
}

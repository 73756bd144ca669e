import { type Claims, readSmallFile, whileClaimed, writeAtomically } from "@frametree/base";
import { OWN_FOLDER } from "./layout.ts";
import { FileName } from "./names.ts";
import {
  DATATYPES,
  DERIVED_SUFFIXES,
  ENTITIES,
  INHERITED_SUFFIXES,
  NIFTI_DATATYPES,
  NIFTI_EXTENSIONS,
  RAW_SUFFIXES,
  RECORDING_EXTENSIONS,
  TABLE_EXTENSIONS,
} from "./vocabulary.ts";

const TOP_NAMES = /^((README|LICENSE)(\.(md|rst|txt))?|CHANGES|CITATION\.cff|(participants|samples)\.(tsv|json))$/;
const TOP_FOLDERS = /^(code|docs|logs|phenotype|sourcedata|stimuli)(\/|$)/;
const ENTITY_FOLDERS = /^((?:(?:sub|tpl)-[^/]+\/(?:(?:ses|cohort)-[^/]+\/)?)?)(.*)$/s;
const TABLE_SUFFIXES = [...INHERITED_SUFFIXES, "beh", "blood", "dseg", "motion", "physioevents"];

/** Whether BIDS has the words for a name in a datatype's folder. Which suffix goes with which entity is not checked. */
function isStandard(datatype: string, name: string): boolean {
  const { isOdd, sub, entities, suffix, extension } = new FileName(name);
  if (isOdd || !(sub ?? entities.tpl) || !Object.keys(entities).every((key) => ENTITIES.includes(key))) return false;
  if (!RAW_SUFFIXES.includes(suffix) && !DERIVED_SUFFIXES.includes(suffix)) return false;
  if (TABLE_EXTENSIONS.includes(extension)) return TABLE_SUFFIXES.includes(suffix) || extension === ".json";
  return NIFTI_DATATYPES.includes(datatype)
    ? NIFTI_EXTENSIONS.includes(extension)
    : extension === "" || RECORDING_EXTENSIONS.includes(extension);
}

/** A line that covers this file and those like it in other rows, or nothing if BIDS has a place for it. */
function patternFor(uri: string, isKnownStray: boolean): string | undefined {
  const [, folders = "", rest = ""] = ENTITY_FOLDERS.exec(uri) ?? [];
  const [first = "", second] = rest.split("/");
  if (folders === "" && first === OWN_FOLDER) return `${OWN_FOLDER}/`;
  if (
    folders === ""
      ? TOP_NAMES.test(rest) || TOP_FOLDERS.test(rest)
      : /^sub-[^/]*_(scans|sessions)\.(tsv|json)$/.test(rest)
  )
    return undefined;
  const isInDatatype = second !== undefined && DATATYPES.includes(first);
  if (isInDatatype && folders !== "" && !isKnownStray && isStandard(first, second)) return undefined;
  let name = (isInDatatype ? second : first).replace(/[\\*?[]| $/g, "\\$&").replace(/[\r\n]/g, "?");
  for (const [, label = ""] of folders.matchAll(/-([A-Za-z0-9]+)\//g)) {
    name = name.replace(new RegExp(`(?<=^|_|sub-|ses-)${label}(?=[_.])`), "*");
  }
  const isFolder = !isInDatatype && second !== undefined;
  return `/${folders.replace(/-[^/]+/g, "-*")}${isInDatatype ? `${first}/` : ""}${name}${isFolder ? "/" : ""}`;
}

/** The lines that an item needs, given its files within the dataset, the main one first. */
export function patternsFor([main = "", ...others]: readonly string[]): string[] {
  const first = patternFor(main, false);
  const patterns = [first, ...others.map((uri) => patternFor(uri, first !== undefined))];
  return [...new Set(patterns.flatMap((pattern) => pattern ?? []))];
}

/** Adds the lines that a dataset's .bidsignore lacks, under a lock, and keeps those that it has. */
export async function ignore(dataset: string, patterns: readonly string[], claims: Claims): Promise<void> {
  const path = `${dataset}/.bidsignore`;
  const read = (): { text: string; lacking: string[] } => {
    const text = readSmallFile(path) ?? "";
    const lines = new Set(text.split(/\r?\n/));
    return { text, lacking: patterns.filter((pattern) => !lines.has(pattern)) };
  };
  if (patterns.length === 0 || read().lacking.length === 0) return;
  await whileClaimed(claims, "bidsignore", () => {
    const { text, lacking } = read();
    if (lacking.length > 0) writeAtomically(path, `${text.replace(/[^\n]$/, "$&\n")}${lacking.join("\n")}\n`);
  });
}

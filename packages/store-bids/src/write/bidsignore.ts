import { type Claims, readSmallFile, whileClaimed, writeAtomically } from "@frametree/base";
import { FileName } from "../names/file-name.ts";
import { OWN_FOLDER } from "../names/layout.ts";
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
} from "../names/vocabulary.ts";

const TOP_NAMES = /^((README|LICENSE)(\.(md|rst|txt))?|CHANGES|CITATION\.cff|(participants|samples)\.(tsv|json))$/;
const TOP_FOLDERS = /^(code|docs|logs|phenotype|sourcedata|stimuli)(\/|$)/;
const ENTITY_FOLDERS = /^((?:(?:sub|tpl)-[^/]+\/(?:(?:ses|cohort)-[^/]+\/)?)?)(.*)$/s;
const TABLE_SUFFIXES = [...INHERITED_SUFFIXES, "beh", "blood", "dseg", "motion", "physioevents"];

/** Whether BIDS knows every part of a name in a datatype's folder. Which suffix goes with which entity is not checked. */
function isStandard(datatype: string, name: string): boolean {
  const { isMalformed, sub, entities, suffix, extension } = new FileName(name);
  if (isMalformed || !(sub ?? entities.tpl) || !Object.keys(entities).every((key) => ENTITIES.includes(key)))
    return false;
  if (!RAW_SUFFIXES.includes(suffix) && !DERIVED_SUFFIXES.includes(suffix)) return false;
  if (TABLE_EXTENSIONS.includes(extension)) return TABLE_SUFFIXES.includes(suffix) || extension === ".json";
  if (NIFTI_DATATYPES.includes(datatype)) return NIFTI_EXTENSIONS.includes(extension);
  return extension === "" || RECORDING_EXTENSIONS.includes(extension);
}

/** A file name as a pattern, with `*` in place of the labels of its folders. */
function namePattern(name: string, folders: string): string {
  let pattern = name.replace(/[\\*?[]| $/g, "\\$&").replace(/[\r\n]/g, "?");
  for (const [, label = ""] of folders.matchAll(/-([A-Za-z0-9]+)\//g)) {
    pattern = pattern.replace(new RegExp(`(?<=^|_|sub-|ses-)${label}(?=[_.])`), "*");
  }
  return pattern;
}

/** A line that covers this file and those like it in other rows. Returns undefined if BIDS allows the file. */
function patternFor(uri: string, isMainIgnored: boolean): string | undefined {
  const [, folders = "", rest = ""] = ENTITY_FOLDERS.exec(uri) ?? [];
  const [first = "", second] = rest.split("/");
  const isAtTop = folders === "";
  if (isAtTop && first === OWN_FOLDER) return `${OWN_FOLDER}/`;
  if (isAtTop && (TOP_NAMES.test(rest) || TOP_FOLDERS.test(rest))) return undefined;
  if (!isAtTop && /^sub-[^/]*_(scans|sessions)\.(tsv|json)$/.test(rest)) return undefined;

  const anyRow = `/${folders.replace(/-[^/]+/g, "-*")}`;
  if (second === undefined) return anyRow + namePattern(first, folders);
  if (!DATATYPES.includes(first)) return `${anyRow}${namePattern(first, folders)}/`;
  if (!isAtTop && !isMainIgnored && isStandard(first, second)) return undefined;
  return `${anyRow}${first}/${namePattern(second, folders)}`;
}

/** The lines that an item needs, given its files within the dataset, the main one first. */
export function patternsFor([main = "", ...others]: readonly string[]): string[] {
  const first = patternFor(main, false);
  const patterns = [first, ...others.map((uri) => patternFor(uri, first !== undefined))];
  return [...new Set(patterns.filter((pattern) => pattern !== undefined))];
}

/** Adds the lines that a dataset's .bidsignore lacks, under a lock, and keeps those that it has. */
export async function addToBidsignore(dataset: string, patterns: readonly string[], claims: Claims): Promise<void> {
  const path = `${dataset}/.bidsignore`;
  const read = (): { text: string; lacking: string[] } => {
    const text = readSmallFile(path) ?? "";
    const lines = new Set(text.split(/\r?\n/));
    return { text, lacking: patterns.filter((pattern) => !lines.has(pattern)) };
  };
  if (patterns.length === 0 || read().lacking.length === 0) return;
  await whileClaimed(claims, { name: "bidsignore", what: path }, () => {
    const { text, lacking } = read();
    if (lacking.length > 0) writeAtomically(path, `${text.replace(/[^\n]$/, "$&\n")}${lacking.join("\n")}\n`);
  });
}

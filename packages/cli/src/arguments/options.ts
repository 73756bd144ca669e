import { existsSync, statSync } from "node:fs";
import { InvalidArgumentError, Option } from "@commander-js/extra-typings";
import { groupBy, type JsonValue, looksLikeRegex, UsageError, warn } from "@frametree/base";
import { exactId } from "@frametree/core";
import { parseUserJson, readIdList } from "@frametree/formats";
import { type Tuple, tupleOption } from "./tuples.ts";

export const ADDRESS_HELP = "[STORE//]ID[@NAME]";
export const ROW_HELP = "the row's label, such as s01/v2; leave it out for the whole study";
export const TASK_HELP = "a shell template, a .yaml file, or MODULE:EXPORT";

const IDS_HELP = "a comma list, a range such as 1:81 (without its end), a regex or a file";

export const includeOption = () =>
  tupleOption("--include", "<frequency> <ids>", `only the rows with these IDs: ${IDS_HELP}`);
export const excludeOption = () => tupleOption("--exclude", "<frequency> <ids>", "leave out the rows with these IDs");
export const keyOption = () => tupleOption("--key", "<name> <value>", "the item, in a cell that holds many");
export const jobsOption = (description = "how many cores to use (default: all)") =>
  new Option("-j, --jobs <n>", description).argParser(wholeNumber);
export const jsonOption = (description = "print JSON") => new Option("--json", description);
export const workOption = () =>
  new Option("-w, --work <dir>", "where tasks keep their scratch files (default: the temporary folder)");

type Term = string | { regex: string };

async function readTerms(frequency: string, ids: string): Promise<Term[]> {
  if (existsSync(ids) && statSync(ids).isFile()) return readIdList(ids, { idNames: [frequency] });
  if (/^[.~]*\/|\.(txt|csv|tsv)$/.test(ids))
    throw new UsageError(`There is no file ${ids}; check the path, or list the IDs with commas.`);
  if (looksLikeRegex(ids)) return [exactId(ids) ?? { regex: ids }];
  const list = commaList(ids);
  if (list.length === 0) warn(`The list of ${frequency} IDs is empty, so it matches no row.`);
  return list;
}

/** The criteria of repeated `--include` or `--exclude` options. Those for one frequency add up. */
export async function criteriaFrom(tuples: readonly Tuple[] | undefined): Promise<Record<string, Term[]> | undefined> {
  if (!tuples) return undefined;
  const criteria = new Map<string, Term[]>();
  for (const [frequency, ids] of tuples) {
    const earlier = criteria.get(frequency) ?? [];
    criteria.set(frequency, [...earlier, ...(await readTerms(frequency, ids))]);
  }
  return Object.fromEntries(criteria);
}

export function pairsFrom(tuples: readonly Tuple[] | undefined): Record<string, string> | undefined {
  return tuples && Object.fromEntries(tuples.map(([key, value]) => [key, value]));
}

/** The values of a repeated `<name> <value>` option. A name that is given several times has a list. */
export function valuesFrom(tuples: readonly Tuple[] = []): Record<string, string | string[]> {
  const entries = Array.from(
    groupBy(tuples, ([name]) => name),
    ([name, group]) => {
      const values = group.map(([, value]) => value);
      return [name, values.length > 1 ? values : values[0]];
    },
  );
  return Object.fromEntries(entries);
}

export const commaList = (text: string): string[] =>
  text
    .split(",")
    .map((word) => word.trim())
    .filter(Boolean);

/** A converter's option as it was typed: JSON, such as `2` or `true`, or else text. */
export function optionValue(text: string): JsonValue {
  return /^(true|false|-?(0|[1-9]\d*)(\.\d+)?|".*")$/.test(text) ? parseUserJson(text, "The option") : text;
}

/** The options that `--convert` gives the converter of one field or column, if it gives any. */
export function converterOptionsFor(
  target: string,
  tuples: readonly Tuple[] = [],
): Record<string, JsonValue> | undefined {
  const matching = tuples.filter(([name]) => name === target);
  if (matching.length === 0) return undefined;
  return Object.fromEntries(matching.map(([, option, value = ""]) => [option, optionValue(value)]));
}

export function wholeNumber(text: string): number {
  if (/^[+-]?\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number.");
}

/** Help text that shows how a command is typed. */
export function examples(...lines: string[]): string {
  return `\n${lines.length > 1 ? "Examples" : "Example"}:\n${lines.map((line) => `  frametree ${line}`).join("\n")}`;
}

/** The flags that were given, or undefined if none was. */
export function givenFlags<T extends object>(flags: T): Partial<T> | undefined {
  const copy: Partial<T> = { ...flags };
  for (const name in copy) if (copy[name] === undefined) delete copy[name];
  return Object.keys(copy).length > 0 ? copy : undefined;
}

/** The flag's name for a key: `dryRun` is `dry-run`. */
export const dashed = (key: string): string => key.replace(/[A-Z]/g, "-$&").toLowerCase();

/** A path typed on the command line as a source's `path`, `regex` or `glob`. */
export function patternFrom(path: string | undefined, { regex, glob }: { regex?: boolean; glob?: boolean } = {}) {
  if (regex && glob) throw new UsageError("A path is a regex or a glob, not both; keep one flag.");
  if (path === undefined) return {};
  if (glob) return { glob: path };
  return (regex ?? looksLikeRegex(path)) ? { regex: path } : { path };
}

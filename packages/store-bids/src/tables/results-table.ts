import { extname, resolve } from "node:path";
import { UsageError, writeAtomically } from "@frametree/base";
import type { Column, FrameSet, RowOptions } from "@frametree/core";
import { formatTable, type TableCell } from "@frametree/formats";
import { jsonText } from "../files/sidecars.ts";
import { bareId, toLabel } from "../names/labels.ts";

/** The names and prefixes that BIDS gives to the IDs of these frequencies. */
const ID_COLUMNS: ReadonlyMap<string, readonly [header: string, prefix: string]> = new Map([
  ["subject", ["participant_id", "sub-"]],
  ["sample", ["participant_id", "sub-"]],
  ["visit", ["session_id", "ses-"]],
]);

function chosenFields<F extends string>(frameset: FrameSet<F>, names: readonly string[]): Column[] {
  const isField = ({ datatype }: Column): boolean => datatype.kind === "field";
  const columns = names.length > 0 ? names.map((name) => frameset.column(name)) : frameset.columns.filter(isField);
  const files = columns.find((column) => !isField(column));
  if (files) throw new UsageError(`"${files.name}" holds files, and a BIDS table holds values; leave it out.`);
  if (columns.length === 0) throw new UsageError(`${frameset.address} has no field columns to write; add one first.`);
  return columns;
}

/**
 * Writes field columns, by default all, as a BIDS table with a row for each item, and beside it the JSON file that
 * describes them. It replaces both, and returns their paths.
 */
export async function writeBidsTable<F extends string>(
  frameset: FrameSet<F>,
  path: string,
  columns: readonly string[] = [],
  options: RowOptions<F> = {},
): Promise<[table: string, description: string]> {
  if (extname(path) !== ".tsv") throw new UsageError(`${path} cannot be a BIDS table; end its name in .tsv.`);
  if (/(^|\/)(participants|samples|[^/]*_sessions|[^/]*_scans)\.tsv$/.test(path)) {
    throw new UsageError(
      `${path} is the name of a dataset's own table; choose another, such as phenotype/results.tsv.`,
    );
  }
  const table = resolve(path);
  const description = table.replace(/\.tsv$/, ".json");
  await frameset.checkOutputPaths([table, description]);
  const fields = chosenFields(frameset, columns);
  const names = fields.map(({ name }) => name);
  const rows = await frameset.table(names, { ...options, spread: true });
  const present = new Set([...rows.flatMap((row) => Object.keys(row)), ...names]);
  const idKeys = [...ID_COLUMNS.keys()].filter((key) => present.has(key));
  const keys = [...new Set([...idKeys, ...present])];

  const cellOf = (key: string, value: (typeof rows)[number][string] | undefined): TableCell => {
    const prefix = ID_COLUMNS.get(key)?.[1];
    if (prefix && typeof value === "string") return prefix + toLabel(bareId(value));
    if (typeof value === "number" && Number.isNaN(value)) return null;
    return typeof value === "object" && value !== null ? JSON.stringify(value) : value;
  };
  const described = frameset.describe().columns;
  const describe = (key: string): string => {
    const column = described.find(({ name }) => name === key);
    if (!column) return `The ${key} that the row is of.`;
    const origin = column.pipeline ? `, made by the pipeline ${column.pipeline}` : "";
    return column.help ?? `A value of the type ${column.datatype.replace("field/", "")}${origin}.`;
  };
  const dictionary = keys.filter((key) => !ID_COLUMNS.has(key)).map((key) => [key, { Description: describe(key) }]);

  const headers = keys.map((key) => ID_COLUMNS.get(key)?.[0] ?? key);
  const lines = rows.map((row) => keys.map((key) => cellOf(key, row[key])));
  writeAtomically(description, jsonText(Object.fromEntries(dictionary)));
  writeAtomically(table, formatTable(headers, lines, { delimiter: "\t" }));
  return [table, description];
}

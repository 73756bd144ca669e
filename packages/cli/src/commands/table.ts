import { extname } from "node:path";
import { Option } from "@commander-js/extra-typings";
import { counted, listed, UsageError } from "@frametree/base";
import { type DataFrame, describeKeys, type Keyed, type TableValue } from "@frametree/core";
import { type FieldValue, fieldToJson, formatParquet, formatTable, type Scalar } from "@frametree/formats";
import { ADDRESS_HELP, criteriaFrom, examples, includeOption, jsonOption } from "../arguments/options.ts";
import { outputFile } from "../display/output-file.ts";
import { aligned, jsonText, print, printText, say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { withProgress } from "../runtime/monitor.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

type Rows = readonly Readonly<Record<string, TableValue>>[];

const isKeyed = (item: Scalar | Keyed<FieldValue>): item is Keyed<FieldValue> => typeof item === "object";

/** An array or a `many` cell is written as JSON. */
function scalarValue(value: TableValue | undefined): Scalar | null {
  if (typeof value !== "object" || value === null) return value ?? null;
  return JSON.stringify(
    value.map((item) => (isKeyed(item) ? { key: item.key, value: fieldToJson(item.value) } : fieldToJson(item))),
  );
}

/** For reading, decimals have six significant digits. */
function readable(value: TableValue | undefined): string {
  if (typeof value === "number" && !Number.isInteger(value))
    return String(Number(value.toPrecision(Math.abs(value) < 1e6 ? 6 : 12)));
  if (typeof value !== "object" || value === null) return String(value ?? "-");
  return value
    .map((item) => (isKeyed(item) ? `${describeKeys(item.key)}: ${readable(item.value)}` : readable(item)))
    .join("; ");
}

function readableLines(rows: Rows, header: readonly string[]): string[] {
  const isNumeric = header.map((name) => rows.some((row) => typeof row[name] === "number"));
  return aligned(
    [header, ...rows.map((row) => header.map((name) => readable(row[name])))],
    (index) => isNumeric[index] ?? false,
  );
}

export function printReadable(rows: Rows, header = Object.keys(rows[0] ?? {})): void {
  print(readableLines(rows, header));
}

const FORMATS = ["text", "csv", "tsv", "json", "parquet"] as const;
type TableFormat = (typeof FORMATS)[number];

const EXTENSIONS: Readonly<Record<string, TableFormat>> = {
  ".csv": "csv",
  ".tsv": "tsv",
  ".json": "json",
  ".parquet": "parquet",
};

/** A format that was typed must agree with the file's name. The name overrides a format from the user's configuration. */
function chooseFormat(output: string | undefined, format: TableFormat, isTyped: boolean): TableFormat {
  if (output === undefined) {
    if (format !== "parquet" || !process.stdout.isTTY) return format;
    throw new UsageError("Parquet is not text to show on a terminal; give --output FILE.parquet.");
  }
  const named = EXTENSIONS[extname(output).toLowerCase()];
  if (named && isTyped && named !== format)
    throw new UsageError(`${output} is not named as a ${format} file; rename it, or leave out --format.`);
  if (named) return named;
  if (isTyped) return format;
  const known = listed(Object.keys(EXTENSIONS), 10, "or");
  throw new UsageError(`The name ${output} does not tell a format; end it with ${known}, or give --format.`);
}

function renderTable({ headings, rows }: DataFrame, format: TableFormat, guardFormulas: boolean) {
  const header = headings.map(({ name }) => name);
  if (format === "parquet") return formatParquet(headings, rows);
  if (format === "json") return jsonText(rows, { mayHoldNaN: true });
  if (format === "text") return `${readableLines(rows, header).join("\n")}\n`;
  const values = rows.map((row) => header.map((name) => scalarValue(row[name])));
  return formatTable(header, values, { delimiter: format === "csv" ? "," : "\t", guardFormulas });
}

export const table: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[columns...]", "the columns to print (default: all)")
    .addOption(includeOption())
    .option("-o, --output <file>", "write a file, in the format that its extension names")
    .addOption(
      new Option("--format <format>", "text rounds decimals; the others do not").choices(FORMATS).default("text"),
    )
    .addOption(jsonOption("the same as --format json"))
    .addOption(new Option("--long", "give each visit its own row, as is the default").conflicts(["wide", "across"]))
    .option("--wide", "give each visit its own columns, such as volume_v1 and volume_v2")
    .option("--across <id>", "go wide across this ID, or this key of --spread, in place of the visit")
    .option("--spread", "give each item of a cell that holds many a row of its own")
    .option("--no-guard", "in CSV and TSV, leave text that a spreadsheet would take for a formula as it is")
    .addOption(
      new Option(
        "--bids <file>",
        "write the fields to this .tsv file as a BIDS table, with a JSON description beside it",
      ).conflicts(["output", "wide", "across", "spread", "json"]),
    )
    .addHelpText(
      "after",
      examples(
        "table /data/study",
        "table /data/study --output study.parquet",
        "table /data/study age volume --wide --output volumes.csv",
      ),
    )
    .action((address, columns, { include, output, guard, spread, wide, across, bids, json, format: given }) =>
      withFrameSet(address, async (frameset) => {
        if (bids !== undefined) {
          const { writeBidsTable } = await import("@frametree/store-bids");
          return print(await writeBidsTable(frameset, bids, columns, { include: await criteriaFrom(include) }));
        }
        const isTyped = command.getOptionValueSource("format") === "cli";
        if (json && isTyped && given !== "json")
          throw new UsageError(`--json is not --format ${given}; keep one of them.`);
        const format = json ? chooseFormat(output, "json", true) : chooseFormat(output, given, isTyped);
        const write = output === undefined ? printText : await outputFile(output, frameset, include);
        const options = { include: await criteriaFrom(include), spread, wide: across ?? wide };
        const frame = await withProgress((monitor) => frameset.dataFrame(columns, { ...options, ...monitor }));
        write(await renderTable(frame, format, guard));
        if (output !== undefined) say(`Wrote ${counted(frame.rows.length, "row")} to ${output}.`);
      }),
    );

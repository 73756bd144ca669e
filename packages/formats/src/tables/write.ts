import { type FieldValue, fieldToJson } from "../fields/fields.ts";
import { normaliseNumber } from "./numbers.ts";

/** A value to write, or a missing one. */
export type TableCell = FieldValue | null | undefined;

export interface FormatTableOptions {
  /** A comma by default. */
  readonly delimiter?: string | undefined;
  /** Whether to put `'` before text that a spreadsheet would run as a formula. It is on by default. */
  readonly guardFormulas?: boolean | undefined;
  /** What stands for `null` and `undefined`: by default `n/a` between tabs, as BIDS asks, and otherwise nothing. */
  readonly missing?: string | undefined;
}

const isFormula = (text: string): boolean =>
  /^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(text) && normaliseNumber(text, ".") === undefined;

/** A cell without the `'` that keeps a spreadsheet from running it. */
export const unguarded = (cell: string): string => cell.replace(/^'(?=\s*[=+\-@＝＋－＠])/, "");

/** CSV or TSV text, with a line feed after each row. Arrays are written as JSON. */
export function formatTable(
  header: readonly string[],
  rows: Iterable<readonly TableCell[]>,
  options: FormatTableOptions = {},
): string {
  const { delimiter = ",", guardFormulas = true, missing = delimiter === "\t" ? "n/a" : "" } = options;
  // A spreadsheet may split a CSV at semicolons or tabs, whatever we meant, and so start a cell inside ours.
  const needsQuotes = delimiter === "\t" ? /^\s*"|[\r\n]/ : /[",;\t\r\n]/;
  const formatCell = (cell: TableCell): string => {
    if (cell === null || cell === undefined) return missing;
    const plain = typeof cell === "object" ? JSON.stringify(fieldToJson(cell)) : String(cell);
    const text = guardFormulas && typeof cell === "string" && isFormula(cell) ? `'${plain}` : plain;
    return needsQuotes.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return [header, ...rows].map((row) => `${row.map(formatCell).join(delimiter)}\n`).join("");
}

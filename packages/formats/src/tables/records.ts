import { FormatError, LIMITS, UsageError } from "@frametree/base";
import { lineAt } from "../text/encoding.ts";
import { readDecoded } from "../text/read.ts";

/** One row of a table, as text. */
export interface UserTableRow {
  /** The line of the file on which the row starts, from 1. */
  readonly line: number;
  readonly cells: readonly string[];
}

export interface RecordOptions {
  /** A name such as `windows-1250`. By default it is detected. */
  readonly encoding?: string | undefined;
  /** One character, or `tab`. By default it is detected among tab, semicolon, comma and bar. */
  readonly delimiter?: string | undefined;
  /** Words such as IDs. Of a large file, only the first line and the lines with one of them may be read. @internal */
  readonly onlyRowsWith?: readonly string[] | undefined;
}

/** Every row of a file as it was saved, blank ones too. */
export interface TableRecords {
  readonly rows: readonly UserTableRow[];
  readonly delimiter: string;
  /** Sentences on what was assumed in reading. */
  readonly notes: readonly string[];
}

/** In order of preference: commas also occur as decimal marks and in prose, and tabs hardly ever do. */
const DELIMITERS = ["\t", ";", ",", "|"];
const SAMPLE_CHARACTERS = 1 << 16;
export const SAMPLE_ROWS = 100;

export function tableError(path: string, line: number, message: string): FormatError {
  return new FormatError(`${path}, line ${line}: ${message}${/[.?]$/.test(message) ? "" : "."}`);
}

function closingQuote(text: string, opening: number): number {
  let at = text.indexOf('"', opening + 1);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

/** Splits text as RFC 4180 does, with any line end. Quotes that do not enclose a whole cell are part of its text. */
function* splitRows(text: string, delimiter: string, path: string): Generator<UserTableRow> {
  const plain = new RegExp(`[^\\u{${delimiter.charCodeAt(0).toString(16)}}\\r\\n]*`, "uy");
  const endOfCell = (start: number): number => {
    plain.lastIndex = start;
    plain.test(text);
    return plain.lastIndex;
  };
  let at = 0;
  for (let line = 1; at < text.length; line++) {
    const cells: string[] = [];
    const row = { line, cells };
    do {
      let end = endOfCell(at);
      let cell = text.slice(at, end);
      if (cell.trimStart().startsWith('"')) {
        const opening = text.indexOf('"', at);
        const closing = closingQuote(text, opening);
        const after = endOfCell(closing + 1);
        if (closing >= 0 && text.slice(closing + 1, after).trim() === "") {
          cell = text.slice(opening + 1, closing).replaceAll('""', '"');
          line += lineAt(cell, cell.length) - 1;
          end = after;
        } else if (delimiter !== "\t" && (closing < 0 || closing > end)) {
          throw tableError(
            path,
            line,
            "a quoted cell is not closed where it ends; close it, and double any quote inside it",
          );
        }
      }
      cells.push(cell);
      if (cells.length > LIMITS.tableColumns) throw overLimit(path, line, LIMITS.tableColumns, "columns");
      at = end + 1;
    } while (text[at - 1] === delimiter);
    if (text[at - 1] === "\r" && text[at] === "\n") at++;
    yield row;
  }
}

export function overLimit(path: string, line: number, limit: number, things: string): FormatError {
  return tableError(
    path,
    line,
    `the table has more than ${limit.toLocaleString("en")} ${things}; keep only what you need`,
  );
}

/** The longest run of rows that a delimiter splits. A lone row counts only if it is the first. */
function scoreDelimiter(delimiter: string, sample: string): number {
  let count = 0;
  let run = 0;
  let longest = 0;
  try {
    for (const { cells } of splitRows(sample, delimiter, "")) {
      if (cells.length === 1 && cells[0]?.trim() === "") continue;
      run = cells.length > 1 ? run + 1 : 0;
      if (run > 1 || count === 0) longest = Math.max(longest, run);
      if (++count === SAMPLE_ROWS) break;
    }
  } catch (error) {
    // The rows so far are the evidence. If this delimiter wins, the full reading reports the fault.
    if (!(error instanceof FormatError)) throw error;
  }
  return longest;
}

function detectDelimiter(text: string, path: string): string {
  const sample = text.slice(0, SAMPLE_CHARACTERS);
  const isTsv = /\.(tsv|tab)$/i.test(path);
  if (isTsv && sample.includes("\t")) return "\t";
  const evidence = DELIMITERS.map((delimiter) => (sample.includes(delimiter) ? scoreDelimiter(delimiter, sample) : 0));
  const best = Math.max(...evidence);
  const winner = best > 0 ? DELIMITERS[evidence.indexOf(best)] : undefined;
  return winner ?? (isTsv ? "\t" : ",");
}

/** Two stray quotes, such as ditto marks, would make one cell of all the rows between them. */
function swallowsRows({ cells }: UserTableRow, delimiter: string): boolean {
  const minCells = delimiter === "\t" ? 2 : 3;
  if (cells.length < minCells || !cells.some((cell) => /[\r\n]/.test(cell))) return false;
  const lines = cells.join(delimiter).split(/\r\n?|\n/);
  return lines.every((line) => line.split(delimiter).length === cells.length);
}

function statedDelimiter(given: string | undefined): string | undefined {
  if (given === "tab" || given === "\\t") return "\t";
  if (given === undefined || /^[^"\r\n]$/.test(given)) return given;
  throw new UsageError(`${JSON.stringify(given)} cannot be a delimiter; give one character, or "tab".`);
}

/** The first row, and those that contain one of `words` as a whole word. The text must have no quoted cells. */
function* findRowsWith(
  words: readonly string[],
  text: string,
  delimiter: string,
  path: string,
): Generator<UserTableRow> {
  const starts = new Set([0]);
  for (const word of words.filter(Boolean)) {
    for (let at = text.indexOf(word); at >= 0; at = text.indexOf(word, at + 1)) {
      const isWhole = !/[A-Za-z0-9]/.test(text.charAt(at - 1) + text.charAt(at + word.length));
      if (isWhole) starts.add(text.lastIndexOf("\n", at) + 1);
    }
  }
  let lineStart = 0;
  let line = 1;
  for (const start of [...starts].sort((a, b) => a - b)) {
    while (lineStart < start) {
      lineStart = text.indexOf("\n", lineStart) + 1;
      line++;
    }
    const [row] = splitRows(text.slice(start), delimiter, path);
    if (row) yield { line, cells: row.cells };
  }
}

/** Whether `findRowsWith` can be used, and is worth it: the text is long, starts with its header, and has a line for each row. */
function isSearchable(text: string): boolean {
  return text.length > SAMPLE_CHARACTERS && !/^\s|"|\r(?!\n)/.test(text);
}

/** Reads delimited text, without looking for a header. */
export async function readRecords(path: string, options: RecordOptions = {}): Promise<TableRecords> {
  const { text, guess } = await readDecoded(path, { encoding: options.encoding, maxBytes: LIMITS.tableBytes });
  // Excel takes a first line such as `sep=;` for the delimiter.
  const declared = /^"?sep=([^"\r\n])"?[,;\t]*[\r\n]/i.exec(text)?.[1];
  const delimiter = statedDelimiter(options.delimiter) ?? declared ?? detectDelimiter(text, path);
  const rows: UserTableRow[] = [];
  let cells = 0;
  const words = options.onlyRowsWith;
  const isSearch = words !== undefined && !declared && isSearchable(text);
  const source = isSearch ? findRowsWith(words, text, delimiter, path) : splitRows(text, delimiter, path);
  for (const row of source) {
    if (declared && row.line === 1) continue;
    cells += row.cells.length;
    if (cells > LIMITS.tableCells) throw overLimit(path, row.line, LIMITS.tableCells, "cells");
    rows.push(row);
    if (rows.length > LIMITS.tableRows) throw overLimit(path, row.line, LIMITS.tableRows, "rows");
  }
  const greedy = rows.find((row, at) => rows[at + 1]?.line !== row.line + 1 && swallowsRows(row, delimiter));
  if (greedy) throw tableError(path, greedy.line, "a quote opens here that seems to take in the rows below; remove it");
  return { rows, delimiter, notes: guess ? [guess.note] : [] };
}

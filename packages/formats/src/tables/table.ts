import { counted, FormatError, LIMITS, listed, messageOf, suggestion, UsageError } from "@frametree/base";
import { Decimal, type FieldType, type FieldValue, Integer, Text } from "../fields/fields.ts";
import { filledWidth, headerIndex, isIdHeader, plainHeader, tidyRows, USUAL_ID_HEADERS } from "./header.ts";
import { type DecimalMark, gatherEvidence, markFor, type NumberEvidence, normaliseNumber } from "./numbers.ts";
import {
  overLimit,
  type RecordOptions,
  readRecords,
  type TableRecords,
  tableError,
  type UserTableRow,
} from "./records.ts";

export interface UserTableOptions extends RecordOptions {
  /** By default it is inferred from the numbers in the file. */
  readonly decimal?: DecimalMark | undefined;
  /** The spellings of a missing value, in place of the usual ones. An empty cell is always missing. */
  readonly missing?: readonly string[] | undefined;
  /** Names of the ID column, to try before the usual ones. They also help to tell the header from a title. */
  readonly idNames?: readonly string[] | undefined;
}

const MISSING = /^(#?[Nn]\/[Aa]|NA|<NA>|[Nn]\.[Aa]\.|NaN|nan|NULL|null|#NULL!)$/;
/** These can be real text, as a medication of "none" is. */
const MISSING_UNLESS_TEXT = /^(na|nan|null|none|missing|[-–—.?]|--)$/i;

/** A table that a user saved. Columns are given by their index, from 0. */
export class UserTable {
  readonly path: string;
  readonly delimiter: string;
  /** Trimmed. A column with no name has an empty one. */
  readonly headers: readonly string[];
  readonly headerLine: number;
  /** The rows below the header that are not blank. Cells are trimmed, and those that a row lacks are empty. */
  readonly rows: readonly UserTableRow[];
  /** Sentences on what was assumed in reading, for the user to see. */
  readonly notes: string[] = [];
  readonly #options: UserTableOptions;
  readonly #evidence = new Map<number, NumberEvidence>();
  readonly #marks = new Map<string, DecimalMark | undefined>();

  /** @internal */
  constructor(path: string, records: TableRecords, options: UserTableOptions) {
    const filled = tidyRows(records.rows);
    const at = headerIndex(filled, [...(options.idNames ?? []), ...USUAL_ID_HEADERS]);
    const header = filled[at];
    if (!header) throw new FormatError(`${path} is empty; give it a header row, and a row for each ID.`);
    const body = filled.slice(at + 1);
    const width = body.reduce((widest, row) => Math.max(widest, filledWidth(row)), filledWidth(header));
    this.path = path;
    this.delimiter = records.delimiter;
    this.headers = header.cells.slice(0, width);
    this.headerLine = header.line;
    this.#options = options;
    this.#checkShape(header, body);
    this.rows = body.map((row) =>
      row.cells.length === width ? row : { line: row.line, cells: this.headers.map((_, i) => row.cells[i] ?? "") },
    );
    this.notes.push(...records.notes);
    if (at > 0)
      this.notes.push(`${path} has its header on line ${header.line}; what is above that was taken for a title.`);
    const short = body.filter((row) => row.cells.length < filledWidth(header)).map(({ line }) => `${line}`);
    if (short.length > 0) {
      this.notes.push(
        `${path} has fewer cells than headers on line${short.length > 1 ? "s" : ""} ${listed(short, 5)}; the last ones were taken as missing.`,
      );
    }
  }

  /** The column of this name, ignoring case and stray spaces unless they tell two apart. */
  findColumn(name: string): number | undefined {
    if (name !== "" && this.headers.includes(name)) return this.headers.indexOf(name);
    const matching = this.#columnsWhere((header) => plainHeader(header) === plainHeader(name));
    return this.#onlyOne(`"${name}"`, matching);
  }

  /** As `findColumn`, but a column that is not there is a `UsageError` that offers the nearest name. */
  column(name: string): number {
    const found = this.findColumn(name);
    if (found !== undefined) return found;
    throw new UsageError(
      `${this.path}, line ${this.headerLine}: there is no column "${name}"; ${suggestion(name, this.headers.filter(Boolean))}`,
    );
  }

  /** The column of the first of `names` that has one, or else of a `usual` name. Give `[]` for IDs not of subjects. @internal */
  findIdColumn(names = this.#options.idNames ?? [], usual = USUAL_ID_HEADERS): number | undefined {
    // BIDS's own name is preferred to the other usual ones, which rank equally.
    const preferred = usual.includes("participant") ? [...names, "participant_id"] : names;
    for (const name of preferred) {
      const found = this.findColumn(name) ?? this.#findIdHeader([name]);
      if (found !== undefined) return found;
    }
    return this.#findIdHeader(usual);
  }

  /** The ID column: the first of `names` that the table has, or else one with a `usual` name. */
  idColumn(names = this.#options.idNames ?? [], usual = USUAL_ID_HEADERS): number {
    const found = this.findIdColumn(names, usual);
    if (found !== undefined) return found;
    const quoted = this.headers.map((header) => JSON.stringify(header.slice(0, 40)));
    const headers = listed(quoted, 8);
    throw new UsageError(
      `${this.path}, line ${this.headerLine}: no ID column is among the headers (${headers}); call one "${names[0] ?? "participant_id"}", or state which it is.`,
    );
  }

  /**
   * The rows by ID, with the cells of several columns joined by `/`. A repeated or absent ID is a `FormatError`.
   * `idOf` turns a cell into an ID, as by cutting off `sub-`.
   */
  rowsById(
    columns: readonly number[] = [this.idColumn()],
    idOf = (cell: string, _column: number): string => cell,
  ): Map<string, UserTableRow> {
    const byId = new Map<string, UserTableRow>();
    for (const row of this.rows) {
      const id = columns.map((column) => idOf(this.id(row, column), column)).join("/");
      const earlier = byId.get(id);
      if (earlier) throw this.#error(row, `the ID "${id}" is also on line ${earlier.line}; keep one row for each ID`);
      byId.set(id, row);
    }
    return byId;
  }

  /** A cell as an ID, exactly as it is spelt. `NA` may be somebody's initials, but `n/a` is no ID. @internal */
  id(row: UserTableRow, column: number): string {
    const cell = row.cells[column] ?? "";
    if (!/^(#?n\/a)?$/i.test(cell)) return cell;
    throw this.#error(row, `the row has no ID under "${this.headers[column]}"; fill it in, or remove the row`);
  }

  /** A cell as a value of `type`, or `undefined` where it is missing. Anything else is a `FormatError`. */
  value<V extends FieldValue>(row: UserTableRow, column: number, type: FieldType<V>): V | undefined {
    const cell = row.cells[column] ?? "";
    if (this.#isMissing(cell, (type.element ?? type).is(Text))) return undefined;
    let text: string | string[] = cell;
    if (type.is(Decimal)) text = this.#number(cell, row, column, type.is(Integer));
    else if (type.element?.is(Decimal)) text = this.#numbers(cell, row);
    try {
      return type.parse(text);
    } catch (error) {
      // Show the cell as the user typed it.
      const cause = messageOf(error).replace(`'${text}'`, () => `'${cell}'`);
      throw this.#error(row, `under "${this.headers[column]}", ${cause}; correct it, or write n/a if it is missing`);
    }
  }

  #error(row: UserTableRow, message: string): FormatError {
    return tableError(this.path, row.line, message);
  }

  #checkShape(header: UserTableRow, body: readonly UserTableRow[]): void {
    const seen = new Set<string>();
    for (const name of this.headers.filter(Boolean)) {
      if (seen.has(name)) throw this.#error(header, `two columns are called "${name}"; rename or remove one`);
      seen.add(name);
    }
    const named = filledWidth(header);
    const long = body.find((row) => row.cells.length > header.cells.length && filledWidth(row) > named);
    if (long) {
      const counts = `${counted(filledWidth(long), "cell")}, but the header on line ${header.line} has ${named}`;
      const remedy = `name every column, and put quotes around a cell that holds ${JSON.stringify(this.delimiter)}`;
      throw this.#error(long, `the row has ${counts}; ${remedy}`);
    }
    if (body.length * this.headers.length > LIMITS.tableCells)
      throw overLimit(this.path, header.line, LIMITS.tableCells, "cells");
  }

  #columnsWhere(fits: (header: string) => boolean): number[] {
    const columns: number[] = [];
    for (const [column, header] of this.headers.entries()) {
      if (header !== "" && fits(header)) columns.push(column);
    }
    return columns;
  }

  #findIdHeader(names: readonly string[]): number | undefined {
    const matching = this.#columnsWhere((header) => names.some((name) => isIdHeader(header, name)));
    return this.#onlyOne("the ID", matching);
  }

  /** The only one of `columns`, if there is any. Several are refused, unless they agree in every row. */
  #onlyOne(what: string, columns: readonly number[]): number | undefined {
    const [first = 0, ...others] = columns;
    if (others.every((other) => this.rows.every(({ cells }) => cells[other] === cells[first]))) return columns[0];
    const quoted = columns.map((column) => `"${this.headers[column]}"`);
    const names = listed(quoted, 5, "or");
    throw tableError(this.path, this.headerLine, `${what} could be ${names}; state which, exactly as it is spelt`);
  }

  #isMissing(cell: string, isText: boolean): boolean {
    if (cell === "") return true;
    if (this.#options.missing) return this.#options.missing.includes(cell);
    return MISSING.test(cell) || (!isText && MISSING_UNLESS_TEXT.test(cell));
  }

  #evidenceOf(column: number): NumberEvidence {
    const known = this.#evidence.get(column);
    if (known) return known;
    const cells = this.rows.map((row) => row.cells[column] ?? "");
    const evidence = gatherEvidence(cells.filter((cell) => !this.#isMissing(cell, false)));
    this.#evidence.set(column, evidence);
    return evidence;
  }

  #markFor(shown: DecimalMark, column: number): DecimalMark | undefined {
    const key = `${column}${shown}`;
    const all = (): NumberEvidence[] => this.headers.map((_, other) => this.#evidenceOf(other));
    if (!this.#marks.has(key)) this.#marks.set(key, markFor(shown, this.#evidenceOf(column), all, this.delimiter));
    return this.#marks.get(key);
  }

  /** A cell's number in the form that fields parse. A cell that is not a number is returned unchanged. */
  #number(cell: string, row: UserTableRow, column: number, isInteger: boolean): string {
    const stated = this.#options.decimal;
    const readings = { ".": normaliseNumber(cell, "."), ",": normaliseNumber(cell, ",") };
    const { ".": point, ",": comma } = readings;
    const refusal = (cause: string): FormatError =>
      this.#error(row, `under "${this.headers[column]}", '${cell}' ${cause}`);
    if (point === comma) return point ?? cell;
    if (stated && readings[stated] === undefined)
      throw refusal(`does not have the decimal mark "${stated}"; correct it`);
    if (point === undefined || comma === undefined) return point ?? comma ?? cell;
    const mark = stated ?? this.#markFor(cell.includes(",") ? "," : ".", column);
    // Among integers such as 870, a 1.000 is as likely to be a thousand as one.
    const isSuspect =
      isInteger && !stated && mark !== undefined && cell.includes(mark) && this.#evidenceOf(column).hasWhole;
    if (mark && !isSuspect) return mark === "." ? point : comma;
    throw refusal(`could be ${point} or ${comma}; state the table's decimal mark`);
  }

  /** The items of an array of numbers. Commas separate the items, unless they are stated to be decimal marks. */
  #numbers(cell: string, row: UserTableRow): string | string[] {
    const stated = this.#options.decimal;
    if (cell.startsWith("[") || stated === ".") return cell;
    if (stated) return cell.split(/[\s;]+/).map((item) => normaliseNumber(item, stated) ?? item);
    if (this.delimiter !== ";" || !/^[^,]*\d,\d[^,]*$/.test(cell)) return cell;
    throw this.#error(row, `the comma in '${cell}' could be decimal or part two items; state the table's decimal mark`);
  }
}

/** Reads a CSV or TSV file as spreadsheets and editors save it. */
export async function readUserTable(path: string, options: UserTableOptions = {}): Promise<UserTable> {
  return new UserTable(path, await readRecords(path, options), options);
}

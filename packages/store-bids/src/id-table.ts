import { FormatError, listed, writeAtomically } from "@frametree/base";
import { formatTable, readUserTable, type UserTable, type UserTableRow } from "@frametree/formats";
import { bareId } from "./names.ts";
import { readingData } from "./sidecars.ts";

/** BIDS has only `n/a`. The others are what R, pandas and spreadsheets write instead. */
const MISSING = new Set(["", "n/a", "N/A", "#N/A", "NA", "NaN", "nan"]);

/** Whether text needs no quotes and survives trimming. */
export const isPlainText = (text: string): boolean => !/^$|^[\s"]|^="|\s$|[\t\r\n]/.test(text);

/** Whether a cell with this text is read back as the same. */
export const fitsCell = (text: string): boolean => !MISSING.has(text) && isPlainText(text);

/** What a table has a row for. */
export interface Subject {
  readonly entity: "sub" | "ses";
  readonly idColumn: string;
  /** Holds the IDs that were relabelled. */
  readonly originalColumn: string;
}

export const PARTICIPANTS: Subject = {
  entity: "sub",
  idColumn: "participant_id",
  originalColumn: "original_participant_id",
};
export const SESSIONS: Subject = { entity: "ses", idColumn: "session_id", originalColumn: "original_session_id" };

/** New cells, by label and then by column. `null` is a missing value. */
export type Changes = ReadonlyMap<string, ReadonlyMap<string, string | null>>;

/** participants.tsv or a subject's sessions.tsv, by label. Any fault in it is a `FormatError`. */
export class IdTable {
  /** The names of the columns other than the IDs. */
  readonly columns: readonly string[];
  readonly table: UserTable;
  readonly idColumn: number;
  readonly #rows = new Map<string, UserTableRow[]>();

  private constructor(table: UserTable, { entity, idColumn }: Subject) {
    this.table = table;
    this.idColumn = table.idColumn([idColumn], entity === "sub" ? undefined : []);
    this.columns = table.headers.filter((header, index) => header !== "" && index !== this.idColumn);
    for (const row of table.rows) {
      const label = bareId(row.cells[this.idColumn] ?? "");
      if (label !== "" && !this.#rows.get(label)?.push(row)) this.#rows.set(label, [row]);
    }
  }

  /** With `only`, the rows of other labels may be left unread. */
  static read(path: string, subject: Subject, only?: readonly string[]): Promise<IdTable> {
    const options = { idNames: [subject.idColumn], onlyRowsWith: only };
    return readingData(async () => new IdTable(await readUserTable(path, options), subject));
  }

  get labels(): string[] {
    return [...this.#rows.keys()];
  }

  has(label: string): boolean {
    return this.#rows.has(label);
  }

  /** A sentence on a label that has several rows. */
  repetitionOf(label: string): string | undefined {
    const rows = this.#rows.get(label) ?? [];
    if (rows.length < 2) return undefined;
    const lines = listed(rows.map(({ line }) => String(line)));
    return `${this.table.path} has "${label}" on lines ${lines}; keep one row for each ID.`;
  }

  /** A cell, or `null` if it is missing. Repeated rows give a value only where they agree. */
  cell(label: string, name: string): string | null {
    const column = this.table.headers.indexOf(name);
    const [first = "", ...others] = this.#rows.get(label)?.map(({ cells }) => cells[column] ?? "") ?? [];
    if (others.some((other) => other !== first)) throw new FormatError(this.repetitionOf(label) ?? "");
    return MISSING.has(first) ? null : first;
  }
}

/** Replaces a table with one that has these cells too, adding rows and columns at its ends. The caller holds a lock. */
export function writeIdTable(path: string, subject: Subject, old: IdTable | undefined, changes: Changes): void {
  const headers = [...(old?.table.headers ?? [subject.idColumn])];
  const idColumn = old?.idColumn ?? 0;
  const rows = old?.table.rows.map(({ cells }) => [...cells]) ?? [];
  for (const label of changes.keys()) {
    if (!old?.has(label))
      rows.push(headers.map((_, column) => (column === idColumn ? `${subject.entity}-${label}` : "")));
  }
  let isChanged = rows.length !== old?.table.rows.length;
  for (const row of rows) {
    for (const [name, value] of changes.get(bareId(row[idColumn] ?? "")) ?? []) {
      const column = headers.includes(name) ? headers.indexOf(name) : headers.push(name) - 1;
      isChanged ||= row[column] !== (value ?? "n/a");
      row[column] = value ?? "n/a";
    }
  }
  if (!isChanged) return;
  const filled = rows.map((row) => headers.map((_, column) => row[column] || null));
  // A guard would become part of the value for every program that reads the dataset.
  writeAtomically(path, formatTable(headers, filled, { delimiter: "\t", guardFormulas: false }), { durable: true });
}

import { FormatError, listed, writeAtomically } from "@frametree/base";
import { formatTable, readUserTable, type UserTable, type UserTableRow } from "@frametree/formats";
import { asDataFault } from "../files/sidecars.ts";
import { bareId } from "../names/labels.ts";

/** BIDS has only `n/a`. The others are what R, pandas and spreadsheets write instead. */
const MISSING = new Set(["", "n/a", "N/A", "#N/A", "NA", "NaN", "nan"]);

/** Whether text needs no quotes and survives trimming. */
export const isPlainText = (text: string): boolean => !/^$|^[\s"]|^="|\s$|[\t\r\n]/.test(text);

/** Whether a cell with this text is read back as the same. */
export const fitsCell = (text: string): boolean => !MISSING.has(text) && isPlainText(text);

/** Describes one kind of table: participants or sessions. */
export interface TableKind {
  readonly entity: "sub" | "ses";
  readonly idColumn: string;
  /** Holds the IDs that were relabelled. */
  readonly originalColumn: string;
}

export const PARTICIPANTS: TableKind = {
  entity: "sub",
  idColumn: "participant_id",
  originalColumn: "original_participant_id",
};
export const SESSIONS: TableKind = { entity: "ses", idColumn: "session_id", originalColumn: "original_session_id" };

/** New cells, by label and then by column. `null` is a missing value. */
export type CellChanges = ReadonlyMap<string, ReadonlyMap<string, string | null>>;

/** participants.tsv or a subject's sessions.tsv, by label. Any fault in it is a `FormatError`. */
export class IdTable {
  /** The names of the columns other than the IDs. */
  readonly columns: readonly string[];
  readonly table: UserTable;
  readonly idColumn: number;
  readonly #rows = new Map<string, UserTableRow[]>();

  private constructor(table: UserTable, { entity, idColumn }: TableKind) {
    this.table = table;
    this.idColumn = table.idColumn([idColumn], entity === "sub" ? undefined : []);
    this.columns = table.headers.filter((header, index) => header !== "" && index !== this.idColumn);
    for (const row of table.rows) {
      const label = bareId(row.cells[this.idColumn] ?? "");
      if (label === "") continue;
      const earlier = this.#rows.get(label);
      if (earlier) earlier.push(row);
      else this.#rows.set(label, [row]);
    }
  }

  /** With `only`, the rows of other labels may be left unread. */
  static read(path: string, kind: TableKind, only?: readonly string[]): Promise<IdTable> {
    const options = { idNames: [kind.idColumn], onlyRowsWith: only };
    return asDataFault(async () => new IdTable(await readUserTable(path, options), kind));
  }

  get labels(): string[] {
    return [...this.#rows.keys()];
  }

  has(label: string): boolean {
    return this.#rows.has(label);
  }

  /** A message if a label has several rows. */
  duplicateMessage(label: string): string | undefined {
    const rows = this.#rows.get(label) ?? [];
    if (rows.length < 2) return undefined;
    const lines = listed(rows.map(({ line }) => String(line)));
    return `${this.table.path} has "${label}" on lines ${lines}; keep one row for each ID.`;
  }

  /** A cell, or `null` if it is missing. Repeated rows give a value only where they agree. */
  cell(label: string, name: string): string | null {
    const column = this.table.headers.indexOf(name);
    const [first = "", ...others] = this.#rows.get(label)?.map(({ cells }) => cells[column] ?? "") ?? [];
    if (others.some((other) => other !== first)) throw new FormatError(this.duplicateMessage(label) ?? "");
    return MISSING.has(first) ? null : first;
  }
}

/** Replaces a table with one that has these cells too, adding rows and columns at its ends. The caller holds a lock. */
export function writeIdTable(path: string, kind: TableKind, old: IdTable | undefined, changes: CellChanges): void {
  const headers = [...(old?.table.headers ?? [kind.idColumn])];
  const idColumn = old?.idColumn ?? 0;
  const rows = old?.table.rows.map(({ cells }) => [...cells]) ?? [];
  for (const label of changes.keys()) {
    if (!old?.has(label)) rows.push(headers.map((_, column) => (column === idColumn ? `${kind.entity}-${label}` : "")));
  }
  let isChanged = rows.length !== old?.table.rows.length;
  for (const row of rows) {
    for (const [name, value] of changes.get(bareId(row[idColumn] ?? "")) ?? []) {
      if (!headers.includes(name)) headers.push(name);
      const column = headers.indexOf(name);
      isChanged ||= row[column] !== (value ?? "n/a");
      row[column] = value ?? "n/a";
    }
  }
  if (!isChanged) return;
  const filled = rows.map((row) => headers.map((_, column) => row[column] || null));
  // A guard against spreadsheet formulas would become part of the value for every program that reads the dataset.
  writeAtomically(path, formatTable(headers, filled, { delimiter: "\t", guardFormulas: false }), { durable: true });
}

/** The name of the column of groups, in any letter case. */
export function groupColumn(table: IdTable | undefined): string | undefined {
  if (table?.columns.includes("group")) return "group";
  return table?.columns.find((name) => name.toLowerCase() === "group");
}

import { SAMPLE_ROWS, type UserTableRow } from "./records.ts";

/** Headers that usually hold a subject's ID. Case, spaces, punctuation and a final `id` make no difference. */
export const USUAL_ID_HEADERS: readonly string[] = [
  "participant",
  "subject",
  "subj",
  "sub",
  "patient",
  "ptid",
  "record",
  "id",
];

/** A header without its case and stray spaces. */
export function plainHeader(header: string): string {
  return header
    .normalize()
    .replace(/[\u200B-\u200D]/g, "")
    .trim()
    .replace(/\s+/g, " ")
    .toLowerCase();
}

const lettersOf = (header: string): string => plainHeader(header).replace(/[\s_.#-]/g, "");
const spellingsOf = (name: string): string[] => [lettersOf(name), `${lettersOf(name)}id`];

/** Whether a header is that of the ID `name`, as `Subject ID` is of `subject`. */
export function isIdHeader(header: string, name: string): boolean {
  return header !== "" && spellingsOf(name).includes(lettersOf(header));
}

/** The rows that are not blank, with trimmed cells. `="001"`, a spreadsheet's way to keep an ID as text, is unwrapped. */
export function tidyRows(rows: readonly UserTableRow[]): UserTableRow[] {
  const tidy = (cell: string): string => (cell.startsWith('="') ? cell.replace(/^="(.*)"\s*$/, "$1") : cell).trim();
  const isTidy = ({ cells }: UserTableRow): boolean => cells.every((cell) => tidy(cell) === cell);
  return rows
    .map((row) => (isTidy(row) ? row : { line: row.line, cells: row.cells.map(tidy) }))
    .filter((row) => filledWidth(row) > 0);
}

/** The number of cells up to the last one that is not empty. */
export function filledWidth({ cells }: UserTableRow): number {
  return cells.findLastIndex((cell) => cell !== "") + 1;
}

export function isComment({ cells }: UserTableRow): boolean {
  return /^#+\s/.test(cells[0] ?? "");
}

function medianWidth(rows: readonly UserTableRow[]): number {
  const extents = rows.map(filledWidth).sort((a, b) => a - b);
  return extents[Math.floor(extents.length / 2)] ?? 0;
}

/** Whether a row holds the header of one of these IDs. */
export function namesId({ cells }: UserTableRow, idNames: readonly string[]): boolean {
  const wanted = new Set(idNames.flatMap(spellingsOf));
  return cells.some((cell) => wanted.has(lettersOf(cell)));
}

/** How many rows may come before the header. */
const MAX_TITLE_ROWS = 20;

/**
 * Whether a row among the `top` ones is a header with an ID column. A data cell may also read "patient", so the row
 * must either be wider than those above it, or be the only one that starts with an ID's name and hold no numbers.
 */
function isIdHeaderRow(row: UserTableRow, top: readonly UserTableRow[], idNames: readonly string[]): boolean {
  if (!namesId(row, idNames)) return false;
  const above = top.slice(0, top.indexOf(row)).filter((title) => !isComment(title));
  if (above.every((title) => filledWidth(title) < filledWidth(row))) return true;
  if (filledWidth(row) === 1) return false;
  const startsWithId = ({ line, cells }: UserTableRow): boolean => namesId({ line, cells: cells.slice(0, 1) }, idNames);
  const hasNumber = row.cells.some((cell) => /^[\d.,]+$/.test(cell));
  return startsWithId(row) && top.filter(startsWithId).length === 1 && !hasNumber;
}

/**
 * The index of the header among rows that are not blank. It is the row that names an ID column, or else the first that
 * is neither a comment nor much narrower than the table.
 */
export function headerIndex(rows: readonly UserTableRow[], idNames: readonly string[]): number {
  const top = rows.slice(0, MAX_TITLE_ROWS + 1);
  const width = medianWidth(rows.slice(0, SAMPLE_ROWS));
  const named = top.findIndex((row) => filledWidth(row) * 2 > width && isIdHeaderRow(row, top, idNames));
  if (named >= 0) return named;
  const isTitle = (row: UserTableRow): boolean => {
    const filledCells = row.cells.filter(Boolean).length;
    return isComment(row) || (filledWidth(row) < width && filledCells <= Math.max(1, width / 2));
  };
  const firstOther = top.findIndex((row) => !isTitle(row));
  return Math.max(0, firstOther);
}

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

/** The rows that hold anything, trimmed, and with `="001"` unwrapped, which keeps an ID as text in a spreadsheet. */
export function tidied(rows: readonly UserTableRow[]): UserTableRow[] {
  const tidy = (cell: string): string => (cell.startsWith('="') ? cell.replace(/^="(.*)"\s*$/, "$1") : cell).trim();
  const isTidy = ({ cells }: UserTableRow): boolean => cells.every((cell) => tidy(cell) === cell);
  return rows
    .map((row) => (isTidy(row) ? row : { line: row.line, cells: row.cells.map(tidy) }))
    .filter((row) => extentOf(row) > 0);
}

/** The number of cells up to the last that holds anything. */
export function extentOf({ cells }: UserTableRow): number {
  return cells.findLastIndex((cell) => cell !== "") + 1;
}

export function isComment({ cells }: UserTableRow): boolean {
  return /^#+\s/.test(cells[0] ?? "");
}

function usualExtent(rows: readonly UserTableRow[]): number {
  const extents = rows.map(extentOf).sort((a, b) => a - b);
  return extents[Math.floor(extents.length / 2)] ?? 0;
}

/** Whether a row holds the header of one of these IDs. */
export function namesId({ cells }: UserTableRow, idNames: readonly string[]): boolean {
  const wanted = new Set(idNames.flatMap(spellingsOf));
  return cells.some((cell) => wanted.has(lettersOf(cell)));
}

/** Rows that may come before the header. */
const MOST_TITLES = 20;

/**
 * The place of the header among rows that are not blank. It is the row that names an ID column, if that is wider than
 * those above it or starts with the ID, since data may read "patient" too. Else it is the first that is not a comment
 * or much narrower than the table.
 */
export function headerIndex(rows: readonly UserTableRow[], idNames: readonly string[]): number {
  const top = rows.slice(0, MOST_TITLES + 1);
  const width = usualExtent(rows.slice(0, SAMPLE_ROWS));
  const named = top.findIndex((row, at) => {
    const above = top.slice(0, at).filter((title) => !isComment(title));
    if (!namesId(row, idNames) || extentOf(row) * 2 <= width) return false;
    if (above.every((title) => extentOf(title) < extentOf(row))) return true;
    if (extentOf(row) === 1) return false;
    const startsWithId = ({ line, cells }: UserTableRow): boolean =>
      namesId({ line, cells: cells.slice(0, 1) }, idNames);
    return (
      startsWithId(row) && top.filter(startsWithId).length === 1 && !row.cells.some((cell) => /^[\d.,]+$/.test(cell))
    );
  });
  if (named >= 0) return named;
  const isTitle = (row: UserTableRow): boolean =>
    isComment(row) || (extentOf(row) < width && row.cells.filter(Boolean).length <= Math.max(1, width / 2));
  return Math.max(
    0,
    top.findIndex((row) => !isTitle(row)),
  );
}

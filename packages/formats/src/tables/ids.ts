import { counted, FormatError, listed, naturalOrder, warn } from "@frametree/base";
import { headerIndex, isComment, namesId, tidyRows, USUAL_ID_HEADERS } from "./header.ts";
import { type RecordOptions, readRecords, tableError, type UserTableRow } from "./records.ts";
import { UserTable } from "./table.ts";

export interface IdListOptions extends RecordOptions {
  /** Names of the ID column, where the file is a table. */
  readonly idNames?: readonly string[] | undefined;
  /** Headers to try after those, by default the usual ones for subjects. @internal */
  readonly usual?: readonly string[] | undefined;
}

/** The IDs of a file that has no header. */
function parseBareIds(path: string, rows: readonly UserTableRow[], idName = "participant_id"): string[] {
  const [first, second] = rows.filter(({ cells }) => cells.filter(Boolean).length > 1);
  // In one long list that is wrapped over lines, every line but the last ends with a delimiter.
  const isWrapped = rows.every(({ cells }, index) => {
    const isLast = index === rows.length - 1;
    return (cells.at(-1) === "") !== isLast;
  });
  if (first && second && !isWrapped) {
    const remedy = `head it "${idName}", or put one ID on each line`;
    throw tableError(path, first.line, `this looks like a table, but no header names its ID column; ${remedy}`);
  }
  // Semicolons and tabs separate IDs even if too few lines have one for it to be detected as the delimiter.
  const words = rows.flatMap(({ cells }) => cells).flatMap((cell) => cell.split(/[;\t]/));
  return words.map((id) => id.trim()).filter(Boolean);
}

/** Reads IDs that are one to a line, separated by commas, or a column of a table. Returns each once, in the file's order. */
export async function readIdList(path: string, options: IdListOptions = {}): Promise<string[]> {
  const { idNames = [], usual = USUAL_ID_HEADERS } = options;
  const records = await readRecords(path, options);
  records.notes.forEach(warn);
  const rows = tidyRows(records.rows).filter((row) => !isComment(row));
  const headers = [...idNames, ...usual];
  const header = rows[headerIndex(rows, headers)];
  let ids: string[];
  if (header && namesId(header, headers)) {
    const table = new UserTable(path, { ...records, rows }, { idNames });
    const column = table.idColumn(idNames, usual);
    ids = table.rows.map((row) => table.id(row, column));
  } else {
    ids = parseBareIds(path, rows, idNames[0]);
  }
  if (ids.length === 0) throw new FormatError(`${path} holds no IDs; put one on each line.`);
  return [...new Set(ids)];
}

/** The IDs that are on one side only. */
export interface UnmatchedIds {
  /** In the file, but not among the known ones. */
  readonly unknown: string[];
  /** Known, but not in the file. */
  readonly absent: string[];
  /** A sentence on the unknown IDs, with a hint where a near match shows the cause. */
  readonly unknownNote: string | undefined;
  readonly absentNote: string | undefined;
}

/** Ways in which an ID gets changed by accident: a function that makes both forms equal, and the remedy. */
const RESPELLINGS: readonly [(id: string) => string, string][] = [
  [(id) => id.replace(/(?<!\d)0+(?=\d)/g, ""), "leading zeros were lost or added, so save the ID column as text"],
  [
    (id) => id.replace(/[.,]0+$/, "").replace(/^0+(?=\d)/, ""),
    "it was saved as a number, so save the ID column as text",
  ],
  [(id) => id.normalize(), "its accents are encoded in another way, so paste the ID as the dataset has it"],
  [(id) => id.toLowerCase(), "letter case counts, so correct it"],
];

function hintFor(unknown: readonly string[], known: readonly string[]): string {
  for (const [loosened, remedy] of RESPELLINGS) {
    const candidates = new Map(known.map((id) => [loosened(id), id]));
    const found = unknown.find((id) => candidates.has(loosened(id)));
    if (found !== undefined) return `if "${found}" means "${candidates.get(loosened(found))}", ${remedy}`;
  }
  return known.length > 0 ? `the IDs here are spelt like "${known[0]}"` : "there are no rows yet";
}

/** Compares the IDs of the file `path` with those that a dataset has. */
export function unmatchedIds(path: string, inFile: Iterable<string>, known: Iterable<string>): UnmatchedIds {
  const given = new Set(inFile);
  const rows = new Set(known);
  const unknown = [...given].filter((id) => !rows.has(id)).sort(naturalOrder);
  const absent = [...rows].filter((id) => !given.has(id)).sort(naturalOrder);
  const some = (ids: string[]): string => `${counted(ids.length, "ID")} (${listed(ids, 5)})`;
  return {
    unknown,
    absent,
    unknownNote:
      unknown.length > 0 ? `${path} has ${some(unknown)} that no row has; ${hintFor(unknown, [...rows])}.` : undefined,
    absentNote: absent.length > 0 ? `${path} has nothing for ${some(absent)}.` : undefined,
  };
}

import { counted, FormatError, isRecord } from "@frametree/base";
import { Decimal, readUserTable, readUserText, type UserTable, type UserTableRow } from "@frametree/formats";
import { inside, type Verdict } from "./verdict.ts";

function shown(value: unknown): string {
  const text = typeof value === "number" ? String(value) : JSON.stringify(value);
  return text.length > 80 ? `${text.slice(0, 80)}…` : text;
}

/** Compares fields or parsed JSON. The order of keys does not count. */
export function compareValues(verdict: Verdict, where: string, reference: unknown, result: unknown, path = ""): void {
  const here = path ? inside(where, `at ${path}`) : where;
  if (typeof reference === "number" && typeof result === "number") verdict.number(here, reference, result);
  else if (Array.isArray(reference) && Array.isArray(result)) {
    if (reference.length !== result.length)
      verdict.differ(here, `${counted(result.length, "item")}, not ${reference.length}`);
    else for (const [i, item] of reference.entries()) compareValues(verdict, where, item, result[i], `${path}[${i}]`);
  } else if (isRecord(reference) && isRecord(result)) {
    const [old, made] = [new Map(Object.entries(reference)), new Map(Object.entries(result))];
    for (const key of new Set([...old.keys(), ...made.keys()])) {
      if (!verdict.ignores(key))
        compareValues(verdict, where, old.get(key), made.get(key), path ? `${path}.${key}` : key);
    }
  } else if (reference === result) return;
  else if (result === undefined) verdict.differ(here, `absent, not ${shown(reference)}`);
  else if (reference === undefined) verdict.differ(here, `${shown(result)}, which the reference lacks`);
  else verdict.differ(here, `${shown(result)}, not ${shown(reference)}`);
}

/** A cell as a number if it is one, null if it is missing, and else its text. `007` is an ID, and no number. */
function cellOf(table: UserTable, row: UserTableRow, column: number): number | string | null {
  const text = row.cells[column] ?? "";
  if (/^0\d+$/.test(text) || (!/\d/.test(text) && !/^(|n\/a|NA|NaN|nan|[+-]?[Ii]nf)$/.test(text))) return text;
  try {
    return table.value(row, column, Decimal) ?? null;
  } catch (error) {
    if (error instanceof FormatError) return text;
    throw error;
  }
}

/** The rows of a table that is numbers alone, and so has no header. */
function numbersIn(lines: readonly string[]): number[][] | undefined {
  const rows = lines.filter((line) => line.trim() !== "").map((line) => line.split(/[,\t]/));
  return rows.flat().every((cell) => /^\s*[+-]?([\d.]+(e[+-]?\d+)?|nan|inf)\s*$/i.test(cell))
    ? rows.map((cells) => cells.map((cell) => Decimal.parse(cell)))
    : undefined;
}

/** Columns are paired by name, and rows by their order. What stands above the header must be the same. */
export async function compareTables(verdict: Verdict, where: string, reference: string, result: string): Promise<void> {
  const linesOf = async (path: string): Promise<string[]> => (await readUserText(path)).split(/\r\n?|\n/);
  const [oldLines, madeLines] = [await linesOf(reference), await linesOf(result)];
  const [oldNumbers, madeNumbers] = [numbersIn(oldLines), numbersIn(madeLines)];
  if (oldNumbers && madeNumbers) return compareValues(verdict, where, oldNumbers, madeNumbers);
  const [old, made] = [await readUserTable(reference), await readUserTable(result)];
  const titleOf = (lines: string[], { headerLine }: UserTable): string =>
    lines
      .slice(0, headerLine - 1)
      .filter((line) => !/^"?sep=/.test(line))
      .join("\n")
      .trim();
  compareValues(verdict, inside(where, "from line 1"), titleOf(oldLines, old), titleOf(madeLines, made));
  const pairs: [number, number, string][] = [];
  for (const [column, name] of old.headers.entries()) {
    const other = name === "" ? column : made.headers.indexOf(name);
    if (verdict.ignores(name)) continue;
    if (other < 0) verdict.differ(where, `the column "${name}" is absent`);
    else pairs.push([column, other, name === "" ? `${column + 1}` : `"${name}"`]);
  }
  for (const [column, name] of made.headers.entries()) {
    const isPaired = pairs.some(([, other]) => other === column);
    if (!isPaired && !verdict.ignores(name)) verdict.differ(where, `the column "${name}" is new`);
  }
  if (old.rows.length !== made.rows.length)
    verdict.differ(where, `${counted(made.rows.length, "row")}, not ${old.rows.length}`);
  for (const [index, row] of old.rows.entries()) {
    const twin = made.rows[index];
    if (!twin) break;
    for (const [column, other, name] of pairs) {
      if (row.cells[column] === twin.cells[other]) continue;
      const here = inside(where, `line ${row.line}, column ${name}`);
      compareValues(verdict, here, cellOf(old, row, column), cellOf(made, twin, other));
    }
  }
}

import { counted, FormatError, isRecord, own } from "@frametree/base";
import { Decimal, readUserTable, readUserText, type UserTable, type UserTableRow } from "@frametree/formats";
import { type Differences, inside } from "./differences.ts";

function formatValue(value: unknown): string {
  const text = typeof value === "number" ? String(value) : JSON.stringify(value);
  return text.length > 80 ? `${text.slice(0, 80)}…` : text;
}

function describeChange(reference: unknown, result: unknown): string {
  if (result === undefined) return `absent, not ${formatValue(reference)}`;
  if (reference === undefined) return `${formatValue(result)}, which the reference lacks`;
  return `${formatValue(result)}, not ${formatValue(reference)}`;
}

/** Compares fields or parsed JSON. The order of keys does not count. */
export function compareValues(diff: Differences, where: string, reference: unknown, result: unknown, path = ""): void {
  const here = path ? inside(where, `at ${path}`) : where;
  if (typeof reference === "number" && typeof result === "number") {
    diff.compareNumbers(here, reference, result);
  } else if (Array.isArray(reference) && Array.isArray(result)) {
    if (reference.length !== result.length) {
      diff.add(here, `${counted(result.length, "item")}, not ${reference.length}`);
      return;
    }
    for (const [i, item] of reference.entries()) compareValues(diff, where, item, result[i], `${path}[${i}]`);
  } else if (isRecord(reference) && isRecord(result)) {
    for (const key of new Set([...Object.keys(reference), ...Object.keys(result)])) {
      if (diff.ignores(key)) continue;
      compareValues(diff, where, own(reference, key), own(result, key), path ? `${path}.${key}` : key);
    }
  } else if (reference !== result) {
    diff.add(here, describeChange(reference, result));
  }
}

/** A cell as a number if it is one, null if it is missing, and else its text. `007` is an ID, not a number. */
function parseCell(table: UserTable, row: UserTableRow, column: number): number | string | null {
  const text = row.cells[column] ?? "";
  const mayBeNumber = /\d/.test(text) || /^(|n\/a|NA|NaN|nan|[+-]?[Ii]nf)$/.test(text);
  if (!mayBeNumber || /^0\d+$/.test(text)) return text;
  try {
    return table.value(row, column, Decimal) ?? null;
  } catch (error) {
    if (error instanceof FormatError) return text;
    throw error;
  }
}

/** The rows of a table that holds only numbers, and so has no header. Returns undefined for any other table. */
function parseNumberRows(lines: readonly string[]): number[][] | undefined {
  const rows = lines.filter((line) => line.trim() !== "").map((line) => line.split(/[,\t]/));
  const isNumber = (cell: string): boolean => /^\s*[+-]?([\d.]+(e[+-]?\d+)?|nan|inf)\s*$/i.test(cell);
  if (!rows.flat().every(isNumber)) return undefined;
  return rows.map((cells) => cells.map((cell) => Decimal.parse(cell)));
}

async function readLines(path: string): Promise<string[]> {
  return (await readUserText(path)).split(/\r\n?|\n/);
}

function textAboveHeader(lines: readonly string[], { headerLine }: UserTable): string {
  const above = lines.slice(0, headerLine - 1).filter((line) => !/^"?sep=/.test(line));
  return above.join("\n").trim();
}

/** The indices of one column in the reference and in the result. */
interface ColumnPair {
  readonly expected: number;
  readonly actual: number;
  readonly label: string;
}

/** Pairs columns by name, or by index if they have none. A column on one side only is a difference. */
function pairColumns(diff: Differences, where: string, expected: UserTable, actual: UserTable): ColumnPair[] {
  const pairs: ColumnPair[] = [];
  for (const [column, name] of expected.headers.entries()) {
    if (diff.ignores(name)) continue;
    if (name === "") pairs.push({ expected: column, actual: column, label: `${column + 1}` });
    else if (!actual.headers.includes(name)) diff.add(where, `the column "${name}" is absent`);
    else pairs.push({ expected: column, actual: actual.headers.indexOf(name), label: `"${name}"` });
  }
  for (const [column, name] of actual.headers.entries()) {
    const isPaired = pairs.some((pair) => pair.actual === column);
    if (!isPaired && !diff.ignores(name)) diff.add(where, `the column "${name}" is new`);
  }
  return pairs;
}

/** Columns are paired by name, and rows by their order. Any text above the header must be the same. */
export async function compareTables(
  diff: Differences,
  where: string,
  reference: string,
  result: string,
): Promise<void> {
  const expectedLines = await readLines(reference);
  const actualLines = await readLines(result);
  const expectedNumbers = parseNumberRows(expectedLines);
  const actualNumbers = parseNumberRows(actualLines);
  if (expectedNumbers && actualNumbers) return compareValues(diff, where, expectedNumbers, actualNumbers);

  const expected = await readUserTable(reference);
  const actual = await readUserTable(result);
  const expectedTitle = textAboveHeader(expectedLines, expected);
  compareValues(diff, inside(where, "from line 1"), expectedTitle, textAboveHeader(actualLines, actual));
  const pairs = pairColumns(diff, where, expected, actual);
  if (expected.rows.length !== actual.rows.length) {
    diff.add(where, `${counted(actual.rows.length, "row")}, not ${expected.rows.length}`);
  }
  for (const [index, expectedRow] of expected.rows.entries()) {
    const actualRow = actual.rows[index];
    if (!actualRow) break;
    for (const pair of pairs) {
      if (expectedRow.cells[pair.expected] === actualRow.cells[pair.actual]) continue;
      const here = inside(where, `line ${expectedRow.line}, column ${pair.label}`);
      compareValues(
        diff,
        here,
        parseCell(expected, expectedRow, pair.expected),
        parseCell(actual, actualRow, pair.actual),
      );
    }
  }
}

/** Text from users' data with its control characters escaped, so that none can act on the terminal. */
export function escapeControls(text: string): string {
  return text.replace(/[\p{Cc}\u202A-\u202E\u2066-\u2069]/gu, (character) => {
    const asInJson = JSON.stringify(character).slice(1, -1);
    if (asInJson !== character) return asInJson;
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}

type Lines = readonly (string | readonly string[])[];

function write(stream: NodeJS.WriteStream, lines: Lines): void {
  clearLine();
  const escaped = lines.flat().map((line) => `${escapeControls(line)}\n`);
  stream.write(escaped.join(""));
}

/** Prints lines of results. */
export const print = (...lines: Lines): void => write(process.stdout, lines);

/** Prints lines of progress and advice. */
export const say = (...lines: Lines): void => write(process.stderr, lines);

let isLineDrawn = false;

/** Draws a line on the terminal that the next one, or any message, replaces. */
export function drawLine(line: string): void {
  process.stderr.write(`\r${line.slice(0, (process.stderr.columns || 80) - 1)}\x1B[K`);
  isLineDrawn = true;
}

export function clearLine(): void {
  if (isLineDrawn) process.stderr.write("\r\x1B[K");
  isLineDrawn = false;
}

/** A log or other long text as lines. */
export const linesOf = (text: string): string[] => text.trimEnd().replaceAll("\t", "    ").split(/\r?\n/);

/** Prints a file's content as it is, but on a terminal with its control characters escaped. */
export function printText(content: string | Uint8Array): void {
  const isShown = process.stdout.isTTY && typeof content === "string";
  process.stdout.write(isShown ? content.replace(/[^\t\n]+/g, escapeControls) : content);
}

/** A replacer for `JSON.stringify`. JSON has no NaN or Infinity, so those are given as text rather than as null. */
export const nonFiniteAsText = (_: string, value: unknown): unknown =>
  typeof value === "number" && !Number.isFinite(value) ? String(value) : value;

/** An array with one item to a line. */
export function jsonText(items: readonly unknown[], { mayHoldNaN = false } = {}): string {
  const lines = items.map((item) => JSON.stringify(item, mayHoldNaN ? nonFiniteAsText : undefined));
  const text = lines.length === 0 ? "[]\n" : `[\n${lines.join(",\n")}\n]\n`;
  return text.replace(/[\u007F-\u009F]/g, escapeControls);
}

export function printJson(...content: Parameters<typeof jsonText>): void {
  clearLine();
  process.stdout.write(jsonText(...content));
}

/** Prints one JSON object, indented. */
export const printDocument = (document: object): void => print(linesOf(JSON.stringify(document, nonFiniteAsText, 2)));

/** Rows in columns under a title, after a blank line. */
export const section = (title: string, rows: readonly (readonly string[])[]): string[] => [
  "",
  title,
  ...(rows.length > 0 ? aligned(rows) : ["none"]).map((line) => `  ${line}`),
];

/** Lays rows out in columns, with those that `isRight` picks aligned to the right. */
export function aligned(
  rows: readonly (readonly string[])[],
  isRight: (column: number) => boolean = () => false,
): string[] {
  const cells = rows.map((row) => row.map(escapeControls));
  const widths: number[] = [];
  for (const row of cells)
    for (const [index, cell] of row.entries()) widths[index] = Math.max(widths[index] ?? 0, cell.length);
  const pad = (cell: string, index: number): string =>
    isRight(index) ? cell.padStart(widths[index] ?? 0) : cell.padEnd(widths[index] ?? 0);
  return cells.map((row) => row.map(pad).join("  ").trimEnd());
}

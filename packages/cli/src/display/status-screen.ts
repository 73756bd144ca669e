import type { CellState, CellStatus } from "@frametree/core";
import wrapAnsi from "wrap-ansi";
import { type Problem, tallyStates } from "./states.ts";
import { escapeControls } from "./terminal.ts";

/** ANSI codes. */
const [BOLD, NOT_BOLD, RED, GREEN, YELLOW, BLUE, CYAN, PLAIN] = [1, 22, 31, 32, 33, 34, 36, 39];

const COLOURS: Readonly<Record<CellState, number>> = {
  present: GREEN,
  done: GREEN,
  running: BLUE,
  pending: BLUE,
  stale: BLUE,
  missing: PLAIN,
  skipped: PLAIN,
  unfetched: YELLOW,
  untracked: YELLOW,
  edited: YELLOW,
  outdated: YELLOW,
  blocked: YELLOW,
  ambiguous: RED,
  invalid: RED,
  failed: RED,
};

const BAR_WIDTH = 20;
/** The least width for the counts, beside a name or a bar. */
const COUNTS_WIDTH = 24;

function paint(code: number, text: string): string {
  const isColoured = !process.env.NO_COLOR && process.env.TERM !== "dumb";
  if (!isColoured || text === "") return text;
  const reset = code === BOLD ? NOT_BOLD : PLAIN;
  return `\x1B[${code}m${text}\x1B[${reset}m`;
}

/** Breaks text to follow `first`, and indents the later lines by `indent`, which is at least as wide. */
function wrap(text: string, width: number, first: string, indent: number): string[] {
  const lines = wrapAnsi(text, Math.max(8, width - indent), { hard: true }).split("\n");
  return lines.map((line, index) => (index === 0 ? first : " ".repeat(indent)) + line);
}

/** A command breaks only between words and with a backslash, so that it can be pasted. */
function commandLines(remedy: string, width: number): string[] {
  const start = remedy.indexOf("frametree ");
  if (remedy.length <= width) return [remedy.slice(0, start) + paint(CYAN, remedy.slice(start))];
  const advice = remedy.slice("  → ".length, start).trim();
  const lines: string[] = [];
  for (const word of remedy.slice(start).match(/(?:'[^']*'|\\.|\S)+/g) ?? []) {
    const last = lines.pop();
    if (last === undefined) lines.push(`${advice ? "    " : "  → "}${word}`);
    else if (`${last} ${word} \\`.length <= width) lines.push(`${last} ${word}`);
    else lines.push(`${last} \\`, `      ${word}`);
  }
  return [...(advice ? wrap(advice, width, "  → ", 4) : []), ...lines.map((line) => paint(CYAN, line))];
}

/** The share of cells that need nothing. It is full or empty only if that is exactly so. */
function bar(tally: readonly [CellState, number][], total: number): string {
  const good = tally.reduce((sum, [state, count]) => sum + (COLOURS[state] === GREEN ? count : 0), 0);
  const filled = good === 0 ? 0 : Math.max(1, Math.floor((BAR_WIDTH * good) / total));
  return `${paint(GREEN, "█".repeat(filled))}${"░".repeat(BAR_WIDTH - filled)}  `;
}

/** A column's name and counts, with as much on one line as the width allows. */
function countLines(name: string, cells: readonly CellStatus[], nameWidth: number, width: number): string[] {
  const tally = tallyStates(cells);
  // An underscore keeps a count on one line with its state while the text is wrapped.
  const text = tally.map(([state, count]) => paint(COLOURS[state], `${count}_${state}`)).join(", ") || "no rows";
  const wrapCounts = (first: string, indent: number): string[] =>
    wrap(text, width, first, indent).map((line) => line.replace(/(?<=\d)_(?=[a-z])/g, " "));
  if (width < nameWidth + COUNTS_WIDTH) return [...wrap(paint(BOLD, name), width, "", 0), ...wrapCounts("  ", 2)];

  let prefix = paint(BOLD, name.padEnd(nameWidth));
  let indent = nameWidth;
  if (width >= nameWidth + BAR_WIDTH + 2 + COUNTS_WIDTH) {
    prefix += bar(tally, cells.length);
    indent += BAR_WIDTH + 2;
  }
  const [first, ...rest] = wrapCounts("", indent);
  return [prefix + first, ...rest];
}

/** Prints each column's counts and then the problems, to fit the terminal. */
export function drawStatus(columns: ReadonlyMap<string, readonly CellStatus[]>, problems: readonly Problem[]): void {
  const width = process.stdout.columns || 80;
  const nameWidth = Math.max(...Array.from(columns.keys(), (name) => name.length)) + 2;
  const counts = [...columns].flatMap(([name, cells]) => countLines(name, cells, nameWidth, width));
  const explained = problems.flatMap(({ state, heading, reasons, remedies }) => [
    "",
    ...wrap(paint(BOLD, paint(COLOURS[state], heading)), width, "", 0),
    ...reasons.flatMap((reason) => wrap(escapeControls(reason), width, "  ", 4)),
    ...remedies.flatMap((remedy) => commandLines(escapeControls(remedy), width)),
  ]);
  process.stdout.write(`${[...counts, ...explained].join("\n")}\n`);
}

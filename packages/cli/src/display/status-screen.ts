import type { CellState, CellStatus } from "@frametree/core";
import wrapAnsi from "wrap-ansi";
import { type Problem, tallyStates } from "./states.ts";
import { plain } from "./terminal.ts";

const [BOLD, RED, GREEN, YELLOW, BLUE, CYAN, PLAIN] = [1, 31, 32, 33, 34, 36, 39];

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

const BAR = 20;
/** The room that counts need beside a name, and beside a bar. */
const LEAST_ROOM = 24;

function paint(code: number, text: string): string {
  const isColoured = !process.env.NO_COLOR && process.env.TERM !== "dumb";
  return isColoured && text !== "" ? `\x1B[${code}m${text}\x1B[${code === BOLD ? 22 : PLAIN}m` : text;
}

/** Breaks text to follow `first`, and indents the later lines by `indent`, which is at least as wide. */
function wrapped(text: string, width: number, first: string, indent: number): string[] {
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
  return [...(advice ? wrapped(advice, width, "  → ", 4) : []), ...lines.map((line) => paint(CYAN, line))];
}

/** The share of cells that need nothing. It is full or empty only if that is exactly so. */
function barOf(tally: readonly [CellState, number][], total: number): string {
  const good = tally.reduce((sum, [state, count]) => sum + (COLOURS[state] === GREEN ? count : 0), 0);
  const filled = good === 0 ? 0 : Math.max(1, Math.floor((BAR * good) / total));
  return `${paint(GREEN, "█".repeat(filled))}${"░".repeat(BAR - filled)}  `;
}

/** Prints each column's counts and then the problems, to fit the terminal. */
export function drawStatus(columns: ReadonlyMap<string, readonly CellStatus[]>, problems: readonly Problem[]): void {
  const width = process.stdout.columns || 80;
  const nameWidth = Math.max(...Array.from(columns.keys(), (name) => name.length)) + 2;
  const hasBars = width >= nameWidth + BAR + 2 + LEAST_ROOM;
  const counts = [...columns].flatMap(([name, cells]) => {
    const tally = tallyStates(cells);
    // Joined while the text is wrapped, so that a count stays on one line with its state.
    const parts = tally.map(([state, count]) => paint(COLOURS[state], `${count}_${state}`));
    const text = parts.join(", ") || "no rows";
    const apart = (lines: string[]): string[] => lines.map((line) => line.replace(/(?<=\d)_(?=[a-z])/g, " "));
    if (width < nameWidth + LEAST_ROOM)
      return [...wrapped(paint(BOLD, name), width, "", 0), ...apart(wrapped(text, width, "  ", 2))];
    const [first, ...rest] = apart(wrapped(text, width, "", nameWidth + (hasBars ? BAR + 2 : 0)));
    return [paint(BOLD, name.padEnd(nameWidth)) + (hasBars ? barOf(tally, cells.length) : "") + first, ...rest];
  });
  const explained = problems.flatMap(({ state, heading, reasons, remedies }) => [
    "",
    ...wrapped(paint(BOLD, paint(COLOURS[state], heading)), width, "", 0),
    ...reasons.flatMap((reason) => wrapped(plain(reason), width, "  ", 4)),
    ...remedies.flatMap((remedy) => commandLines(plain(remedy), width)),
  ]);
  process.stdout.write(`${[...counts, ...explained].join("\n")}\n`);
}

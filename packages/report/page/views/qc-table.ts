import { marks } from "../state/marks.ts";
import { html } from "../widgets/elements.ts";

const HEADER = ["row", "column", "action", "entry", "reason", "frequency"];

/** Quotes a cell, and puts `'` before text that a spreadsheet would run as a formula. */
function csvCell(text = ""): string {
  const guarded = /^\s*[=+\-@＝＋－＠]/.test(text) ? `'${text}` : text;
  return `"${guarded.replaceAll('"', '""')}"`;
}

/** Downloads the marks as the table that the command `choose` reads. */
export function saveMarks(): void {
  const lines = [
    HEADER,
    ...marks.all.map(({ row, rowFrequency, column, exclude, reason }) =>
      [row, column, "exclude", exclude, reason, rowFrequency].map(csvCell),
    ),
  ];
  // Excel needs the byte-order mark to see UTF-8.
  const file = new Blob(["\uFEFF", ...lines.map((cells) => `${cells.join(",")}\n`)], { type: "text/csv" });
  html("a", { href: URL.createObjectURL(file), download: "qc.csv" }).click();
  marks.isSaved = true;
}

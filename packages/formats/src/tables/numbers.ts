export type DecimalMark = "." | ",";

/** What the numbers of one column show about the decimal mark. */
export interface NumberEvidence {
  /** Marks that can only be decimal, as in `1,5`, or that are implied by the other's use for thousands. */
  readonly decimal: Set<DecimalMark>;
  /** Marks that can only separate thousands, as in `1,234.5`. */
  readonly grouping: Set<DecimalMark>;
  /** Whether some cell was a number with no mark. */
  readonly hasWhole: boolean;
  /** Whether every cell was a number. */
  readonly isNumeric: boolean;
}

const MARKS = [".", ","] as const;

/** Matches a number whose decimal mark is `mark`. Thousands may be separated by `other`, an apostrophe or a space. */
const numberWith = (mark: string, other: string): RegExp =>
  new RegExp(
    `^[+-]?(?=[${mark}]?\\d)(\\d*|[1-9]\\d{0,2}([${other}'’ \\u00A0\\u202F\\u2009])\\d{3}(\\2\\d{3})*)([${mark}]\\d*)?(e[+-]?\\d+)?$`,
    "i",
  );

const MAX_NUMBER_LENGTH = 400;
const PLAIN = { ".": /^-?\d+(\.\d+)?$/, ",": /^-?\d+(,\d+)?$/ };
const SPELLINGS = { ".": numberWith(".", ","), ",": numberWith(",", ".") };

const otherMark = (mark: DecimalMark): DecimalMark => (mark === "." ? "," : ".");

/** Rewrites a number in the form that fields parse. Returns undefined if `cell` is not a number with this decimal mark. */
export function normaliseNumber(cell: string, mark: DecimalMark): string | undefined {
  if (cell.length > MAX_NUMBER_LENGTH) return undefined;
  if (PLAIN[mark].test(cell)) return mark === "." ? cell : cell.replace(",", ".");
  const text = cell.replace(/[＋-．０-９]/g, (wide) => wide.normalize("NFKC")).replace("−", "-");
  if (!SPELLINGS[mark].test(text)) return undefined;
  const separators = mark === "." ? /[^\d.e+-]/gi : /[^\d,e+-]/gi;
  return text.replace(separators, "").replace(",", ".");
}

export function gatherEvidence(cells: Iterable<string>): NumberEvidence {
  const evidence = {
    decimal: new Set<DecimalMark>(),
    grouping: new Set<DecimalMark>(),
    hasWhole: false,
    isNumeric: true,
  };
  for (const cell of cells) {
    const [mark, second] = MARKS.filter((candidate) => normaliseNumber(cell, candidate) !== undefined);
    evidence.hasWhole ||= /^[+-]?\d+$/.test(cell);
    if (mark === undefined) evidence.isNumeric = false;
    if (mark === undefined || second) continue;
    evidence.decimal.add(mark);
    if (cell.includes(otherMark(mark))) evidence.grouping.add(otherMark(mark));
  }
  return evidence;
}

/**
 * The decimal mark for a number such as `1,234`, whose only mark is `shown`; `undefined` if it is ambiguous. A wrong
 * choice is wrong by a factor of 1000, so `shown` is taken to separate thousands only if its own column uses it so.
 */
export function markFor(
  shown: DecimalMark,
  column: NumberEvidence,
  others: () => NumberEvidence[],
  delimiter: string,
): DecimalMark | undefined {
  if (column.decimal.size > 1) return undefined;
  if (column.decimal.has(shown)) return shown;
  if (column.decimal.size > 0) return column.grouping.has(shown) ? otherMark(shown) : undefined;
  // Between commas, a quoted "1,2" in another column is as likely to be a list.
  if (delimiter === ",") return shown === "." ? shown : undefined;
  const numericColumns = others().filter(({ isNumeric }) => isNumeric);
  const marks = new Set(numericColumns.flatMap(({ decimal }) => [...decimal]));
  if (marks.size > 0) return marks.size === 1 && marks.has(shown) ? shown : undefined;
  // Spreadsheets save semicolons where the comma is the decimal mark.
  return shown === "." && delimiter !== ";" ? shown : undefined;
}

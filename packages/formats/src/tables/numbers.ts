export type DecimalMark = "." | ",";

/** What the spelling of some numbers shows. */
export interface Evidence {
  /** Marks that can only be decimal, as in `1,5`, or that are implied by the other's use for thousands. */
  readonly decimal: Set<DecimalMark>;
  /** Marks that can only set off thousands, as in `1,234.5`. */
  readonly grouping: Set<DecimalMark>;
  /** Whether some cell was a number with no mark. */
  readonly hasWhole: boolean;
  /** Whether every cell was a number. */
  readonly isNumeric: boolean;
}

const MARKS = [".", ","] as const;

const numberWith = (mark: string, other: string): RegExp =>
  new RegExp(
    `^[+-]?(?=[${mark}]?\\d)(\\d*|[1-9]\\d{0,2}([${other}'’ \\u00A0\\u202F\\u2009])\\d{3}(\\2\\d{3})*)([${mark}]\\d*)?(e[+-]?\\d+)?$`,
    "i",
  );

const LONGEST = 400;
const PLAIN = { ".": /^-?\d+(\.\d+)?$/, ",": /^-?\d+(,\d+)?$/ };
const SPELLINGS = { ".": numberWith(".", ","), ",": numberWith(",", ".") };

const otherMark = (mark: DecimalMark): DecimalMark => (mark === "." ? "," : ".");

/** A number in the spelling that fields take, if `cell` is one where `mark` is the decimal mark. */
export function respelt(cell: string, mark: DecimalMark): string | undefined {
  if (cell.length > LONGEST) return undefined;
  if (PLAIN[mark].test(cell)) return mark === "." ? cell : cell.replace(",", ".");
  const text = cell.replace(/[＋-．０-９]/g, (wide) => wide.normalize("NFKC")).replace("−", "-");
  if (!SPELLINGS[mark].test(text)) return undefined;
  return text.replace(mark === "." ? /[^\d.e+-]/gi : /[^\d,e+-]/gi, "").replace(",", ".");
}

export function evidenceIn(cells: Iterable<string>): Evidence {
  const evidence = {
    decimal: new Set<DecimalMark>(),
    grouping: new Set<DecimalMark>(),
    hasWhole: false,
    isNumeric: true,
  };
  for (const cell of cells) {
    const [mark, second] = MARKS.filter((candidate) => respelt(cell, candidate) !== undefined);
    evidence.hasWhole ||= /^[+-]?\d+$/.test(cell);
    if (mark === undefined) evidence.isNumeric = false;
    if (mark === undefined || second) continue;
    evidence.decimal.add(mark);
    if (cell.includes(otherMark(mark))) evidence.grouping.add(otherMark(mark));
  }
  return evidence;
}

/**
 * The decimal mark by which to read a number such as `1,234`, whose one mark is `shown`; `undefined` if that cannot be
 * told. A wrong choice is out by a thousand, so it is read as thousands only where its own column writes them so.
 */
export function markFor(
  shown: DecimalMark,
  column: Evidence,
  others: () => Evidence[],
  delimiter: string,
): DecimalMark | undefined {
  if (column.decimal.size > 1) return undefined;
  if (column.decimal.has(shown)) return shown;
  if (column.decimal.size > 0) return column.grouping.has(shown) ? otherMark(shown) : undefined;
  // Between commas, a quoted "1,2" in another column is as likely to be a list.
  if (delimiter === ",") return shown === "." ? shown : undefined;
  const marks = new Set(others().flatMap(({ decimal, isNumeric }) => (isNumeric ? [...decimal] : [])));
  if (marks.size > 0) return marks.size === 1 && marks.has(shown) ? shown : undefined;
  // Spreadsheets save semicolons where the comma is the decimal mark.
  return shown === "." && delimiter !== ";" ? shown : undefined;
}

import { isUtf8 } from "node:buffer";
import { FormatError, UsageError } from "@frametree/base";

export interface DecodedText {
  readonly text: string;
  /** Present if the bytes are not Unicode, so that the code page had to be inferred. */
  readonly guess?: CodePageGuess;
}

export interface CodePageGuess {
  /** Some of the characters that would differ in another code page. */
  readonly letters: string;
  /** A sentence for the user that shows them. */
  readonly note: string;
}

const BYTE_ORDER_MARKS = [
  ["efbbbf", "utf-8"],
  ["fffe0000", "utf-32le"],
  ["0000feff", "utf-32be"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
] as const;

/** Files that people give by mistake for text, by their first bytes. */
const NOT_TEXT = [
  ["504b0304", "a zip archive or a workbook; save the sheet as CSV"],
  ["d0cf11e0", "an Excel or Word file; save it as CSV or plain text"],
  ["1f8b", "compressed with gzip; unpack it first"],
  ["7b5c727466", "rich text; save it as plain text"],
] as const;

/** The line, from 1, that holds the character at `offset`. */
export function lineAt(text: string, offset: number): number {
  const ends = /\r\n?|\n/g;
  let line = 1;
  while (ends.test(text) && ends.lastIndex <= offset) line++;
  return line;
}

function encodingFromBom(bytes: Buffer): string | undefined {
  return BYTE_ORDER_MARKS.find(([mark]) => bytes.toString("hex", 0, 4).startsWith(mark))?.[1];
}

/** UTF-16 with no byte-order mark is recognised by the zero byte in each of its ASCII characters. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const start = bytes.subarray(0, 512);
  const zeros = (parity: number): number => start.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  if (!start.includes(0) || Math.abs(zeros(0) - zeros(1)) < start.length / 8) return undefined;
  return zeros(1) > zeros(0) ? "utf-16le" : "utf-16be";
}

/** Whether a file that starts with these bytes could be text. */
export function looksLikeText(start: Buffer): boolean {
  if (encodingFromBom(start) || start.every((byte) => byte > 6)) return true;
  return unmarkedUtf16(start) !== undefined && !start.includes("\0\0\0");
}

async function decodeAs(bytes: Buffer, encoding: string): Promise<string> {
  if (encoding === "utf-8") return bytes.toString();
  // Node 20's own TextDecoder misreads windows-1252.
  const { default: iconv } = await import("iconv-lite");
  if (iconv.encodingExists(encoding)) return iconv.decode(bytes, encoding);
  throw new UsageError(`There is no encoding "${encoding}"; use a name such as utf-8, utf-16le or windows-1252.`);
}

const ACCENTED = "[À-ÖØ-öø-ÿŒœŠšŽžŸ]";
const SYMBOL = "[¢-©¬-±´-¹¼-¾×÷ƒ†‡ˆ‰˜]";

/** What the bytes of other code pages look like when read as windows-1252, and Western text does not. */
const NOT_WESTERN = new RegExp(
  [
    "\uFFFD|‚.‚",
    `${ACCENTED}{4}`,
    `(?<!\\p{L})${ACCENTED}{2,}(?!\\p{L})`,
    '(?<![^,;\\t\\r\\n"])[^\\0-\\x7F\\xA0–—…]{2,}(?![^,;\\t\\r\\n"])',
    `${SYMBOL}{3}|${SYMBOL}${ACCENTED}|${ACCENTED}${SYMBOL}`,
    `${SYMBOL}[ºª²³¿¡]|[¼-¾]{2}|[²³]${ACCENTED}|[¤¦¨¬¸][A-Za-z]`,
    '(?<![^,;\\t\\r\\n"])[‚„‘’“”•‹›][@-~](?![^,;\\t\\r\\n"])',
    `${ACCENTED}[²³ºª]|\\p{L}[¿¡]`,
    "\\p{L}[£¥¹³¼-¾¯¦¨¬¸ƒ†‡ˆ‰‹›˜]\\p{L}|[£¥¯ˆƒ]\\p{Ll}",
    "\\p{Ll}[ŠŸŽŒ]|\\p{L}[ŠŸŽŒ]\\p{Ll}",
  ].join("|"),
  "u",
);

/** The detector names an ISO page where the bytes allow it, but the Windows page is the one that people save. */
const WINDOWS_PAGES = new Map([
  ["ISO-8859-1", "windows-1252"],
  ["ISO-8859-2", "windows-1250"],
  ["ISO-8859-7", "windows-1253"],
  ["ISO-8859-8", "windows-1255"],
  ["ISO-8859-9", "windows-1254"],
  ["EUC-KR", "cp949"],
]);
const UTF8_AS_LATIN1 = /[\xC2\xC3][\x80-\xBF]|\xE2\x80[\x80-\xBF]/;
/** With less confidence than this, the detector is often wrong. */
const MIN_CONFIDENCE = 30;
/** The detector needs this many different pairs of neighbouring bytes that are not ASCII. */
const MIN_PAIRS = 20;

/** The code page of text that is not Western. Returns undefined if the evidence is too weak. */
async function detectCodePage(bytes: Buffer): Promise<string | undefined> {
  const { default: chardet } = await import("chardet");
  // Numbers and English headers would outweigh the evidence, which is in the other words.
  const words = bytes
    .toString("latin1", 0, 1 << 20)
    .split(/[^@-~\x80-\xFF]+/)
    .filter((word) => /[\x80-\xFF]/.test(word));
  const [best] = chardet.analyse(Buffer.from(` ${words.join(" ")} `, "latin1"));
  // A word that is repeated down a column counts only once.
  const letters = words.join("").replace(/[@-~]/g, "");
  const pairs = new Set(Array.from(letters, (_, at) => letters.slice(at, at + 2)));
  if (!best || best.confidence < MIN_CONFIDENCE || pairs.size < MIN_PAIRS) return undefined;
  const page = WINDOWS_PAGES.get(best.name) ?? best.name;
  return /^(windows-125[^2]|cp949|GB18030|Big5|Shift_JIS|EUC-JP|KOI8-R)$/.test(page) ? page : undefined;
}

async function inferCodePage(bytes: Buffer, name: string): Promise<string> {
  const refusal = (text: string, offset: number, cause: string): FormatError =>
    new FormatError(`${name}, line ${lineAt(text, offset)}: ${cause}; save the file as UTF-8, or state its encoding.`);
  if (UTF8_AS_LATIN1.test(bytes.toString("latin1")) && !/\uFFFD{2}/.test(bytes.toString())) {
    const text = bytes.toString();
    throw refusal(text, text.indexOf("\uFFFD"), "this is not UTF-8, though other parts of the file are");
  }
  const western = await decodeAs(bytes, "windows-1252");
  const oddity = western.search(NOT_WESTERN);
  if (oddity < 0) return "windows-1252";
  const page = await detectCodePage(bytes);
  if (page) return page;
  throw refusal(western, oddity, "the text is not UTF-8, and its code page cannot be told");
}

/** Czech, Turkish or a word of Chinese can look like Western text, so the user is asked to check the result. */
function describeGuess(text: string, name: string, page: string): CodePageGuess {
  const first = text.search(/\P{ASCII}/u);
  const found = new Set(text.slice(first, first + 10_000).match(/\P{ASCII}/gu));
  const letters = [...found].slice(0, 8).join(" ");
  const line = lineAt(text, first);
  const reading = `${name} is not Unicode, and was read as ${page}, which gives the characters ${letters} (first on line ${line})`;
  return { letters, note: `${reading}; if they are wrong, save it as UTF-8 or state its encoding.` };
}

/** The encoding, unless it is a code page that must be inferred. Text with zero bytes is refused after decoding. */
function knownEncoding(bytes: Buffer, stated: string | undefined): string | undefined {
  const encoding = encodingFromBom(bytes) ?? stated ?? unmarkedUtf16(bytes);
  if (encoding !== undefined) return encoding;
  return isUtf8(bytes) || bytes.includes(0) ? "utf-8" : undefined;
}

/** Decodes text as editors and spreadsheets save it. A byte-order mark overrides `encoding`. */
export async function decodeText(bytes: Buffer, name: string, encoding?: string): Promise<DecodedText> {
  const start = bytes.toString("hex", 0, 8);
  const other = NOT_TEXT.find(([signature]) => start.startsWith(signature));
  if (other) throw new FormatError(`${name} is not plain text but ${other[1]}.`);
  const known = knownEncoding(bytes, encoding);
  const used = known ?? (await inferCodePage(bytes, name));
  const text = (await decodeAs(bytes, used)).replace(/^\uFEFF+/, "");
  if (text.includes("\0"))
    throw new FormatError(`${name} is not text, as it holds zero bytes; check that it is the right file.`);
  // In valid UTF-8, a replacement character is part of the text and not a sign of damage.
  const isValidUtf8 = /^utf-?8$/i.test(used) && isUtf8(bytes);
  const damage = isValidUtf8 ? -1 : text.indexOf("\uFFFD");
  if (damage >= 0) {
    throw new FormatError(
      `${name}, line ${lineAt(text, damage)}: the text is not valid ${used}; save the file again as UTF-8.`,
    );
  }
  return known ? { text } : { text, guess: describeGuess(text, name, used) };
}

import { FormatError, type JsonValue, LIMITS, tooLarge } from "@frametree/base";
import { readUserText, type TextOptions } from "./read.ts";
import { type EntryOffsets, type KeepAsText, repeatedKey, SyntaxFault, TOO_DEEP, TooManyParts } from "./syntax.ts";

const SPACE = /[ \t\r\n]*/y;
const BARE = /(true|false|null|NaN|-?Infinity|-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?)(?![\w.])/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON forbids them in text
const PLAIN = /[^"\\\x00-\x1F]*/y;
const ESCAPE = /\\(["\\/bfnrt]|u[\da-fA-F]{4})/y;
const WORDS: Readonly<Record<string, JsonValue>> = { true: true, false: false, null: null };

/** Remedies for common mistakes in JSON, by the text at the fault. */
const COMMON_MISTAKES: readonly [RegExp, string][] = [
  [/^$/, "the file may be cut short"],
  [/^(\/[/*]|#)/, "remove the comment, as JSON has none"],
  [/^['‘’“”]/, 'use straight double quotes (")'],
  [/^(True|False|None|TRUE|FALSE|NULL)\b/, "write true, false or null"],
];

/** Unlike `JSON.parse`, it says where a fault is on every version of Node, and accepts Python's NaN and Infinity. */
export class JsonParser {
  readonly #text: string;
  readonly #offsets: EntryOffsets | undefined;
  readonly #keepAsText: KeepAsText | undefined;
  readonly #path: (string | number)[] = [];
  #at = 0;

  /** With `offsets` the text is a document that people edit, in which a repeated key is a mistake. */
  constructor(text: string, offsets?: EntryOffsets, keepAsText?: KeepAsText) {
    this.#text = text;
    this.#offsets = offsets;
    this.#keepAsText = keepAsText;
  }

  parse(): JsonValue {
    if (this.#peek() === "") throw new SyntaxFault(0, "the file is empty; write {} if it has nothing to say");
    const value = this.#value();
    if (this.#peek() !== "") throw this.#expected("the end of the file", "remove what follows the first value");
    return value;
  }

  #take(pattern: RegExp): string | undefined {
    const start = this.#at;
    pattern.lastIndex = start;
    if (!pattern.test(this.#text)) return undefined;
    this.#at = pattern.lastIndex;
    return this.#text.slice(start, this.#at);
  }

  #peek(): string {
    this.#take(SPACE);
    return this.#text.charAt(this.#at);
  }

  #expected(what: string, remedy: string): SyntaxFault {
    const rest = this.#text.slice(this.#at, this.#at + 20);
    const found = rest === "" ? "the end of the file" : JSON.stringify(/^([\w.+-]+|.)/su.exec(rest)?.[0]);
    const slip = COMMON_MISTAKES.find(([pattern]) => pattern.test(rest))?.[1];
    return new SyntaxFault(this.#at, `expected ${what} but found ${found}; ${slip ?? remedy}`);
  }

  #value(): JsonValue {
    const first = this.#peek();
    if (first === '"') return this.#string();
    if (first === "[") return this.#entries("]").map(([, value]) => value);
    if (first === "{") return Object.fromEntries(this.#entries("}"));
    const word = this.#take(BARE);
    if (word === undefined) throw this.#expected("a value", "put text in double quotes, and write numbers plainly");
    if (word !== "null" && this.#keepAsText?.(this.#path)) return word;
    return word in WORDS ? (WORDS[word] ?? null) : Number(word);
  }

  #string(): string {
    const start = this.#at++;
    do this.#take(PLAIN);
    while (this.#take(ESCAPE));
    const last = this.#text.charAt(this.#at);
    if (last === "\\") throw new SyntaxFault(this.#at, "a backslash starts no known escape; write it twice");
    if (last !== '"')
      throw this.#expected("a closing quote", "close the text, or write a tab or line break as \\t or \\n");
    return String(JSON.parse(this.#text.slice(start, ++this.#at)));
  }

  #key(): string {
    if (this.#peek() !== '"')
      throw this.#expected("a key", "put keys in double quotes, with one comma between entries");
    const key = this.#string();
    if (this.#peek() !== ":") throw this.#expected('":"', "put a colon after the key");
    this.#at++;
    return key;
  }

  #entries(close: "]" | "}"): [string | number, JsonValue][] {
    if (this.#path.length >= LIMITS.nesting) throw new SyntaxFault(this.#at, TOO_DEEP);
    const entries: [string | number, JsonValue][] = [];
    this.#at++;
    while (this.#peek() !== close) {
      if (entries.length > 0) {
        if (this.#peek() !== ",") throw this.#expected(`"," or "${close}"`, "put a comma between entries");
        const comma = this.#at++;
        if (this.#peek() === close) throw new SyntaxFault(comma, "a comma follows the last entry; remove it");
      }
      const start = this.#at;
      const key = close === "]" ? entries.length : this.#key();
      this.#path.push(key);
      if (this.#offsets?.note(this.#path, start) === false) throw repeatedKey(String(key), start);
      entries.push([key, this.#value()]);
      this.#path.pop();
    }
    this.#at++;
    return entries;
  }
}

/** `JSON.parse` would build millions of levels or values, at a great cost in memory, before they could be counted. */
function checkLimits(text: string): void {
  let depth = 0;
  let values = 1;
  let isInString = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      isInString = !isInString;
    } else if (isInString) {
      if (character === "\\") at++;
    } else if (character === "]" || character === "}") {
      depth--;
    } else if (character === "," || character === "[" || character === "{") {
      if (character !== "," && ++depth > LIMITS.nesting) throw new SyntaxFault(at, TOO_DEEP);
      if (++values > LIMITS.jsonValues) throw new TooManyParts(at, LIMITS.jsonValues, "values");
    }
  }
}

/** Parses JSON. A fault is a `SyntaxFault`. */
export function parseJson(text: string): JsonValue {
  checkLimits(text);
  try {
    return JSON.parse(text);
  } catch {
    return new JsonParser(text).parse();
  }
}

/** Parses JSON from the file `path`. A fault is a `FormatError` with the line and column. */
export function parseUserJson(text: string, path: string, maxBytes: number = LIMITS.textBytes): JsonValue {
  if (text.length > maxBytes) throw tooLarge(path, maxBytes);
  const bare = text.replace(/^\uFEFF/, "");
  try {
    return parseJson(bare);
  } catch (error) {
    throw error instanceof SyntaxFault ? new FormatError(error.sentence(path, bare)) : error;
  }
}

/** Reads a JSON file that a user saved, in any encoding that `readUserText` takes. */
export async function readUserJson(path: string, options?: TextOptions): Promise<JsonValue> {
  return parseUserJson(await readUserText(path, options), path);
}

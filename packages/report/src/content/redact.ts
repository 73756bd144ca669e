const REMOVED = "[removed]";

const SECRET_WORD =
  "passw(?:or)?d|passphrase|secret|token|credentials?|(?:api|access|private|licen[cs]e)[_-]?key|jsessionid";
const SECRET_NAME = new RegExp(`${SECRET_WORD}|(?:^|[_-])pass$`, "i");
const SECRET_AFTER = [
  `(?:${SECRET_WORD}|_pass)["']?[ \\t]*[=:][ \\t]*`,
  `--[\\w-]{0,40}(?:${SECRET_WORD})[ \\t]+`,
  "\\bBearer[ \\t]+",
  `(?:^|\\s)(?:-u|--user)[ =]["']?[^\\s:]{1,100}:`,
];
const SECRET_VALUE = new RegExp(`(${SECRET_AFTER.join("|")})(?:"[^"\\n]*"|'[^'\\n]*'|[^\\s&]+)`, "gi");
const SECRET_HEADER = /\b((?:Authorization|Cookie)["']?:).*/gi;
const URL_USER = /(:\/\/)[^\s/]+@/g;

/** A tag of group 0010 by number, or a patient's attribute by name with a value after it. */
const PATIENT_TAG =
  /\b0010[,|] ?[\da-f]{4}\b|\bx?0010[\da-f]{4}["']?\s*:|Patient(?:'?s)?[ _]?(?:Name|IDs?|Birth ?\w+|Sex|Age|Size|Weight|Address|Telephone ?\w+|Comments)["'\]]*\s*[:=]/i;

/** The folders of an absolute path, where a path can start. */
const FOLDERS = /(?<=^|[\s"'`=([,]|:(?!\/\/))(?:file:\/\/)?(?:\/[^\s/"'`]+)+\/(?=[^\s/"'`])/gm;
// biome-ignore lint/suspicious/noControlCharactersInRegex: it removes terminal colours
const TERMINAL_CODE = /\x1B\[[\d;?]*[A-Za-z]/g;

/** Removes from free text what should not be shared with a report. It uses patterns, so it cannot find everything. */
export class Redactor {
  readonly #root: string | undefined;
  readonly #secrets: readonly string[];

  /** `settings` are environment variables and parameters. The value of one named like a secret is removed everywhere. */
  constructor(root: string | undefined, settings: readonly (readonly [string, unknown])[]) {
    this.#root = root;
    this.#secrets = settings
      .filter(([name]) => SECRET_NAME.test(name))
      .map(([, value]) => value)
      .filter((value) => typeof value === "string")
      .filter((value) => value.length > 5)
      .sort((a, b) => b.length - a.length);
  }

  text(given: string): string {
    let text = given.replace(TERMINAL_CODE, "");
    for (const secret of this.#secrets) text = text.replaceAll(secret, REMOVED);
    if (this.#root !== undefined) text = text.replaceAll(`${this.#root}/`, "");
    return text
      .replace(/^.+$/gm, (line) => (PATIENT_TAG.test(line) ? "[a line with a DICOM patient tag was removed]" : line))
      .replace(SECRET_HEADER, `$1 ${REMOVED}`)
      .replace(SECRET_VALUE, `$1${REMOVED}`)
      .replace(URL_USER, `$1${REMOVED}@`)
      .replace(FOLDERS, "…/");
  }

  /** `frac = 0.4, mode = fast`. */
  settings(values: Readonly<Record<string, unknown>>): string {
    const pairs = Object.entries(values).map(([name, value]) => `${name} = ${this.#setting(name, value)}`);
    return pairs.join(", ");
  }

  #setting(name: string, value: unknown): string {
    if (SECRET_NAME.test(name) || PATIENT_TAG.test(`${name}=`)) return REMOVED;
    return this.text(typeof value === "string" ? value : JSON.stringify(value));
  }
}

// Commands that a message offers, spelt so that they can be pasted into a shell.

/** Characters that a terminal does not show as they are. */
const UNPRINTABLE = /[\p{Cc}\u202A-\u202E\u2066-\u2069]/u;

const asBytes = (character: string): string => Buffer.from(character).toString("hex").replace(/../g, "\\x$&");

/** A word as it would be typed in a shell. */
export function shellQuote(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  if (!UNPRINTABLE.test(word)) return `'${word.replaceAll("'", "'\\''")}'`;
  return `$'${word.replace(/[^\w ./-]/gu, asBytes)}'`;
}

let commonFlags: readonly string[] = [];

/** Sets the flags that every offered command needs, such as the `--plugin` that this one was given. */
export function setCommonFlags(flags: readonly string[]): void {
  commonFlags = flags;
}

/** A line that runs one of our commands. */
export function frametreeCommand(name: string, values: readonly string[], flags: readonly string[] = []): string {
  // After `--`, a value that starts with a dash is not taken for a flag.
  const hasDash = values.some((value) => value.startsWith("-"));
  const words = hasDash ? [...flags, "--", ...values] : [...values, ...flags];
  return ["frametree", ...commonFlags, name, ...words].map(shellQuote).join(" ");
}

/** Names for a sentence: `a, b and c`, or `a, b and 7 more` beyond `most`. */
export function listed(names: readonly string[], most = 10, conjunction = "and"): string {
  const shown = names.length > most ? [...names.slice(0, most), `${names.length - most} more`] : names;
  return shown.length < 2 ? shown.join("") : `${shown.slice(0, -1).join(", ")} ${conjunction} ${shown.at(-1)}`;
}

/** `1 row`, `2 rows`. */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** The first line of someone else's message, as the end of a sentence of ours. */
export function clause(message: string): string {
  const [line = ""] = message.trim().split("\n", 1);
  const short = line.length > 300 ? `${line.slice(0, 300)}…` : line.trimEnd();
  return /[.?!…]$/.test(short) ? short : `${short}.`;
}

/** A sentence with its first letter in lower case, to follow a colon. An acronym is left as it is. */
export function lowered(sentence: string): string {
  return sentence.replace(/^[A-Z](?=[a-z ])/, (initial) => initial.toLowerCase());
}

/** One of our messages without the remedy that follows its semicolon, to quote it in a message with another remedy. */
export function withoutRemedy(message: string): string {
  return message.replace(/;.*/s, "");
}
/** A sentence made fit to stand inside another. */
export const withoutFullStop = (sentence: string): string => sentence.replace(/\.$/, "");

import { messageOf, UsageError } from "../errors/errors.ts";
import { timeLimited } from "./time-limit.ts";

/**
 * Compiles a user's regex, anchored at the start and followed by `ending`. Python's spellings of named groups and of a
 * leading `(?i)` are accepted. A match that would take for ever is refused.
 */
export function compileRegex(source: string, ending = "$"): RegExp {
  const ignoresCase = source.startsWith("(?i)");
  const body = source
    .slice(ignoresCase ? 4 : 0)
    .replaceAll("(?P<", "(?<")
    .replace(/\(\?P=(\w+)\)/g, "\\k<$1>");
  try {
    new RegExp(body); // by itself first, as `a)(b` would pass once wrapped
    const plain = new RegExp(`^(?:${body})${ending}`, ignoresCase ? "i" : "");
    const exec = timeLimited(source, /\)[*+{]/.test(body), (text) => plain.exec(text));
    return Object.assign(new RegExp(plain), { exec });
  } catch (error) {
    const cause = messageOf(error).replace(/^.*: /, "").toLowerCase();
    const remedy = source.includes("*") ? "in a regex, .* stands for any text" : "put \\ before a literal bracket";
    throw new UsageError(`"${source}" is not a valid regex (${cause}); ${remedy}.`);
  }
}

/** How many groups a regex captures, and the names of those that have one. */
export function groupsOf(regex: RegExp): { count: number; names: string[] } {
  const empty = new RegExp(`|${regex.source}`).exec("");
  return { count: (empty?.length ?? 1) - 1, names: Object.keys(empty?.groups ?? {}) };
}

/** Whether text typed on a command line is meant as a regex. */
export function looksLikeRegex(text: string): boolean {
  return /[*?[(|^$\\]/.test(text.replace(/@\*$/, ""));
}

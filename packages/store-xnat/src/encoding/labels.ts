import { UsageError } from "@frametree/base";
import type { Owner } from "@frametree/core";

/** The words that Python FrameTree writes for characters in labels. The misspelt "exclaimation" is its own. */
const WORDS = new Map([
  ["/", "l"],
  [".", "o"],
  [" ", "s"],
  ["\t", "t"],
  [",", "comma"],
  [">", "gt"],
  ["<", "lt"],
  ["-", "H"],
  ["@", "at"],
  ["'", "singlequote"],
  ['"', "doublequote"],
  ["(", "openparens"],
  [")", "closeparens"],
  ["[", "openbracket"],
  ["]", "closebracket"],
  ["{", "openbrace"],
  ["}", "closebrace"],
  [":", "colon"],
  [";", "semicolon"],
  ["`", "tick"],
  ["~", "tilde"],
  ["|", "pipe"],
  ["?", "question"],
  ["\\", "backslash"],
  ["$", "dollar"],
  ["!", "exclaimation"],
  ["#", "pound"],
  ["%", "percent"],
  ["^", "caret"],
  ["&", "ampersand"],
  ["*", "star"],
  ["+", "plus"],
  ["=", "equals"],
]);
const TEXTS = new Map([...WORDS, ["XXX", "tripleX"], ["", "empty"]].map(([text, word]) => [word?.toLowerCase(), text]));
const ESCAPE = new RegExp(`x___x|___(${[...TEXTS.keys()].join("|")}|u[0-9a-f]{4})___`, "gi");

function escapeCharacter(character: string): string {
  const code = character.charCodeAt(0).toString(16).padStart(4, "0");
  const word = WORDS.get(character) ?? `u${code}`;
  return `___${word}___`;
}

/**
 * The label of an entry, as Python FrameTree makes it. Characters that Python lets through but XNAT cannot take, such
 * as `é`, are written as their character code.
 */
export function encodeLabel(path: string, owner: Owner): string {
  const label = (owner ? `${path}@${owner}` : path)
    .replace(/@+$/, "")
    .replaceAll("___", "x___x")
    .replace(/\W/g, escapeCharacter)
    .replaceAll("XXX", "___tripleX___");
  return (label || "___empty___").replace(/^_/, "XXX_");
}

/** The path and frameset that a label encodes. A label without a frameset's name belongs to the unnamed frameset. */
export function decodeLabel(label: string): { path: string; owner: string } {
  const text = label.replace(/^XXX(?=_)/i, "").replace(ESCAPE, (_, word?: string) => {
    if (word === undefined) return "___";
    return TEXTS.get(word.toLowerCase()) ?? String.fromCharCode(Number.parseInt(word.slice(1), 16));
  });
  const [, path = text, owner = ""] = /^(.*)@([A-Za-z_]\w*)$/s.exec(text) ?? [];
  return { path, owner };
}

export const isLabel = (text: string): boolean => /^[\w-]{1,255}$/.test(text);

/** An ID as a label: accents are dropped, and any other character that XNAT refuses becomes `_`. */
export const asLabel = (id: string): string =>
  id
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .replace(/[^\w-]/gu, "_");

/** The custom fields that hold the IDs of a relabelled subject and session. */
export const ORIGINAL_IDS = { subject: "original_subject_id", session: "original_session_id" } as const;

/** Whether a URL can name a resource by this label. XNAT does not decode it, and reads digits as an ID. */
export const isPlainResource = (label: string): boolean => isLabel(label) && !/^(\d+|NULL)$/i.test(label);

/** `kind` is a noun such as "subject". */
export function checkedLabel(kind: string, label: string): string {
  if (isLabel(label)) return label;
  throw new UsageError(`XNAT refuses the ${kind} label "${label}"; use up to 255 letters, digits, _ and -.`);
}

function resourceLabelProblem(label: string): string | undefined {
  if (label.length > 240) return "is over 240 characters long";
  if (!isPlainResource(label)) return "XNAT would take for an ID or for no label";
  if (label === PROVENANCE) return "is kept for provenance";
  return undefined;
}

export function checkedResource(label: string, path: string): string {
  const problem = resourceLabelProblem(label);
  if (!problem) return label;
  throw new UsageError(`The path "${path}" gives a resource label that ${problem}; choose another path.`);
}

/** The labels of the resources that hold a row's records, and a project's frameset definitions. */
export const PROVENANCE = "PROVENANCE";
export const DEFINITIONS = "__frametree__";

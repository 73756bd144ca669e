import { UsageError } from "@frametree/base";
import type { Owner } from "@frametree/core";

/** How Python FrameTree spells characters in labels, misspelling and all. */
const WORDS = new Map(
  Object.entries({
    ...{ "/": "l", ".": "o", " ": "s", "\t": "t", ",": "comma", ">": "gt", "<": "lt", "-": "H", "@": "at" },
    ...{ "'": "singlequote", '"': "doublequote", "(": "openparens", ")": "closeparens", "[": "openbracket" },
    ...{ "]": "closebracket", "{": "openbrace", "}": "closebrace", ":": "colon", ";": "semicolon", "`": "tick" },
    ...{ "~": "tilde", "|": "pipe", "?": "question", "\\": "backslash", $: "dollar", "!": "exclaimation" },
    ...{ "#": "pound", "%": "percent", "^": "caret", "&": "ampersand", "*": "star", "+": "plus", "=": "equals" },
  }),
);
const TEXTS = new Map([...WORDS, ["XXX", "tripleX"], ["", "empty"]].map(([text, word]) => [word?.toLowerCase(), text]));
const ESCAPE = new RegExp(`x___x|___(${[...TEXTS.keys()].join("|")}|u[0-9a-f]{4})___`, "gi");

/**
 * The label of an entry, as Python FrameTree makes it. Characters that Python lets through but XNAT cannot take, such
 * as `é`, are spelt by their code.
 */
export function labelOf(path: string, owner: Owner): string {
  const spell = (character: string): string =>
    `___${WORDS.get(character) ?? `u${character.charCodeAt(0).toString(16).padStart(4, "0")}`}___`;
  const label = (owner ? `${path}@${owner}` : path)
    .replace(/@+$/, "")
    .replaceAll("___", "x___x")
    .replace(/\W/g, spell)
    .replaceAll("XXX", "___tripleX___");
  return (label || "___empty___").replace(/^_/, "XXX_");
}

/** The path and frameset that a label stands for. One with no frameset's name is of the unnamed one. */
export function pathOf(label: string): { path: string; owner: string } {
  const text = label.replace(/^XXX(?=_)/i, "").replace(ESCAPE, (_, word?: string) => {
    if (word === undefined) return "___";
    return TEXTS.get(word.toLowerCase()) ?? String.fromCharCode(Number.parseInt(word.slice(1), 16));
  });
  const [, path = text, owner = ""] = /^(.*)@([A-Za-z_]\w*)$/s.exec(text) ?? [];
  return { path, owner };
}

export const isLabel = (text: string): boolean => /^[\w-]{1,255}$/.test(text);

/** An ID as a label: accents are dropped, and what else XNAT refuses becomes `_`. */
export const asLabel = (id: string): string =>
  id
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .replace(/[^\w-]/gu, "_");

/** The custom fields that hold the IDs of a relabelled subject and session. */
export const ORIGINAL_IDS = { subject: "original_subject_id", session: "original_session_id" } as const;

/** Whether a URL can name a resource by this label, which XNAT neither decodes nor tells from an ID. */
export const isPlainResource = (label: string): boolean => isLabel(label) && !/^(\d+|NULL)$/i.test(label);

/** `kind` is a noun such as "subject". */
export function checkedLabel(kind: string, label: string): string {
  if (isLabel(label)) return label;
  throw new UsageError(`XNAT refuses the ${kind} label "${label}"; use up to 255 letters, digits, _ and -.`);
}

export function checkedResource(label: string, path: string): string {
  const problem =
    (label.length > 240 && "is over 240 characters long") ||
    (!isPlainResource(label) && "XNAT would take for an ID or for no label") ||
    (label === PROVENANCE && "is kept for provenance");
  if (!problem) return label;
  throw new UsageError(`The path "${path}" gives a resource label that ${problem}; choose another path.`);
}

export const PROVENANCE = "PROVENANCE";
export const DEFINITIONS = "__frametree__";

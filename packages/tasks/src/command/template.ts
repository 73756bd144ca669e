import { UsageError } from "@frametree/base";
import { isShortName } from "../model/ports.ts";
import { type Argument, literalText, type Reference, referencesIn, splitWords, type Word } from "./words.ts";

/** What a template says about a field. A bare `<name>` says only where it goes. */
export interface TemplateField {
  readonly role: "in" | "out" | "modify";
  readonly type?: string;
  readonly list?: boolean;
  readonly optional?: boolean;
  readonly default?: string;
  /** An output's file name, or a glob. */
  readonly path?: string;
  /** The datatype to use if none is stated anywhere. */
  readonly presumed: string;
}

export interface Template {
  readonly arguments: Argument[];
  readonly fields: Map<string, TemplateField>;
}

const PLACEHOLDER =
  /^<(?:(?<role>out|modify)\|)?(?<name>[A-Za-z]\w*)(?::(?<type>[\w./|+-]*\w))?(?<marks>[?+*]*)(?:=(?<value>'[^']*'|"[^"]*"|[^<>]*)|\$(?<path>[^<>]+))?>/;
/** Marks the place of a placeholder while the words are split. */
const MARK = "\0";

/** The groups of a match of `PLACEHOLDER`. */
type Placeholder = Readonly<Record<string, string | undefined>>;

const isFlag = (text: string | undefined): boolean => text !== undefined && /^--?[A-Za-z][\w.-]*$/.test(text);

/** In quotes, `<b>` and `<xs:element>` are text. Only a placeholder with a role or a datatype counts there. */
function isTyped({ role, type }: Placeholder): boolean {
  return role !== undefined || (type !== undefined && (type.includes("/") || isShortName(type)));
}

/** Takes the placeholders out of a template, so that it can be split into words. */
function extractPlaceholders(template: string): { text: string; found: Placeholder[] } {
  const found: Placeholder[] = [];
  let text = "";
  let quote = "";
  let quoteStart = 0;
  for (let at = 0; at < template.length; at++) {
    const char = template.charAt(at);
    const match = char === "<" ? PLACEHOLDER.exec(template.slice(at)) : null;
    if (match?.groups && (quote === "" || isTyped(match.groups))) {
      found.push(match.groups);
      text += MARK;
      at += match[0].length - 1;
    } else if (quote === "" && /^<[A-Za-z]\w*[:|]/.test(template.slice(at))) {
      const [shown] = /^<[^<>]*>|^\S+/.exec(template.slice(at)) ?? [];
      throw new UsageError(`"${shown}" is not a field; write <NAME:TYPE>, <out|NAME:TYPE> or <modify|NAME:TYPE>.`);
    } else if (char === "\\" && quote !== "'") {
      text += template.slice(at, at + 2);
      at++;
    } else {
      const quotedText = char === quote ? text.slice(quoteStart) : "";
      if (quotedText.includes(MARK) && /\s/.test(quotedText)) {
        throw new UsageError(
          `The field "${found.at(-1)?.name}" is inside quoted text, where its value could be run as code; pass it as a word of its own, as in sh -c 'cat "$1"' sh <in:file>.`,
        );
      }
      if (char === quote) {
        quote = "";
      } else if (quote === "" && (char === "'" || char === '"')) {
        quote = char;
        quoteStart = text.length;
      }
      text += char;
    }
  }
  return { text, found };
}

function parseField({ role, name, type, marks = "", value, path }: Placeholder, presumed: string): TemplateField {
  if (path !== undefined && role !== "out") {
    throw new UsageError(`Only an output can have a $NAME; write <out|${name}...>, or remove it.`);
  }
  if (value !== undefined && role === "out") {
    throw new UsageError(`The output "${name}" cannot have a default; name its file with $NAME.`);
  }
  return {
    role: role === "out" || role === "modify" ? role : "in",
    presumed,
    ...(type !== undefined && { type }),
    ...(/[+*]/.test(marks) && { list: true }),
    ...(/[?*]/.test(marks) && { optional: true }),
    ...(value !== undefined && { default: value.replace(/^(["'])(.*)\1$/s, "$2") }),
    ...(path !== undefined && { path }),
  };
}

/** Adds a field. It may be written again, either bare or just as before. */
function addField(fields: Map<string, TemplateField>, name: string, field: TemplateField): void {
  const stated = ({ presumed: _, ...rest }: TemplateField): string => JSON.stringify(rest);
  const isBare = (one: TemplateField): boolean => stated(one) === '{"role":"in"}';
  const earlier = fields.get(name);
  if (!earlier || (isBare(earlier) && !isBare(field))) fields.set(name, field);
  else if (!isBare(field) && stated(field) !== stated(earlier)) {
    throw new UsageError(
      `The field "${name}" is declared twice, in different ways; write just <${name}> the second time.`,
    );
  }
}

/** The flag that the next word would be the value of: the last word, if it is one and is not the command. */
function precedingFlag(args: readonly Argument[]): Word | undefined {
  if (args.length < 2) return undefined;
  const [word, another] = args.at(-1)?.words ?? [];
  return word && !another && isFlag(literalText(word)) ? word : undefined;
}

/** Turns a word with marks into text and references. It takes its placeholders from `found`, and adds them to `fields`. */
function parseWord(raw: string, followsFlag: boolean, found: Placeholder[], fields: Map<string, TemplateField>): Word {
  const isSwitchLike = raw.endsWith(MARK) && isFlag(raw.slice(0, -1));
  const isOptionValue = followsFlag || raw.startsWith("-");
  const pieces = raw.split(MARK);
  const word: (string | Reference)[] = [];
  for (const [index, piece] of pieces.entries()) {
    if (piece !== "") word.push(piece);
    const placeholder = index < pieces.length - 1 ? found.shift() : undefined;
    if (placeholder?.name === undefined) continue;
    const { name, role, type = "" } = placeholder;
    const isInput = role === undefined;
    if (isInput && isSwitchLike && /^(bool|field\/boolean|)$/.test(type)) {
      addField(fields, name, parseField(placeholder, "bool"));
      word.push({ field: name, view: "switch" });
    } else {
      addField(fields, name, parseField(placeholder, isInput && isOptionValue ? "str" : "file"));
      word.push({ field: name });
    }
  }
  return word;
}

/** Reads a template. As in Pydra, a flag just before a field belongs to it, and is left out when the field is. */
export function parseTemplate(template: string): Template {
  if (template.includes(MARK)) throw new UsageError("It holds a null character; remove that.");
  const { text, found } = extractPlaceholders(template);
  const fields = new Map<string, TemplateField>();
  const args: Argument[] = [];
  for (const raw of splitWords(text)) {
    const flag = raw.startsWith("-") ? undefined : precedingFlag(args);
    const word = parseWord(raw, flag !== undefined, found, fields);
    if (flag && referencesIn([word]).length > 0) args.splice(-1, 1, { words: [flag, word] });
    else args.push({ words: [word] });
  }
  if (args.length === 0) throw new UsageError("It is empty; give the command to run.");
  return { arguments: args, fields };
}

import { UsageError } from "@frametree/base";
import { isShortName } from "../ports.ts";
import { type Argument, literalOf, type Reference, referencesIn, splitWords, type Word } from "./words.ts";

/** What a template says about a field. A bare `<name>` says only where it goes. */
export interface TemplateField {
  readonly role: "in" | "out" | "modify";
  readonly type?: string;
  readonly list?: boolean;
  readonly optional?: boolean;
  readonly default?: string;
  /** An output's file name, or a glob. */
  readonly path?: string;
  /** The datatype to take if none is stated anywhere. */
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

type Found = Readonly<Record<string, string | undefined>>;

const isFlag = (text: string | undefined): boolean => text !== undefined && /^--?[A-Za-z][\w.-]*$/.test(text);

/** In quotes, `<b>` and `<xs:element>` are text. Only one with a datatype is taken for a field. */
function isTyped({ role, type }: Found): boolean {
  return role !== undefined || (type !== undefined && (type.includes("/") || isShortName(type)));
}

/** Takes the placeholders out of a template, so that it can be split into words. */
function lift(template: string): { text: string; found: Found[] } {
  const found: Found[] = [];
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
      text += template.slice(at, ++at + 1);
    } else {
      if (char === quote && text.includes(MARK, quoteStart) && /\s/.test(text.slice(quoteStart)))
        throw new UsageError(
          `The field "${found.at(-1)?.name}" is inside quoted text, where its value could be run as code; pass it as a word of its own, as in sh -c 'cat "$1"' sh <in:file>.`,
        );
      if (char === quote) quote = "";
      else if (quote === "" && (char === "'" || char === '"')) [quote, quoteStart] = [char, text.length];
      text += char;
    }
  }
  return { text, found };
}

function fieldOf({ role, name, type, marks = "", value, path }: Found, presumed: string): TemplateField {
  if (path !== undefined && role !== "out")
    throw new UsageError(`Only an output can have a $NAME; write <out|${name}...>, or remove it.`);
  if (value !== undefined && role === "out")
    throw new UsageError(`The output "${name}" cannot have a default; name its file with $NAME.`);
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

/** Notes a field. It may be written again, either bare or just as before. */
function note(fields: Map<string, TemplateField>, name: string, field: TemplateField): void {
  const stated = ({ presumed: _, ...rest }: TemplateField): string => JSON.stringify(rest);
  const isBare = (one: TemplateField): boolean => stated(one) === '{"role":"in"}';
  const earlier = fields.get(name);
  if (!earlier || (isBare(earlier) && !isBare(field))) fields.set(name, field);
  else if (!isBare(field) && stated(field) !== stated(earlier))
    throw new UsageError(
      `The field "${name}" is declared twice, in different ways; write just <${name}> the second time.`,
    );
}

/** The flag that the next word would be the value of: the last word, if it is one and is not the command. */
function openFlag(args: readonly Argument[]): Word | undefined {
  const [word, another] = args.length > 1 ? (args.at(-1)?.words ?? []) : [];
  return word && !another && isFlag(literalOf(word)) ? word : undefined;
}

/** Reads a template. As in Pydra, a flag just before a field belongs to it, and is left out when the field is. */
export function parseTemplate(template: string): Template {
  if (template.includes(MARK)) throw new UsageError("It holds a null character; remove that.");
  const { text, found } = lift(template);
  const fields = new Map<string, TemplateField>();
  const args: Argument[] = [];
  for (const raw of splitWords(text)) {
    const flag = raw.startsWith("-") ? undefined : openFlag(args);
    const isSwitchLike = raw.endsWith(MARK) && isFlag(raw.slice(0, -1));
    const word = raw.split(MARK).flatMap((piece, index, pieces): (string | Reference)[] => {
      const next = index < pieces.length - 1 ? found.shift() : undefined;
      const literal = piece === "" ? [] : [piece];
      if (next?.name === undefined) return literal;
      const isInput = next.role === undefined;
      const isSwitch = isSwitchLike && isInput && /^(bool|field\/boolean|)$/.test(next.type ?? "");
      const presumed = isSwitch ? "bool" : isInput && (flag || raw.startsWith("-")) ? "str" : "file";
      note(fields, next.name, fieldOf(next, presumed));
      return [...literal, isSwitch ? { field: next.name, view: "switch" } : { field: next.name }];
    });
    if (flag && referencesIn([word]).length > 0) args.splice(-1, 1, { words: [flag, word] });
    else args.push({ words: [word] });
  }
  if (args.length === 0) throw new UsageError("It is empty; give the command to run.");
  return { arguments: args, fields };
}

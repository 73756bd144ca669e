import { inMegabytes, isRecord, type JsonValue, LIMITS, withoutStack } from "@frametree/base";
import {
  type Alias,
  Composer,
  type CST,
  type Document,
  type ErrorCode,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  type Node,
  Parser,
  type Scalar,
  visit,
  type YAMLMap,
} from "yaml";
import { type EntryOffsets, type KeepAsText, repeatedKey, SyntaxFault, TOO_DEEP, TooManyParts } from "./syntax.ts";

const CORE_TAG = /^tag:yaml\.org,2002:(str|int|float|bool|null|map|seq)$/;
const QUOTE = "check the indentation, and put text that holds a colon or starts with a symbol in quotes";
const REMEDIES: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: "indent with spaces",
  BAD_INDENT: "line it up with its neighbours, and close any bracket above it",
  BAD_DQ_ESCAPE: "use single quotes around text that holds backslashes",
  MISSING_CHAR: "check the quotes, brackets, colons and indentation here and just above",
};

/** The library builds its tree by recursion, so nesting is checked before that, as the text is read. */
function* tokenise(text: string): Generator<CST.Token> {
  const parser = new Parser();
  let count = 0;
  for (const lexeme of new Lexer().lex(text)) {
    if (++count > LIMITS.yamlTokens) throw new TooManyParts(parser.offset, LIMITS.yamlTokens, "words and signs");
    yield* parser.next(lexeme);
    if (parser.stack.length > LIMITS.nesting + 2) throw new SyntaxFault(parser.offset, TOO_DEEP);
  }
  yield* parser.end();
}

/** Parses the documents of a YAML text. A fault is a `SyntaxFault`. */
export function parseDocuments(source: string): Document.Parsed[] {
  // The library does not treat a bare CR as a line end. The length stays the same, so offsets stay valid.
  const text = source.replace(/\r(?!\n)/g, "\n");
  // The library's own test for repeated keys takes quadratic time.
  const composer = new Composer({ schema: "core", uniqueKeys: false, merge: false });
  // The library makes an Error for every fault, and a million stack traces would fill the memory.
  const documents = withoutStack(() => [...composer.compose(tokenise(text), true, text.length)]);
  const [error] = documents.flatMap(({ errors }) => errors);
  if (error) {
    const line = text.slice(text.lastIndexOf("\n", error.pos[0]) + 1).split("\n", 1)[0] ?? "";
    if (/^ *\u00A0|:\u00A0/.test(line))
      throw new SyntaxFault(
        error.pos[0],
        "the line has a no-break space, as text from a web page may; type a plain space",
      );
    const cause = error.message.replace(/^[A-Z](?![A-Z])/, (letter) => letter.toLowerCase());
    throw new SyntaxFault(error.pos[0], `${cause}; ${REMEDIES[error.code] ?? QUOTE}`);
  }
  return documents;
}

function parseRoot(text: string): Node | null {
  const [document, ...others] = parseDocuments(text);
  const second = others.find(({ contents }) => contents && contents.range[0] < contents.range[1]);
  if (second) throw new SyntaxFault(second.range[0], 'a second document starts here; remove the "---"');
  return document?.contents ?? null;
}

function targetsOfAliases(root: Node | null): Map<Alias, Node | undefined> {
  const anchors = new Map<string, Node>();
  const targets = new Map<Alias, Node | undefined>();
  visit(root, {
    Node(_, node) {
      if (isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    },
  });
  return targets;
}

const startOf = (node: unknown): number => (isNode(node) ? (node.range?.[0] ?? 0) : 0);
const sourceOf = (scalar: Scalar): string => scalar.source ?? String(scalar.value);

/** Parses YAML 1.2 with merge keys into plain data. Keys stay as they were typed, and a fault is a `SyntaxFault`. */
export function parseYaml(source: string, offsets: EntryOffsets, keepAsText?: KeepAsText): JsonValue {
  const root = parseRoot(source);
  const targets = targetsOfAliases(root);
  let aliasedCharacters = 0;

  function follow(alias: Alias): Node {
    const target = targets.get(alias);
    if (!target)
      throw new SyntaxFault(
        startOf(alias),
        `*${alias.source} is an alias with no anchor; put text that starts with * in quotes`,
      );
    aliasedCharacters += 1 + (target.range?.[1] ?? 0) - startOf(target);
    if (aliasedCharacters <= LIMITS.yamlAliasCharacters) return target;
    throw new SyntaxFault(
      startOf(alias),
      `aliases stand for more than ${inMegabytes(LIMITS.yamlAliasCharacters)} of text; use fewer`,
    );
  }

  function convertMapping(node: YAMLMap, path: readonly PropertyKey[], depth: number): JsonValue {
    const entries = new Map<string, JsonValue>();
    const merged: [string, JsonValue][] = [];
    for (const pair of node.items) {
      const keyNode = isAlias(pair.key) ? follow(pair.key) : pair.key;
      const offset = startOf(pair.key);
      if (!isScalar(keyNode))
        throw new SyntaxFault(offset, "a key must be plain text; put text that starts with { or [ in quotes");
      const key = sourceOf(keyNode);
      if (key === "<<" && keyNode.type === "PLAIN") {
        const mergedNodes = isSeq(pair.value) ? pair.value.items : [pair.value];
        for (const item of mergedNodes) {
          const value = convertNode(item, path, depth + 1);
          if (!isRecord(value)) throw new SyntaxFault(offset, "<< can merge only mappings; give it an alias of one");
          for (const entry of Object.entries(value)) merged.push(entry);
        }
      } else {
        if (entries.has(key)) throw repeatedKey(key, offset);
        entries.set(key, convertEntry(pair.value, [...path, key], offset, depth));
      }
    }
    for (const [key, value] of merged) {
      if (!entries.has(key)) entries.set(key, value);
    }
    return Object.fromEntries(entries);
  }

  function convertEntry(node: unknown, path: readonly PropertyKey[], offset: number, depth: number): JsonValue {
    offsets.note(path, offset);
    return convertNode(node, path, depth + 1);
  }

  function convertNode(given: unknown, path: readonly PropertyKey[], depth: number): JsonValue {
    const node = isAlias(given) ? follow(given) : given;
    if (!isNode(node)) return null;
    if (node.tag && !CORE_TAG.test(node.tag)) {
      const tag = node.tag.replace("tag:yaml.org,2002:", "!!");
      throw new SyntaxFault(
        startOf(node),
        `the tag ${tag} is not supported; remove it, or put text that starts with ! in quotes`,
      );
    }
    if (isScalar(node)) {
      const { value } = node;
      if (value === null) return null;
      const isTyped = typeof value === "number" || typeof value === "boolean";
      return isTyped && !keepAsText?.(path) ? value : sourceOf(node);
    }
    if (depth >= LIMITS.nesting) throw new SyntaxFault(startOf(given), TOO_DEEP);
    if (isMap(node)) return convertMapping(node, path, depth);
    if (!isSeq(node)) return null;
    return node.items.map((item, index) => convertEntry(item, [...path, index], startOf(item), depth));
  }

  offsets.note([], startOf(root));
  return convertNode(root, [], 0);
}

import { checksumOfText, isRecord, type JsonValue } from "@frametree/base";
import {
  isInert,
  isNode,
  isTaskDefinition,
  namesBoundBy,
  nodesIn,
  parameterNames,
  propertyName,
  type SyntaxNode,
  statementsIn,
  stringValue,
  unwrapped,
} from "./syntax.ts";

/**
 * The keys that carry the meaning of each kind of node. Nothing else is read, so a parser may add keys freely.
 * Changing an entry outdates every user's results. A kind that is not here counts by its source text.
 */
const MEANING: Readonly<Record<string, string>> = {
  ArrayExpression: "elements",
  ArrayPattern: "elements",
  ArrowFunctionExpression: "async params body",
  AssignmentExpression: "operator left right",
  AssignmentPattern: "left right",
  AwaitExpression: "argument",
  BinaryExpression: "operator left right",
  BlockStatement: "body",
  BreakStatement: "label",
  CallExpression: "callee optional arguments",
  CatchClause: "param body",
  ClassBody: "body",
  ClassDeclaration: "decorators id superClass body",
  ClassExpression: "decorators id superClass body",
  ConditionalExpression: "test consequent alternate",
  ContinueStatement: "label",
  DebuggerStatement: "",
  Decorator: "expression",
  DoWhileStatement: "body test",
  ExpressionStatement: "expression",
  ForInStatement: "left right body",
  ForOfStatement: "await left right body",
  ForStatement: "init test update body",
  FunctionDeclaration: "async generator id params body",
  FunctionExpression: "async generator id params body",
  IfStatement: "test consequent alternate",
  ImportExpression: "source",
  LabeledStatement: "label body",
  LogicalExpression: "operator left right",
  MemberExpression: "object optional property",
  MetaProperty: "property",
  MethodDefinition: "decorators static kind key value",
  NewExpression: "callee arguments",
  ObjectExpression: "properties",
  ObjectPattern: "properties",
  PrivateIdentifier: "name",
  Property: "kind key value",
  PropertyDefinition: "decorators static key value",
  RestElement: "argument",
  ReturnStatement: "argument",
  SequenceExpression: "expressions",
  SpreadElement: "argument",
  StaticBlock: "body",
  Super: "",
  SwitchCase: "test consequent",
  SwitchStatement: "discriminant cases",
  TaggedTemplateExpression: "tag",
  TemplateLiteral: "quasis expressions",
  ThisExpression: "",
  ThrowStatement: "argument",
  TryStatement: "block handler finalizer",
  TSEnumDeclaration: "id members",
  TSEnumMember: "id initializer",
  TSParameterProperty: "parameter",
  UnaryExpression: "operator argument",
  UpdateExpression: "operator prefix argument",
  VariableDeclaration: "kind declarations",
  VariableDeclarator: "id init",
  WhileStatement: "test body",
  YieldExpression: "delegate argument",
};

/** Keys of a task's definition that cannot change its results. */
const NOT_RECIPE = new Set(["help", "resources", "retries", "authors", "licence", "citation"]);

/** What a piece of code means, and what it needs from outside itself. */
export interface CanonicalAst {
  readonly hash: string;
  /** Names that it does not bind, as `name`, or `name.member` where it reads only that. */
  readonly uses: string[];
  /** Modules that it loads whole, by `import()` or `require()`. */
  readonly loads: string[];
}

/** An object literal with each property replaced by those that `change` returns. */
function withProperties(object: SyntaxNode, change: (property: SyntaxNode) => SyntaxNode[]): SyntaxNode {
  const inner = unwrapped(object);
  if (inner.type !== "ObjectExpression") return inner;
  return { ...inner, properties: nodesIn(inner.properties).flatMap(change) };
}

/** The same for a property's value. */
function withValue(property: SyntaxNode, change: (property: SyntaxNode) => SyntaxNode[]): SyntaxNode {
  return isNode(property.value) ? { ...property, value: withProperties(property.value, change) } : property;
}

/** The `version` that a call of `defineTask` states. */
export function statedVersion(node: SyntaxNode): SyntaxNode | undefined {
  if (!isTaskDefinition(node)) return undefined;
  const [definition] = nodesIn(node.arguments).map(unwrapped);
  const version = nodesIn(definition?.properties).find((property) => propertyName(property) === "version");
  return nodesIn(version?.value)[0];
}

/** The argument of `defineTask`, without help and resources. */
function withoutDescriptions(definition: SyntaxNode): SyntaxNode {
  const withoutHelp = (port: SyntaxNode): SyntaxNode[] => [
    withValue(port, (key) => (propertyName(key) === "help" ? [] : [key])),
  ];
  return withProperties(definition, (property) => {
    const key = propertyName(property) ?? "";
    if (NOT_RECIPE.has(key)) return [];
    return [key === "inputs" || key === "outputs" ? withValue(property, withoutHelp) : property];
  });
}

function normaliseLiteral({ regex, bigint, value }: SyntaxNode): JsonValue {
  if (isRecord(regex)) return ["regex", String(regex.pattern), [...String(regex.flags)].sort().join("")];
  return typeof bigint === "string" ? ["bigint", String(BigInt(bigint))] : [typeof value, String(value)];
}

class AstNormaliser {
  readonly uses = new Set<string>();
  readonly loads = new Set<string>();
  readonly #source: string;
  /** A `var` counts as bound only in its block. Outside it, that can only add to the uses. */
  readonly #scopes: string[][] = [];

  constructor(source: string) {
    this.#source = source;
  }

  normalise(value: unknown): JsonValue {
    if (Array.isArray(value)) {
      const live = value.filter((item) => !(isNode(item) && isInert(item)));
      return live.length === 0 ? null : live.map((item) => this.normalise(item));
    }
    if (!isNode(value)) return typeof value === "string" || value === true ? value : null;
    const node = unwrapped(value);
    this.#scopes.push([...parameterNames(node), ...statementsIn(node).flatMap(namesBoundBy)]);
    const normalised = this.#special(node) ?? this.#regular(node);
    this.#scopes.pop();
    return normalised;
  }

  #use(name: string, member?: string): JsonValue {
    if (!this.#scopes.some((scope) => scope.includes(name))) this.uses.add(member ? `${name}.${member}` : name);
    return ["name", name];
  }

  /** The form of a node that can be written in several ways, or that defines a task. Otherwise undefined. */
  #special(node: SyntaxNode): JsonValue | undefined {
    const text = stringValue(node);
    if (text !== undefined) return ["string", text];
    if (node.type === "Identifier") return this.#use(String(node.name));
    if (node.type === "Literal") return normaliseLiteral(node);
    if (node.type === "TemplateElement") return isRecord(node.value) ? String(node.value.cooked) : "";
    if (node.type === "EmptyStatement") return ["BlockStatement", null];
    if (node.type === "BlockStatement") {
      const [only, second] = nodesIn(node.body).filter((statement) => !isInert(statement));
      return only && !second ? this.normalise(only) : undefined;
    }
    if (node.type === "TaggedTemplateExpression" && isNode(node.quasi)) {
      const raw = nodesIn(node.quasi.quasis).map(({ value }) => (isRecord(value) ? String(value.raw) : ""));
      return [this.#regular(node), raw, this.normalise(node.quasi.expressions)];
    }
    if (!isTaskDefinition(node)) return undefined;
    const version = statedVersion(node);
    if (version) return ["version", this.normalise(version)];
    return ["task", this.normalise(nodesIn(node.arguments).map(withoutDescriptions))];
  }

  /** The form of any other node, from its keys in `MEANING`. */
  #regular(node: SyntaxNode): JsonValue {
    const keys = MEANING[node.type];
    if (keys === undefined) {
      const text = this.#source.slice(Number(node.start), Number(node.end));
      for (const word of text.match(/[\p{ID_Start}$_][\p{ID_Continue}$]*/gu) ?? []) this.#use(word);
      return ["text", text];
    }
    const isLoad = node.type === "ImportExpression" || nodesIn(node.callee)[0]?.name === "require";
    const [specifier] = isLoad ? nodesIn(node.source ?? node.arguments).map(stringValue) : [];
    if (specifier !== undefined) this.loads.add(specifier);
    return [node.type, ...keys.split(" ").map((key) => this.#part(node, key))];
  }

  #part(node: SyntaxNode, key: string): JsonValue {
    const [child] = Array.isArray(node[key]) ? [] : nodesIn(node[key]).map(unwrapped);
    if (key === "label") return child ? String(child.name) : null;
    if (key === "object" && child?.type === "Identifier") return this.#use(String(child.name), propertyName(node));
    const name = key === "key" || key === "property" ? propertyName(node) : undefined;
    if (name !== undefined) return ["string", name];
    // Some parsers keep an enum's members in a body of their own.
    return this.normalise(key === "members" && isNode(node.body) ? node.body.members : node[key]);
  }
}

/** Hashes code in a form that comments, layout, quotes and types do not change. */
export function canonicalise(node: SyntaxNode, source: string): CanonicalAst {
  const normaliser = new AstNormaliser(source);
  const hash = checksumOfText(JSON.stringify(normaliser.normalise(node)));
  return { hash, uses: [...normaliser.uses], loads: [...normaliser.loads] };
}

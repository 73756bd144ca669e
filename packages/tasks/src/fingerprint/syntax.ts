import { isRecord } from "@frametree/base";

/** A node of an ESTree syntax tree, with TypeScript's additions. */
export interface SyntaxNode {
  readonly type: string;
  readonly [key: string]: unknown;
}

export function isNode(value: unknown): value is SyntaxNode {
  return isRecord(value) && typeof value.type === "string";
}

/** The nodes that a key of a node holds, whether that is one, several or none. */
export function nodesIn(value: unknown): SyntaxNode[] {
  return (Array.isArray(value) ? value : [value]).filter(isNode);
}

export function childNodes(node: SyntaxNode): SyntaxNode[] {
  return Object.values(node).flatMap(nodesIn);
}

/** The tree of a module, or undefined if it has a syntax error. */
export async function parseModule(source: string, isTypeScript: boolean): Promise<SyntaxNode | undefined> {
  const { createRequire } = await import("node:module");
  // Importing this large CommonJS file would have Node scan it for exports first, which takes longer than loading it.
  const { parse }: typeof import("@babel/parser") = createRequire(import.meta.url)("@babel/parser");
  try {
    const { program }: { program: unknown } = parse(source, {
      sourceType: "unambiguous",
      allowAwaitOutsideFunction: true,
      allowReturnOutsideFunction: true,
      allowUndeclaredExports: true,
      attachComment: false,
      createImportExpressions: true,
      plugins: [
        ["estree", { classFeatures: true }],
        "decorators-legacy",
        "deprecatedImportAssert",
        isTypeScript ? "typescript" : "jsx",
      ],
    });
    return isNode(program) ? program : undefined;
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

const WRAPPERS = new Set([
  "ChainExpression",
  "ParenthesizedExpression",
  "TSAsExpression",
  "TSInstantiationExpression",
  "TSNonNullExpression",
  "TSSatisfiesExpression",
  "TSTypeAssertion",
]);

/** An expression without the casts and brackets around it. */
export function unwrapped(node: SyntaxNode): SyntaxNode {
  return WRAPPERS.has(node.type) && isNode(node.expression) ? unwrapped(node.expression) : node;
}

const INERT = /^(EmptyStatement|TS(Abstract|Declare|EmptyBody|IndexSignature|InterfaceDeclaration|TypeAlias))/;

/** Whether a node disappears once the types are removed. */
export function isInert(node: SyntaxNode): boolean {
  if (node.type === "MethodDefinition") return nodesIn(node.value).some(isInert);
  return (
    INERT.test(node.type) ||
    node.declare === true ||
    node.importKind === "type" ||
    node.exportKind === "type" ||
    node.directive === "use strict" ||
    (node.type === "Identifier" && node.name === "this")
  );
}

/** The text of a name, or of a string that is used as one. */
export function nameOrString(value: unknown): string | undefined {
  if (!isNode(value)) return undefined;
  if (value.type === "Identifier") return String(value.name);
  return stringValue(value);
}

/** The value of a string literal, in any of the three quotes. */
export function stringValue(node: SyntaxNode): string | undefined {
  if (node.type === "Literal") return typeof node.value === "string" ? node.value : undefined;
  if (node.type !== "TemplateLiteral") return undefined;
  const [only, second] = nodesIn(node.quasis);
  return only && !second && isRecord(only.value) ? String(only.value.cooked) : undefined;
}

/** The key of a property, or the member that an expression reads, where the source names it directly. */
export function propertyName(node: SyntaxNode): string | undefined {
  const [key] = nodesIn(node.key ?? node.property);
  if (!key) return undefined;
  if (key.type === "Literal") return String(key.value);
  return node.computed ? stringValue(key) : nameOrString(key);
}

export function isTaskDefinition(node: SyntaxNode): boolean {
  if (node.type !== "CallExpression") return false;
  const [callee] = nodesIn(node.callee).map(unwrapped);
  return callee !== undefined && (callee.name ?? propertyName(callee)) === "defineTask";
}

/** Where each kind of declaration or pattern keeps the names that it binds. */
const BINDINGS: Readonly<Record<string, string>> = {
  ArrayPattern: "elements",
  AssignmentPattern: "left",
  ClassDeclaration: "id",
  FunctionDeclaration: "id",
  ObjectPattern: "properties",
  Property: "value",
  RestElement: "argument",
  TSEnumDeclaration: "id",
  TSImportEqualsDeclaration: "id",
  TSModuleDeclaration: "id",
  TSParameterProperty: "parameter",
  VariableDeclaration: "declarations",
  VariableDeclarator: "id",
};

export function namesBoundBy(node: SyntaxNode): string[] {
  if (node.type === "Identifier") return [String(node.name)];
  const key = BINDINGS[node.type];
  return key === undefined || isInert(node) ? [] : nodesIn(node[key]).flatMap(namesBoundBy);
}

/** The statements of a block, a module or a switch. */
export function statementsIn(node: SyntaxNode): SyntaxNode[] {
  if (node.type === "SwitchStatement") return nodesIn(node.cases).flatMap((branch) => nodesIn(branch.consequent));
  return /^(Program|BlockStatement|StaticBlock)$/.test(node.type) ? nodesIn(node.body) : [];
}

/** The names that a function, loop or catch clause binds anew each time that it runs. */
export function parameterNames(node: SyntaxNode): string[] {
  if (!node.type.startsWith("For")) return nodesIn(node.params ?? node.param).flatMap(namesBoundBy);
  // `for (x of list)` assigns to a name that is declared elsewhere.
  const declarations = nodesIn(node.init ?? node.left).filter((head) => head.type !== "Identifier");
  return declarations.flatMap(namesBoundBy);
}

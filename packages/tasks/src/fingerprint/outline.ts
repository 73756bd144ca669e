import { readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { canonicalJson, checksumOfText, frametreeHome, hashText, isRecord, writeAtomically } from "@frametree/base";
import * as z from "zod";
import { spellingOf, statedVersion } from "./spelling.ts";
import {
  childrenOf,
  isInert,
  isTaskDefinition,
  namesBoundBy,
  nodesIn,
  parametersOf,
  parseModule,
  type SyntaxNode,
  statementsOf,
  textOf,
  unwrapped,
} from "./syntax.ts";

/** Names the folder of saved outlines. Raise it when their shape or their method changes. */
const OUTLINE_FORMAT = 1;

const outlineSchema = z.lazy(() => {
  const names = z.array(z.string());
  const unit = z.object({
    hash: z.string(),
    uses: names,
    loads: names,
    /** Empty for a statement that is there for its effect. */
    declares: names,
    /** It is a task that states its version. */
    isVersioned: z.boolean().optional(),
    /** It binds parameters or loop variables, whose values the source does not give. */
    varies: z.boolean().optional(),
    /** It declares a `let` or a `var`. */
    isMutable: z.boolean().optional(),
  });
  return z.object({
    units: z.array(unit),
    imports: z.array(z.object({ local: z.string(), from: z.string(), name: z.string() })),
    exports: z.array(z.object({ name: z.string(), local: z.string() })),
    /** The modules of `export *`. */
    stars: names,
  });
});

/** What fingerprints need to know of one file. It depends on the file's content alone. */
export type Outline = z.infer<typeof outlineSchema>;
/** One declaration or statement. */
export type Unit = Outline["units"][number];

/** The name under which an outline made for a `Spot` declares the code that is there. */
export const SPOT = "<spot>";

/** A line on which a task was defined, or on which a function that defines it was called. */
export interface Spot {
  readonly line: number;
  readonly isDefinition: boolean;
}

class Outliner {
  readonly outline: Outline = { units: [], imports: [], exports: [], stars: [] };
  readonly #source: string;

  constructor(source: string) {
    this.#source = source;
  }

  addUnit(node: SyntaxNode, declares: string[], marks: Pick<Unit, "varies" | "isMutable"> = {}): void {
    const isVersioned = statedVersion(unwrapped(node)) && true;
    this.outline.units.push({ ...spellingOf(node, this.#source), declares, isVersioned, ...marks });
  }

  addStatement(node: SyntaxNode): void {
    if (isInert(node)) return;
    const from = textOf(node.source);
    if (node.type === "ImportDeclaration" && from !== undefined) this.#addImport(node, from);
    else if (node.type.startsWith("Export")) this.#addExport(node, from);
    else if (node.type !== "VariableDeclaration") this.addUnit(node, namesBoundBy(node));
    else {
      for (const declarator of nodesIn(node.declarations)) {
        // A plain name is left out, so that renaming an exported task changes nothing.
        const [value] = textOf(declarator.id) === undefined ? [] : nodesIn(declarator.init);
        this.addUnit(value ?? declarator, namesBoundBy(declarator), { isMutable: node.kind !== "const" });
      }
    }
  }

  #addImport(node: SyntaxNode, from: string): void {
    const specifiers = nodesIn(node.specifiers);
    if (specifiers.length === 0) this.outline.units.push({ hash: "import", uses: [], loads: [from], declares: [] });
    for (const specifier of specifiers.filter((one) => !isInert(one))) {
      const name = textOf(specifier.imported) ?? (specifier.type === "ImportDefaultSpecifier" ? "default" : "*");
      this.outline.imports.push({ local: textOf(specifier.local) ?? name, from, name });
    }
  }

  #addExport(node: SyntaxNode, from: string | undefined): void {
    const { imports, exports, stars } = this.outline;
    const [declaration] = nodesIn(node.declaration);
    if (declaration && node.type === "ExportDefaultDeclaration") {
      this.addUnit(declaration, ["default", ...(declaration.type === "Identifier" ? [] : namesBoundBy(declaration))]);
      exports.push({ name: "default", local: "default" });
    } else if (declaration) {
      this.addStatement(declaration);
      exports.push(...namesBoundBy(declaration).map((name) => ({ name, local: name })));
    } else if (from !== undefined && node.type === "ExportAllDeclaration" && !node.exported) {
      stars.push(from);
    } else {
      for (const specifier of nodesIn(node.specifiers ?? node).filter((one) => !isInert(one))) {
        const name = textOf(specifier.exported) ?? "";
        const inner = textOf(specifier.local) ?? "*";
        if (from !== undefined) imports.push({ local: `<${name}>`, from, name: inner });
        exports.push({ name, local: from === undefined ? inner : `<${name}>` });
      }
    }
  }
}

function holdsLine({ loc }: SyntaxNode, line: number): boolean {
  if (!isRecord(loc) || !isRecord(loc.start) || !isRecord(loc.end)) return false;
  return Number(loc.start.line) <= line && line <= Number(loc.end.line);
}

/** The code at a spot, each with the nodes around it. A line can hold several, and then all count. */
function codeAt(node: SyntaxNode, spot: Spot, around: SyntaxNode[]): { node: SyntaxNode; around: SyntaxNode[] }[] {
  if (!holdsLine(node, spot.line)) return [];
  if (spot.isDefinition && isTaskDefinition(node)) return [{ node, around }];
  const inner = childrenOf(node).flatMap((child) => codeAt(child, spot, [...around, node]));
  const isCall = !spot.isDefinition && node.type === "CallExpression";
  const isOnLine = isCall && nodesIn(node.callee).some((callee) => holdsLine(callee, spot.line));
  return isOnLine ? [{ node, around }] : inner;
}

function outlineOfTree(program: SyntaxNode, source: string, spot: Spot | undefined): Outline {
  const outliner = new Outliner(source);
  const found = spot ? codeAt(program, spot, []) : [];
  const enclosing = new Set([program, ...found.flatMap(({ around }) => around)]);
  for (const { node } of found) outliner.addUnit(node, [SPOT], { varies: found.length > 1 });
  for (const scope of enclosing) {
    const parameters = parametersOf(scope);
    if (parameters.length > 0) outliner.addUnit(scope, parameters, { varies: true });
    for (const statement of statementsOf(scope)) {
      const isAroundSpot = enclosing.has(statement) && statement.type.endsWith("Statement");
      if (!isAroundSpot) outliner.addStatement(statement);
    }
  }
  return outliner.outline;
}

function opaque(text: string): Outline {
  return {
    units: [{ hash: checksumOfText(text), uses: [], loads: [], declares: [] }],
    imports: [],
    exports: [],
    stars: [],
  };
}

function outlineOfJson(source: string): Outline {
  try {
    return opaque(canonicalJson(JSON.parse(source)));
  } catch {
    return opaque(source);
  }
}

function savedOutline(path: string): Outline | undefined {
  try {
    return outlineSchema.parse(JSON.parse(readFileSync(path, "utf8")));
  } catch {
    return undefined; // absent or damaged, so it is made again
  }
}

/** The outline of a file. It is saved by content, so the parser is loaded only for a file that has changed. */
export async function outlineOf(path: string, text: string, spot?: Spot): Promise<Outline> {
  const source = text.replace(/^\uFEFF/, "").replace(/\r\n?/g, "\n");
  if (extname(path) === ".json") return outlineOfJson(source);
  const isTypeScript = /\.[cm]?tsx?$/.test(path);
  const key = hashText(JSON.stringify([isTypeScript, spot, source]));
  const file = join(frametreeHome(), "cache", `outlines-${OUTLINE_FORMAT}`, `${key}.json`);
  const saved = savedOutline(file);
  if (saved) return saved;
  const program = await parseModule(source, isTypeScript);
  if (!program) return opaque(source);
  const outline = outlineOfTree(program, source, spot);
  try {
    writeAtomically(file, JSON.stringify(outline), { isUnlocked: true });
  } catch {
    // A home that is read-only or full only costs time.
  }
  return outline;
}

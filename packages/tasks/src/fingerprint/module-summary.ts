import { readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { canonicalJson, checksumOfText, frametreeHome, hashText, isRecord, writeAtomically } from "@frametree/base";
import * as z from "zod";
import { canonicalise, statedVersion } from "./canonical-ast.ts";
import {
  childNodes,
  isInert,
  isTaskDefinition,
  nameOrString,
  namesBoundBy,
  nodesIn,
  parameterNames,
  parseModule,
  type SyntaxNode,
  statementsIn,
  unwrapped,
} from "./syntax.ts";

/** Names the folder of saved summaries. Raise it when their shape, or how they are made, changes. */
const SUMMARY_FORMAT = 1;

const summarySchema = z.lazy(() => {
  const names = z.array(z.string());
  const unit = z.object({
    hash: z.string(),
    uses: names,
    loads: names,
    /** Empty for a statement that only has side effects. */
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
export type ModuleSummary = z.infer<typeof summarySchema>;
/** One declaration or statement. */
export type CodeUnit = ModuleSummary["units"][number];

/** The name under which a summary made for a `CallSite` declares the code that is there. */
export const CALL_SITE = "<spot>";

/** A line on which a task was defined, or on which a function that defines it was called. */
export interface CallSite {
  readonly line: number;
  readonly isDefinition: boolean;
}

class SummaryBuilder {
  readonly summary: ModuleSummary = { units: [], imports: [], exports: [], stars: [] };
  readonly #source: string;

  constructor(source: string) {
    this.#source = source;
  }

  addUnit(node: SyntaxNode, declares: string[], marks: Pick<CodeUnit, "varies" | "isMutable"> = {}): void {
    const isVersioned = statedVersion(unwrapped(node)) ? true : undefined;
    this.summary.units.push({ ...canonicalise(node, this.#source), declares, isVersioned, ...marks });
  }

  addStatement(node: SyntaxNode): void {
    if (isInert(node)) return;
    const from = nameOrString(node.source);
    if (node.type === "ImportDeclaration" && from !== undefined) this.#addImport(node, from);
    else if (node.type.startsWith("Export")) this.#addExport(node, from);
    else if (node.type === "VariableDeclaration") this.#addVariables(node);
    else this.addUnit(node, namesBoundBy(node));
  }

  #addVariables(node: SyntaxNode): void {
    for (const declarator of nodesIn(node.declarations)) {
      // A plain name is left out, so that renaming an exported task changes nothing.
      const hasPlainName = nameOrString(declarator.id) !== undefined;
      const [value] = hasPlainName ? nodesIn(declarator.init) : [];
      this.addUnit(value ?? declarator, namesBoundBy(declarator), { isMutable: node.kind !== "const" });
    }
  }

  #addImport(node: SyntaxNode, from: string): void {
    const specifiers = nodesIn(node.specifiers);
    if (specifiers.length === 0) this.summary.units.push({ hash: "import", uses: [], loads: [from], declares: [] });
    for (const specifier of specifiers.filter((one) => !isInert(one))) {
      const name = nameOrString(specifier.imported) ?? (specifier.type === "ImportDefaultSpecifier" ? "default" : "*");
      this.summary.imports.push({ local: nameOrString(specifier.local) ?? name, from, name });
    }
  }

  #addExport(node: SyntaxNode, from: string | undefined): void {
    const { exports, stars } = this.summary;
    const [declaration] = nodesIn(node.declaration);
    if (declaration && node.type === "ExportDefaultDeclaration") {
      const ownNames = declaration.type === "Identifier" ? [] : namesBoundBy(declaration);
      this.addUnit(declaration, ["default", ...ownNames]);
      exports.push({ name: "default", local: "default" });
    } else if (declaration) {
      this.addStatement(declaration);
      exports.push(...namesBoundBy(declaration).map((name) => ({ name, local: name })));
    } else if (from !== undefined && node.type === "ExportAllDeclaration" && !node.exported) {
      stars.push(from);
    } else {
      const specifiers = nodesIn(node.specifiers ?? node).filter((one) => !isInert(one));
      for (const specifier of specifiers) this.#addExportSpecifier(specifier, from);
    }
  }

  /** A re-export counts as an import under a name that no code can have, and an export of that. */
  #addExportSpecifier(specifier: SyntaxNode, from: string | undefined): void {
    const { imports, exports } = this.summary;
    const name = nameOrString(specifier.exported) ?? "";
    const original = nameOrString(specifier.local) ?? "*";
    if (from === undefined) {
      exports.push({ name, local: original });
      return;
    }
    imports.push({ local: `<${name}>`, from, name: original });
    exports.push({ name, local: `<${name}>` });
  }
}

function coversLine({ loc }: SyntaxNode, line: number): boolean {
  if (!isRecord(loc) || !isRecord(loc.start) || !isRecord(loc.end)) return false;
  return Number(loc.start.line) <= line && line <= Number(loc.end.line);
}

interface FoundCode {
  readonly node: SyntaxNode;
  readonly ancestors: SyntaxNode[];
}

function isCallAt(node: SyntaxNode, site: CallSite): boolean {
  if (site.isDefinition) return isTaskDefinition(node);
  return node.type === "CallExpression" && nodesIn(node.callee).some((callee) => coversLine(callee, site.line));
}

/** The calls at a call site. A line can hold several, and then all count. */
function findCalls(node: SyntaxNode, site: CallSite, ancestors: SyntaxNode[]): FoundCode[] {
  if (!coversLine(node, site.line)) return [];
  if (isCallAt(node, site)) return [{ node, ancestors }];
  return childNodes(node).flatMap((child) => findCalls(child, site, [...ancestors, node]));
}

function summariseTree(program: SyntaxNode, source: string, site: CallSite | undefined): ModuleSummary {
  const builder = new SummaryBuilder(source);
  const found = site ? findCalls(program, site, []) : [];
  const enclosing = new Set([program, ...found.flatMap(({ ancestors }) => ancestors)]);
  for (const { node } of found) builder.addUnit(node, [CALL_SITE], { varies: found.length > 1 });
  for (const scope of enclosing) {
    const parameters = parameterNames(scope);
    if (parameters.length > 0) builder.addUnit(scope, parameters, { varies: true });
    for (const statement of statementsIn(scope)) {
      const containsSite = enclosing.has(statement) && statement.type.endsWith("Statement");
      if (!containsSite) builder.addStatement(statement);
    }
  }
  return builder.summary;
}

/** The summary of a file that cannot be parsed as code: one unit, for all its text. */
function summariseText(text: string): ModuleSummary {
  return {
    units: [{ hash: checksumOfText(text), uses: [], loads: [], declares: [] }],
    imports: [],
    exports: [],
    stars: [],
  };
}

function summariseJson(source: string): ModuleSummary {
  try {
    return summariseText(canonicalJson(JSON.parse(source)));
  } catch {
    return summariseText(source);
  }
}

function readSavedSummary(path: string): ModuleSummary | undefined {
  try {
    return summarySchema.parse(JSON.parse(readFileSync(path, "utf8")));
  } catch {
    // It is absent or damaged, so it is made again.
    return undefined;
  }
}

/** Summarises a file. The summary is saved by content, so the parser is loaded only for a file that has changed. */
export async function summariseModule(path: string, text: string, site?: CallSite): Promise<ModuleSummary> {
  const source = text.replace(/^\uFEFF/, "").replace(/\r\n?/g, "\n");
  if (extname(path) === ".json") return summariseJson(source);
  const isTypeScript = /\.[cm]?tsx?$/.test(path);
  const key = hashText(JSON.stringify([isTypeScript, site, source]));
  const file = join(frametreeHome(), "cache", `outlines-${SUMMARY_FORMAT}`, `${key}.json`);
  const saved = readSavedSummary(file);
  if (saved) return saved;
  const program = await parseModule(source, isTypeScript);
  if (!program) return summariseText(source);
  const summary = summariseTree(program, source, site);
  try {
    writeAtomically(file, JSON.stringify(summary), { isUnlocked: true });
  } catch {
    // A home that is read-only or full only costs time.
  }
  return summary;
}

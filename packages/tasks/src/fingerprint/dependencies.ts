import { readFileSync, realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import { checksumOfText, isFile, type JsonValue } from "@frametree/base";
import { CALL_SITE, type CallSite, type CodeUnit, type ModuleSummary, summariseModule } from "./module-summary.ts";

interface SourceModule {
  readonly path: string;
  readonly summary: ModuleSummary;
}

/** The order in which the loader tries endings. */
const ENDINGS = [".js", ".mjs", ".cjs", ".ts", ".tsx", ".mts", ".cts", ".json"];

/** The user's own file that a specifier names. Undefined for a package. */
function resolveLocalFile(specifier: string, importer: string): string | undefined {
  if (specifier.startsWith("#")) {
    try {
      return createRequire(importer).resolve(specifier);
    } catch {
      return undefined;
    }
  }
  if (!/^(\.\.?(\/|$)|\/)/.test(specifier)) return undefined;
  const base = resolve(dirname(importer), specifier);
  const endings = ["", ...ENDINGS, ...ENDINGS.map((ending) => `/index${ending}`)];
  const asTypeScript = base.replace(/\.([cm]?)js$/, ".$1ts");
  const found = [...endings.map((ending) => base + ending), asTypeScript].find(isFile);
  return found && realpathSync(found);
}

/**
 * Walks from a task to all the code that it can reach. Units are numbered in the order in which they are met, and
 * files are never named, so the trail does not depend on where the files are stored.
 */
class DependencyWalker {
  readonly trail: JsonValue[] = [];
  varies = false;
  isMutable = false;
  readonly #modules = new Map<string, SourceModule>();
  readonly #numbers = new Map<CodeUnit, number>();
  readonly #followedExports = new Set<string>();
  /** The modules whose side effects count. */
  readonly #withEffects = new Set<SourceModule>();

  async readModule(path: string): Promise<SourceModule> {
    const module = this.#modules.get(path) ?? {
      path,
      summary: await summariseModule(path, readFileSync(path, "utf8")),
    };
    this.#modules.set(path, module);
    return module;
  }

  /** Follows a name, given as `name` or `name.member`, and returns the units of this module that declare it. */
  async followName(module: SourceModule, use: string): Promise<CodeUnit[]> {
    const [name = "", member] = use.split(".", 2);
    const units = module.summary.units.filter((unit) => unit.declares.includes(name));
    for (const unit of units) await this.#followUnit(module, unit);
    const imported = module.summary.imports.find(({ local }) => local === name);
    if (imported) {
      const exported = imported.name === "*" ? (member ?? "*") : imported.name;
      await this.#followImport(module, imported.from, exported);
    }
    return units;
  }

  /** Follows an export. If the syntax does not show it, as in CommonJS, the whole module counts. */
  async followExport(module: SourceModule, name: string): Promise<void> {
    const key = `${name}\0${module.path}`;
    if (this.#followedExports.has(key)) return;
    this.#followedExports.add(key);
    const found = await this.#findExporter(module, name, new Set());
    if (found) {
      const units = await this.followName(found.module, found.local);
      if (!units.some((unit) => unit.isVersioned)) this.#withEffects.add(found.module);
      return;
    }
    for (const unit of module.summary.units) await this.#followUnit(module, unit);
    for (const { local } of module.summary.exports) await this.followName(module, local);
    for (const from of module.summary.stars) await this.#followImport(module, from, "*");
  }

  /** Follows the statements of `module` that declare nothing, such as `options.size = 3`. */
  async followEffects(module: SourceModule, counts: (unit: CodeUnit) => boolean): Promise<void> {
    for (const unit of module.summary.units) {
      if (unit.declares.length === 0 && counts(unit)) await this.#followUnit(module, unit);
    }
  }

  /** Whether a statement names something of its module that has been reached. */
  usesReached(module: SourceModule, statement: CodeUnit): boolean {
    const names = statement.uses.map((use) => use.split(".", 1)[0] ?? "");
    return module.summary.units.some((unit) => this.#numbers.has(unit) && unit.declares.some((n) => names.includes(n)));
  }

  async finish(): Promise<string> {
    for (const module of this.#withEffects) await this.followEffects(module, () => true);
    return checksumOfText(JSON.stringify(this.trail));
  }

  async #followUnit(module: SourceModule, unit: CodeUnit): Promise<void> {
    const number = this.#numbers.get(unit);
    this.trail.push(number ?? unit.hash);
    if (number !== undefined) return;
    this.#numbers.set(unit, this.#numbers.size);
    this.varies ||= unit.varies ?? false;
    this.isMutable ||= unit.isMutable ?? false;
    for (const use of unit.uses) await this.followName(module, use);
    for (const from of unit.loads) await this.#followImport(module, from, "*");
  }

  async #followImport(importer: SourceModule, from: string, name: string): Promise<void> {
    const path = resolveLocalFile(from, importer.path);
    if (path) await this.followExport(await this.readModule(path), name);
    else this.trail.push([from.replace(/^node:/, ""), name]);
  }

  async #findExporter(
    module: SourceModule,
    name: string,
    seen: Set<SourceModule>,
  ): Promise<{ module: SourceModule; local: string } | undefined> {
    const local = module.summary.exports.find((entry) => entry.name === name)?.local;
    if (local !== undefined) return { module, local };
    seen.add(module);
    for (const from of module.summary.stars) {
      const path = resolveLocalFile(from, module.path);
      if (path === undefined) continue;
      const other = await this.readModule(path);
      if (seen.has(other)) continue;
      const found = await this.#findExporter(other, name, seen);
      if (found) return found;
    }
    return undefined;
  }
}

/** The fingerprint of a module's export, from its syntax and that of all the local code that it reaches. */
export async function fingerprintOfExport(path: string, name: string): Promise<string> {
  const walker = new DependencyWalker();
  await walker.followExport(await walker.readModule(realpathSync(path)), name);
  return walker.finish();
}

/** A line of a file that was running when a task was defined. */
export interface Frame {
  readonly path: string;
  readonly line: number;
}

export interface InlineFingerprint {
  readonly fingerprint: string;
  /** The task uses a parameter or a loop variable, so tasks that differ may share the fingerprint. */
  readonly varies: boolean;
  /** The task uses a `let` or a `var`, so it may do something else the next time. */
  readonly isMutable: boolean;
}

/**
 * The fingerprint of a task that is not an export, from the calls that defined it, innermost first. In a `program`,
 * most statements do other work, so only those count that name something which the task uses.
 */
export async function fingerprintOfFrames(
  frames: readonly Frame[],
  within: "program" | "module",
): Promise<InlineFingerprint> {
  const walker = new DependencyWalker();
  let varies = false;
  for (const [index, { path, line }] of frames.entries()) {
    const site: CallSite = { line, isDefinition: index === 0 };
    const module = { path, summary: await summariseModule(path, readFileSync(path, "utf8"), site) };
    walker.varies = false;
    const units = await walker.followName(module, CALL_SITE);
    if (units.length === 0) {
      await walker.followExport(module, "*");
      walker.varies = true;
    } else if (!units.some((unit) => unit.isVersioned)) {
      await walker.followEffects(module, (unit) => within === "module" || walker.usesReached(module, unit));
    }
    // The next call out counts only if this code uses values that were passed to it.
    if (!walker.varies) break;
    varies = true;
  }
  return { fingerprint: await walker.finish(), varies, isMutable: walker.isMutable };
}

/** The text of a module and of every local file that it imports, directly or not, by path. */
export async function readSources(path: string, sources = new Map<string, string>()): Promise<Map<string, string>> {
  const text = readFileSync(path, "utf8");
  sources.set(path, text);
  const { imports, stars, units } = await summariseModule(path, text);
  const specifiers = [...imports.map((entry) => entry.from), ...stars, ...units.flatMap((unit) => unit.loads)];
  for (const from of new Set(specifiers)) {
    const file = resolveLocalFile(from, path);
    if (file && !sources.has(file)) await readSources(file, sources);
  }
  return sources;
}

import { readFileSync, realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import { checksumOfText, isFile, type JsonValue } from "@frametree/base";
import { type Outline, outlineOf, SPOT, type Spot, type Unit } from "./outline.ts";

interface Module {
  readonly path: string;
  readonly outline: Outline;
}

/** The order in which the loader tries endings. */
const ENDINGS = [".js", ".mjs", ".cjs", ".ts", ".tsx", ".mts", ".cts", ".json"];

/** The user's own file that a specifier names. A package is not one. */
function localFile(specifier: string, importer: string): string | undefined {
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
  const found = [...endings.map((ending) => base + ending), base.replace(/\.([cm]?)js$/, ".$1ts")].find(isFile);
  return found && realpathSync(found);
}

/**
 * Walks from a task to all the code that it can reach. Units are numbered in the order in which they are met, and
 * files are never named, so the trail does not depend on where anything lies.
 */
class Reach {
  readonly trail: JsonValue[] = [];
  varies = false;
  isMutable = false;
  readonly #modules = new Map<string, Module>();
  readonly #numbers = new Map<Unit, number>();
  readonly #asked = new Set<string>();
  readonly #entered = new Set<Module>();

  async module(path: string): Promise<Module> {
    const module = this.#modules.get(path) ?? { path, outline: await outlineOf(path, readFileSync(path, "utf8")) };
    this.#modules.set(path, module);
    return module;
  }

  /** Follows a name, given as `name` or `name.member`, and gives the units of this module that declare it. */
  async name(module: Module, use: string): Promise<Unit[]> {
    const [name = "", member] = use.split(".", 2);
    const units = module.outline.units.filter((unit) => unit.declares.includes(name));
    for (const unit of units) await this.#unit(module, unit);
    const imported = module.outline.imports.find(({ local }) => local === name);
    if (imported) await this.#import(module, imported.from, imported.name === "*" ? (member ?? "*") : imported.name);
    return units;
  }

  /** Follows an export. One that the syntax does not show, as in CommonJS, stands for the whole module. */
  async export(module: Module, name: string): Promise<void> {
    const question = `${name}\0${module.path}`;
    if (this.#asked.has(question)) return;
    this.#asked.add(question);
    const found = await this.#exporter(module, name, new Set());
    if (found) {
      const units = await this.name(found.module, found.local);
      if (!units.some((unit) => unit.isVersioned)) this.#entered.add(found.module);
      return;
    }
    for (const unit of module.outline.units) await this.#unit(module, unit);
    for (const { local } of module.outline.exports) await this.name(module, local);
    for (const from of module.outline.stars) await this.#import(module, from, "*");
  }

  /** Follows the statements of `module` that declare nothing, such as `options.size = 3`. */
  async effects(module: Module, counts: (unit: Unit) => boolean): Promise<void> {
    for (const unit of module.outline.units) {
      if (unit.declares.length === 0 && counts(unit)) await this.#unit(module, unit);
    }
  }

  /** Whether a statement names something of its module that has been reached. */
  touches(module: Module, statement: Unit): boolean {
    const names = statement.uses.map((use) => use.split(".", 1)[0] ?? "");
    return module.outline.units.some((unit) => this.#numbers.has(unit) && unit.declares.some((n) => names.includes(n)));
  }

  async finish(): Promise<string> {
    for (const module of this.#entered) await this.effects(module, () => true);
    return checksumOfText(JSON.stringify(this.trail));
  }

  async #unit(module: Module, unit: Unit): Promise<void> {
    const number = this.#numbers.get(unit);
    this.trail.push(number ?? unit.hash);
    if (number !== undefined) return;
    this.#numbers.set(unit, this.#numbers.size);
    this.varies ||= unit.varies ?? false;
    this.isMutable ||= unit.isMutable ?? false;
    for (const use of unit.uses) await this.name(module, use);
    for (const from of unit.loads) await this.#import(module, from, "*");
  }

  async #import(importer: Module, from: string, name: string): Promise<void> {
    const path = localFile(from, importer.path);
    if (path) await this.export(await this.module(path), name);
    else this.trail.push([from.replace(/^node:/, ""), name]);
  }

  async #exporter(
    module: Module,
    name: string,
    seen: Set<Module>,
  ): Promise<{ module: Module; local: string } | undefined> {
    const local = module.outline.exports.find((entry) => entry.name === name)?.local;
    if (local !== undefined) return { module, local };
    seen.add(module);
    for (const from of module.outline.stars) {
      const path = localFile(from, module.path);
      const other = path === undefined ? undefined : await this.module(path);
      const found = other && !seen.has(other) ? await this.#exporter(other, name, seen) : undefined;
      if (found) return found;
    }
    return undefined;
  }
}

/** The fingerprint of a module's export, from its syntax and that of all the local code that it reaches. */
export async function fingerprintOfExport(path: string, name: string): Promise<string> {
  const reach = new Reach();
  await reach.export(await reach.module(realpathSync(path)), name);
  return reach.finish();
}

/** A line of a file that was running when a task was defined. */
export interface Frame {
  readonly path: string;
  readonly line: number;
}

export interface InlinePrint {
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
): Promise<InlinePrint> {
  const reach = new Reach();
  let varies = false;
  for (const [index, { path, line }] of frames.entries()) {
    const spot: Spot = { line, isDefinition: index === 0 };
    const module = { path, outline: await outlineOf(path, readFileSync(path, "utf8"), spot) };
    reach.varies = false;
    const units = await reach.name(module, SPOT);
    if (units.length === 0) {
      await reach.export(module, "*");
      reach.varies = true;
    } else if (!units.some((unit) => unit.isVersioned)) {
      await reach.effects(module, (unit) => within === "module" || reach.touches(module, unit));
    }
    if (!reach.varies) break;
    varies = true;
  }
  return { fingerprint: await reach.finish(), varies, isMutable: reach.isMutable };
}

/** The text of a module and of every local file that it imports, directly or not, by path. */
export async function sourcesOf(path: string, sources = new Map<string, string>()): Promise<Map<string, string>> {
  const text = readFileSync(path, "utf8");
  sources.set(path, text);
  const { imports, stars, units } = await outlineOf(path, text);
  for (const from of new Set([
    ...imports.map((entry) => entry.from),
    ...stars,
    ...units.flatMap((unit) => unit.loads),
  ])) {
    const file = localFile(from, path);
    if (file && !sources.has(file)) await sourcesOf(file, sources);
  }
  return sources;
}

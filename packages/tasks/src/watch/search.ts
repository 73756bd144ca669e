// Finds the files that a task uses besides its inputs: scripts, their helpers, atlases, and what `watch` adds.

import { realpathSync } from "node:fs";
import { basename, dirname, relative, resolve } from "node:path";
import { isFile, isInFolder, mapValues } from "@frametree/base";
import type { Format } from "@frametree/formats";
import { readSources } from "../fingerprint/dependencies.ts";
import type { Action } from "../model/action.ts";
import { type Environment, mergeEnvironments } from "../model/environment.ts";
import { filesOfParameter } from "../model/parameter-files.ts";
import { expandPattern, matcherOf } from "./patterns.ts";
import { helpersOf, isCompiledProgram, languageOf } from "./scripts.ts";
import { type Stamp, stampOf } from "./stamps.ts";

/** How a file came to count: as a `script` or other `named` file, as a script's `helper`, or by `watch`. */
export const FILE_KINDS = ["script", "named", "helper", "watch"] as const;

export interface FoundFile {
  /** It identifies the file wherever it is stored. */
  readonly name: string;
  readonly path: string;
  readonly kind: (typeof FILE_KINDS)[number];
  /** The path or pattern that led to it. */
  readonly from: string;
}

/** What a task is run with, as far as that can name files. */
export interface TaskSettings {
  /** By input, a value or several. A file is its path. */
  readonly values: Readonly<Record<string, unknown>>;
  readonly watch?: readonly string[] | undefined;
  readonly environment?: Environment | undefined;
}

/** An absolute path, alone or as the value in `--atlas=PATH`. */
const PATH_IN_TEXT = /^(?:[\w.-]+=)?(\/[^\0\n]*)$/;
/** These describe the running process, and hold nobody's work. */
const SYSTEM_PATH = /^\/(proc|sys|dev(?!\/shm\/))\//;

export function pathInText(text: string): string | undefined {
  const [, path] = PATH_IN_TEXT.exec(text) ?? [];
  return path === undefined || SYSTEM_PATH.test(path) ? undefined : resolve(path);
}

/** The values that can lead to files. Runs that agree in these use the same files. */
export function valuesNamingFiles({ signature }: Action, values: TaskSettings["values"]): TaskSettings["values"] {
  const namesFile = (item: unknown): boolean => typeof item === "string" && pathInText(item) !== undefined;
  const given = Object.entries(values).filter(([field]) => Object.hasOwn(signature.inputs, field));
  // An input with no such value keeps its key, as it still overrides its default.
  return mapValues(Object.fromEntries(given), (value) => [value].flat(2).filter(namesFile));
}

function readableFiles(path: string, format: Format): string[] {
  try {
    return filesOfParameter(path, format)?.map(([, file]) => file) ?? [];
  } catch {
    // The fault is reported when the parameter is hashed.
    return [];
  }
}

/** The extensions of images whose header and voxels are in two files. A tool that is given one reads both. */
const IMAGE_PAIRS = [
  [".hdr", ".img", ".hdr.gz", ".img.gz"],
  [".HEAD", ".BRIK", ".BRIK.gz"],
  [".mhd", ".raw", ".zraw"],
];

function partnersOf(path: string): string[] {
  return IMAGE_PAIRS.flatMap((extensions) => {
    const own = extensions.find((extension) => path.endsWith(extension));
    if (own === undefined) return [];
    return extensions.map((extension) => path.slice(0, -own.length) + extension);
  });
}

type IsExcluded = (path: string) => boolean;

/** One search through a task and its steps. */
export class FileSearch {
  /** By path, in the order in which they were met. */
  readonly files = new Map<string, FoundFile>();
  /** Every path and pattern that was looked up, whether or not it is on this machine. */
  readonly sought = new Set<string>();
  /** The patterns that match no file on this machine. */
  readonly unmatched = new Set<string>();
  /** Of each file that a run depends on, as it was before anything read it. */
  readonly stamps = new Map<string, Stamp | undefined>();
  /** The code of functions, which a thread loads only once. */
  readonly modules = new Set<string>();
  /** The files that a command names with `./` or `../`, with any saved checksum. The fingerprint holds these too. */
  readonly scripts = new Map<string, string | undefined>();
  /** The named paths that are not code, a file parameter or under `watch`. Only these can be a task's own log. */
  readonly plain = new Set<string>();
  readonly #required = new Set<string>();

  async addTask(action: Action, settings: TaskSettings, inherited: readonly string[] = []): Promise<void> {
    const patterns = [...(settings.watch ?? []), ...(action.details.watch ?? [])];
    const excluded = [...inherited, ...patterns.filter((one) => one.startsWith("!")).map((one) => one.slice(1))];
    const isExcluded = await matcherOf(excluded);
    const { words = [], scripts = [], module, steps = [] } = action.ownFiles?.() ?? {};
    for (const { path, checksum } of scripts) this.scripts.set(path, checksum);

    const texts = [...words];
    for (const [field, port] of Object.entries(action.signature.inputs)) {
      const items = [settings.values[field] ?? port.default ?? []].flat(2).filter((item) => typeof item === "string");
      if (port.type.kind === "field") texts.push(...items);
      else for (const path of items) this.#addParameter(path, port.type, isExcluded);
    }
    this.#addTexts(
      texts,
      action.environment && mergeEnvironments(action.environment, settings.environment),
      isExcluded,
    );
    for (const pattern of patterns.filter((one) => !one.startsWith("!"))) await this.#addPattern(pattern, isExcluded);
    if (module !== undefined) await this.#addModule(module);
    for (const { action: step, values } of steps) {
      await this.addTask(step, { values, environment: settings.environment }, excluded);
    }
  }

  #addTexts(texts: readonly string[], environment: Environment | undefined, isExcluded: IsExcluded): void {
    const { image, mounts = [], variables = {} } = environment ?? {};
    // In a container, any other path means a file of the image.
    const isOnHost = (path: string): boolean =>
      image === undefined || this.scripts.has(path) || mounts.some((mount) => isInFolder(resolve(mount), path));
    const [program, firstOperand] = texts.filter((text) => !text.startsWith("-"));
    for (const text of [...texts, ...Object.values(variables).map(String)]) {
      const path = pathInText(text);
      if (path !== undefined && isOnHost(path))
        this.#addNamed(path, text === firstOperand ? program : undefined, isExcluded);
    }
  }

  #addNamed(path: string, program: string | undefined, isExcluded: IsExcluded): void {
    if (isExcluded(path)) return;
    const isAbsent = stampOf(path) === undefined;
    const counts = isAbsent || this.scripts.has(path) || (isFile(path) && !isCompiledProgram(path));
    if (!counts) return;
    const language = languageOf(path, program);
    this.sought.add(path);
    this.#stamp(path, language !== undefined);
    this.#add({ name: basename(path), path, kind: language ? "script" : "named", from: path });
    this.#addHelpers(path, program, isExcluded);
    for (const partner of partnersOf(path)) {
      if (partner === path || !isFile(partner) || isExcluded(partner)) continue;
      this.#stamp(partner, false);
      this.#add({ name: basename(partner), path: partner, kind: "named", from: path });
    }
  }

  /** Its content is in the recipe as a parameter's. It may be a script too. */
  #addParameter(path: string, format: Format, isExcluded: IsExcluded): void {
    this.sought.add(path);
    this.#stamp(path);
    for (const file of readableFiles(path, format)) this.#stamp(file);
    this.#addHelpers(path, undefined, isExcluded);
  }

  async #addPattern(pattern: string, isExcluded: IsExcluded): Promise<void> {
    const matches = await expandPattern(pattern);
    this.sought.add(pattern);
    if (matches.length === 0) this.unmatched.add(pattern);
    for (const { path, name } of matches) {
      if (isExcluded(path)) continue;
      this.#stamp(path);
      this.#add({ name, path, kind: "watch", from: pattern });
      this.#addHelpers(path, undefined, isExcluded, pattern);
    }
  }

  #addHelpers(script: string, program: string | undefined, isExcluded: IsExcluded, from = script): void {
    const language = languageOf(script, program);
    if (!language) return;
    for (const path of helpersOf(script, language)) {
      if (isExcluded(path)) continue;
      this.#stamp(path);
      this.#add({ name: relative(dirname(realpathSync(script)), path), path, kind: "helper", from });
    }
  }

  async #addModule(module: string): Promise<void> {
    if (this.modules.has(module) || !isFile(module)) return;
    this.#stamp(module);
    // A module that cannot be read is reported when it is loaded.
    const sources = await readSources(module).catch(() => new Map<string, string>());
    for (const path of [module, ...sources.keys()]) {
      this.modules.add(path);
      this.#stamp(path);
    }
  }

  #stamp(path: string, isRequired = true): void {
    if (!this.stamps.has(path)) this.stamps.set(path, stampOf(path));
    if (isRequired) this.#required.add(path);
    if (this.#required.has(path)) this.plain.delete(path);
    else this.plain.add(path);
  }

  #add(file: FoundFile): void {
    if (!this.files.has(file.path)) this.files.set(file.path, file);
  }
}

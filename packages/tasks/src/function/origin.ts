import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";
import { isFile, isRecord } from "@frametree/base";
import { type Frame, readSources } from "../fingerprint/dependencies.ts";

/** Where a task was defined. */
export interface Origin {
  /** The calls that led there, innermost first, as they are in the source. */
  readonly frames: readonly Frame[];
  /** The files of those calls as they were loaded: a URL for an ES module, else a path. */
  readonly modules: readonly string[];
  /** The folder that relative paths start from. */
  readonly folder: string;
}

/** The file and line number in one line of a stack. */
const STACK_LINE = /(?:\(|at (?:async )?)((?:file:\/\/)?\/.*):(\d+):\d+\)?$/gm;

const toFilePath = (module: string): string => (module.startsWith("file:") ? fileURLToPath(module) : module);

function captureStack(callee: (...args: never[]) => unknown, prepare: typeof Error.prepareStackTrace): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder = { stack: "" };
  try {
    Object.assign(Error, { prepareStackTrace: prepare, stackTraceLimit: 30 });
    Error.captureStackTrace(holder, callee);
    return String(holder.stack);
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/** The origin of the call to `callee` that is under way. */
export function captureOrigin(callee: (...args: never[]) => unknown): Origin {
  // The text of a stack follows source maps, while its call sites do not.
  const text = captureStack(callee, Error.prepareStackTrace);
  const frames = Array.from(text.matchAll(STACK_LINE), ([, file = "", line]) => ({
    path: toFilePath(file),
    line: Number(line),
  }));
  const fileNames = captureStack(callee, (_, sites) => sites.map((site) => site.getFileName() ?? "").join("\0"));
  const files = fileNames.split("\0");
  const modules = [...new Set(files.filter((file) => file.startsWith("file:") || isAbsolute(file)))];
  const [first] = modules;
  const isUserCode = ({ path }: Frame, index: number): boolean =>
    isFile(path) && (index === 0 || !path.includes("/node_modules/"));
  return {
    frames: frames.filter(isUserCode),
    modules,
    folder: first === undefined ? process.cwd() : dirname(toFilePath(first)),
  };
}

/** The script that Node was started with, if any. */
export function mainScript(): string | undefined {
  try {
    return process.argv[1] && realpathSync(createRequire(import.meta.url).resolve(process.argv[1]));
  } catch {
    return undefined;
  }
}

/** Importing a loaded module takes no time, unless the module is still running. It may then be waiting for us. */
const LOADED_WITHIN_MS = 2000;

/** The exports of a module that this program has loaded. No code is run. */
async function loadedExports(module: string): Promise<unknown> {
  if (!module.startsWith("file:")) {
    const loaded = createRequire(import.meta.url).cache[module];
    return loaded?.loaded ? loaded.exports : undefined;
  }
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise((resolve) => {
    timer = setTimeout(resolve, LOADED_WITHIN_MS);
  });
  return Promise.race([import(module).catch(() => undefined), timeout]).finally(() => clearTimeout(timer));
}

/** The module that exports a task, among those that took part in defining it, if loading it would not rerun the program. */
export async function findExport(
  origin: Origin,
  isTask: (value: unknown) => boolean,
): Promise<{ module: string; export: string } | undefined> {
  const main = mainScript();
  for (const [index, loaded] of origin.modules.entries()) {
    const path = toFilePath(loaded);
    const module = isFile(path) ? realpathSync(path) : undefined;
    if (module === undefined || module === main) return undefined;
    if (index > 0 && module.includes("/node_modules/")) continue;
    const exports = await loadedExports(loaded);
    if (!isRecord(exports)) continue;
    const name = Object.keys(exports).find((key) => isTask(exports[key]));
    if (name === undefined) continue;
    const importsMain = (await readSources(module)).has(main ?? "");
    return importsMain ? undefined : { module, export: name };
  }
  return undefined;
}

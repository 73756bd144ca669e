import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";
import { isFile, isRecord } from "@frametree/base";
import { type Frame, sourcesOf } from "../fingerprint/reach.ts";

/** Where a task was defined. */
export interface Origin {
  /** The calls that led there, innermost first, as they are in the source. */
  readonly frames: readonly Frame[];
  /** The files of those calls as they were loaded: a URL for an ES module, else a path. */
  readonly modules: readonly string[];
  /** The folder that relative paths start from. */
  readonly folder: string;
}

const pathOf = (module: string): string => (module.startsWith("file:") ? fileURLToPath(module) : module);

function stackAbove(callee: (...args: never[]) => unknown, prepare: typeof Error.prepareStackTrace): string {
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
export function originOf(callee: (...args: never[]) => unknown): Origin {
  // The text of a stack follows source maps, while its call sites do not.
  const lines = stackAbove(callee, Error.prepareStackTrace).matchAll(
    /(?:\(|at (?:async )?)((?:file:\/\/)?\/.*):(\d+):\d+\)?$/gm,
  );
  const frames = [...lines].map(([, file = "", line]) => ({ path: pathOf(file), line: Number(line) }));
  const files = stackAbove(callee, (_, sites) => sites.map((site) => site.getFileName() ?? "").join("\0")).split("\0");
  const modules = [...new Set(files.filter((file) => file.startsWith("file:") || isAbsolute(file)))];
  const [first] = modules;
  const isUsers = ({ path }: Frame, index: number): boolean =>
    isFile(path) && (index === 0 || !path.includes("/node_modules/"));
  return {
    frames: frames.filter(isUsers),
    modules,
    folder: first === undefined ? process.cwd() : dirname(pathOf(first)),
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

/** An import of a loaded module is over at once, unless the module is still running, and so may be waiting for us. */
const LOADED_WITHIN_MS = 2000;

/** The exports of a module that this program has loaded. No code is run. */
async function loadedExports(module: string): Promise<unknown> {
  if (!module.startsWith("file:")) {
    const loaded = createRequire(import.meta.url).cache[module];
    return loaded?.loaded ? loaded.exports : undefined;
  }
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise((resolve) => {
    timer = setTimeout(resolve, LOADED_WITHIN_MS);
  });
  return Promise.race([import(module).catch(() => undefined), late]).finally(() => clearTimeout(timer));
}

/** The module that exports a task, among those that took part in defining it, if loading it would not rerun the program. */
export async function findExport(
  origin: Origin,
  isTask: (value: unknown) => boolean,
): Promise<{ module: string; export: string } | undefined> {
  const main = mainScript();
  for (const [index, loaded] of origin.modules.entries()) {
    const path = pathOf(loaded);
    const module = isFile(path) ? realpathSync(path) : undefined;
    if (module === undefined || module === main) return undefined;
    if (index > 0 && module.includes("/node_modules/")) continue;
    const exports = await loadedExports(loaded);
    const name = isRecord(exports) ? Object.keys(exports).find((key) => isTask(exports[key])) : undefined;
    if (name !== undefined) return (await sourcesOf(module)).has(main ?? "") ? undefined : { module, export: name };
  }
  return undefined;
}

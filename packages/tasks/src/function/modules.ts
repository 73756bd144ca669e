import { readFileSync } from "node:fs";
import { createRequire, register } from "node:module";
import { dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { checksumOfText, clause, frametreeHome, isInFolder, isRecord, messageOf, UsageError } from "@frametree/base";
import type { Jiti } from "jiti";
import { sourcesOf } from "../fingerprint/reach.ts";

export interface ThreadSetup {
  /** The script of a thread, which calls `serveTasks`. */
  readonly entry: URL;
  /** The modules that users' code gets from us, by name, whether or not they are installed beside it. */
  readonly modules: () => Promise<Record<string, unknown>>;
}

let setup: ThreadSetup | undefined;

/** Lets function tasks run in threads. Until it is called, they run in this one. */
export function configureThreads(given: ThreadSetup): void {
  setup = given;
}

export const threadEntry = (): URL | undefined => setup?.entry;

function loaderAt(path: string, virtualModules: Record<string, unknown> = {}): Jiti {
  // The CommonJS entry loads in half the time.
  const { createJiti }: typeof import("jiti") = createRequire(import.meta.url)("jiti");
  return createJiti(path, {
    virtualModules,
    moduleCache: false,
    interopDefault: true,
    fsCache: join(frametreeHome(), "cache", "modules"),
  });
}

/** The file that a path or a package's name stands for, if there is one. No code of it is run. */
export function resolveModule(specifier: string, baseDir: string): string | undefined {
  const url = loaderAt(join(baseDir, "_")).esmResolve(specifier, { try: true });
  return url?.startsWith("file:") ? fileURLToPath(url) : undefined;
}

const redirected = new Set<string>();
const dataUrl = (code: string): string => `data:text/javascript,${encodeURIComponent(code)}`;

/** Node itself loads JavaScript helpers and packages. Where they would find a second copy of us, it is told of this one. */
function redirectCopies(path: string, provided: Record<string, unknown>, entry: URL): void {
  for (const [name, module] of Object.entries(provided)) {
    const found = redirected.has(name) ? undefined : resolveModule(name, dirname(path));
    if (found === undefined || isInFolder(dirname(fileURLToPath(entry)), found) || !isRecord(module)) continue;
    redirected.add(name);
    const key = `provided:${name}`;
    Reflect.set(globalThis, Symbol.for(key), module);
    const url = dataUrl(`export const { ${Object.keys(module)} } = globalThis[Symbol.for(${JSON.stringify(key)})];`);
    register(
      dataUrl(`export const resolve = (specifier, context, next) =>
      specifier === ${JSON.stringify(name)} ? { url: ${JSON.stringify(url)}, shortCircuit: true } : next(specifier, context);`),
    );
  }
}

async function evaluate(path: string): Promise<Record<string, unknown>> {
  const provided = (await setup?.modules()) ?? {};
  try {
    if (setup) redirectCopies(path, provided, setup.entry);
    // Transpiled even if it is plain JavaScript, as Node would never load it again after an edit.
    const options = { filename: path, ext: extname(path), async: true, forceTranspile: true };
    const exports = await loaderAt(path, provided).evalModule(readFileSync(path, "utf8"), options);
    return isRecord(exports) ? exports : {};
  } catch (error) {
    const cause = clause(messageOf(error).replace(/\s*\n\s*(\S+:\d+:\d+)\s*$/, " at $1")).replace(/\.$/, "");
    throw new UsageError(`The module ${path} could not be loaded (${cause}); correct it.`, { cause: error });
  }
}

/** A checksum of the text of a module and of its local imports. */
export async function sourceChecksum(path: string): Promise<string> {
  return checksumOfText([...(await sourcesOf(path)).values()].join("\0"));
}

const loaded = new Map<string, { source: string; exports: Promise<Record<string, unknown>> }>();

/** Runs a module, unless that has been done since it had this `sourceChecksum`, and gives its exports. */
export function loadModule(path: string, source: string): Promise<Record<string, unknown>> {
  const earlier = loaded.get(path);
  if (earlier?.source === source) return earlier.exports;
  const exports = evaluate(path);
  loaded.set(path, { source, exports });
  exports.catch(() => loaded.delete(path));
  return exports;
}

import { readFileSync } from "node:fs";
import { createRequire, register } from "node:module";
import { dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { checksumOfText, clause, frametreeHome, isInFolder, isRecord, messageOf, UsageError } from "@frametree/base";
import type { Jiti } from "jiti";
import { readSources } from "../fingerprint/dependencies.ts";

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

function createLoader(path: string, virtualModules: Record<string, unknown> = {}): Jiti {
  // The CommonJS entry loads in half the time.
  const { createJiti }: typeof import("jiti") = createRequire(import.meta.url)("jiti");
  return createJiti(path, {
    virtualModules,
    moduleCache: false,
    interopDefault: true,
    fsCache: join(frametreeHome(), "cache", "modules"),
  });
}

/** The file that a path or a package's name refers to, if there is one. No code of it is run. */
export function resolveModule(specifier: string, baseDir: string): string | undefined {
  const url = createLoader(join(baseDir, "_")).esmResolve(specifier, { try: true });
  return url?.startsWith("file:") ? fileURLToPath(url) : undefined;
}

const redirected = new Set<string>();
const dataUrl = (code: string): string => `data:text/javascript,${encodeURIComponent(code)}`;

/** Node itself loads JavaScript helpers and packages. If they would import another copy of us, it is sent to this one. */
function redirectCopies(path: string, provided: Record<string, unknown>, entry: URL): void {
  for (const [name, module] of Object.entries(provided)) {
    if (redirected.has(name)) continue;
    const found = resolveModule(name, dirname(path));
    if (found === undefined || isInFolder(dirname(fileURLToPath(entry)), found) || !isRecord(module)) continue;
    redirected.add(name);
    const key = `provided:${name}`;
    Reflect.set(globalThis, Symbol.for(key), module);
    const url = dataUrl(`export const { ${Object.keys(module)} } = globalThis[Symbol.for(${JSON.stringify(key)})];`);
    const hook = `export const resolve = (specifier, context, next) =>
      specifier === ${JSON.stringify(name)} ? { url: ${JSON.stringify(url)}, shortCircuit: true } : next(specifier, context);`;
    register(dataUrl(hook));
  }
}

async function evaluate(path: string): Promise<Record<string, unknown>> {
  const provided = (await setup?.modules()) ?? {};
  try {
    if (setup) redirectCopies(path, provided, setup.entry);
    // Transpiled even if it is plain JavaScript, as Node would never load it again after an edit.
    const options = { filename: path, ext: extname(path), async: true, forceTranspile: true };
    const exports = await createLoader(path, provided).evalModule(readFileSync(path, "utf8"), options);
    return isRecord(exports) ? exports : {};
  } catch (error) {
    // A syntax error has its place on a line of its own.
    const message = messageOf(error).replace(/\s*\n\s*(\S+:\d+:\d+)\s*$/, " at $1");
    const cause = clause(message).replace(/\.$/, "");
    throw new UsageError(`The module ${path} could not be loaded (${cause}); correct it.`, { cause: error });
  }
}

/** A checksum of the text of a module and of its local imports. */
export async function sourceChecksum(path: string): Promise<string> {
  const sources = await readSources(path);
  return checksumOfText([...sources.values()].join("\0"));
}

const loaded = new Map<string, { source: string; exports: Promise<Record<string, unknown>> }>();

/** Runs a module, unless that has been done since it had this `sourceChecksum`, and returns its exports. */
export function loadModule(path: string, source: string): Promise<Record<string, unknown>> {
  const earlier = loaded.get(path);
  if (earlier?.source === source) return earlier.exports;
  const exports = evaluate(path);
  loaded.set(path, { source, exports });
  exports.catch(() => loaded.delete(path));
  return exports;
}

import { closeSync, openSync, readSync, realpathSync } from "node:fs";
import { basename, dirname, extname } from "node:path";
import { isFile, readSmallFile } from "@frametree/base";
import { type FindIncludes, pythonImports, rSources, shellIncludes } from "./includes.ts";

interface Language {
  readonly extension: RegExp;
  readonly interpreter: RegExp;
  readonly findIncludes?: FindIncludes;
}

const LANGUAGES: readonly Language[] = [
  { extension: /^\.py$/, interpreter: /\b(fsl)?python[\d.]*\b/, findIncludes: pythonImports },
  { extension: /^\.(ba|z|k)?sh$/, interpreter: /\b(ba|da|z|k)?sh\b/, findIncludes: shellIncludes },
  { extension: /^\.r$/i, interpreter: /\bRscript\b/, findIncludes: rSources },
  { extension: /^\.([cm]?[jt]s|m|pl|jl|rb|awk|t?csh)$/, interpreter: /^#!|^(node|perl|julia|octave|ruby|t?csh)$/ },
];

/** The first bytes of ELF and Mach-O files, in hexadecimal. */
const COMPILED = /^(7f454c46|c[ef]faedfe|cafebabe)/;

/** The start of a file, or nothing if it cannot be read. */
function readHead(path: string): Buffer {
  let file: number | undefined;
  try {
    const head = Buffer.alloc(256);
    file = openSync(path, "r");
    return head.subarray(0, readSync(file, head));
  } catch {
    return Buffer.alloc(0);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

export const isCompiledProgram = (path: string): boolean => COMPILED.test(readHead(path).toString("hex", 0, 4));

const languageByName = (path: string): Language | undefined =>
  LANGUAGES.find(({ extension }) => extension.test(extname(path)));

export const hasScriptName = (path: string): boolean => languageByName(path) !== undefined;

/** The language of a script, by its extension, its `#!` line or the `program` that is given it. Other files have none. */
export function languageOf(path: string, program = ""): Language | undefined {
  const byExtension = languageByName(path);
  if (byExtension || !isFile(path)) return byExtension;
  const [firstLine] = /^#!.*/.exec(readHead(path).toString()) ?? [];
  const programName = basename(program);
  // The `sh` of `run.sh` is no interpreter.
  if (firstLine === undefined && /\.[a-z]+$/i.test(programName)) return undefined;
  return LANGUAGES.find(({ interpreter }) => interpreter.test(firstLine ?? programName));
}

function readScript(path: string): string {
  try {
    return readSmallFile(path)?.replace(/^\uFEFF/, "") ?? "";
  } catch {
    // A file that is huge or unreadable shows no includes.
    return "";
  }
}

/** The local files that a script takes in or runs, directly or not. Each is yielded before it is read. */
export function* helpersOf(script: string, language: Language): Generator<string> {
  if (!isFile(script)) return;
  const main = realpathSync(script);
  const seen = new Set([main]);
  const unread = [{ path: main, language, home: dirname(main) }];
  for (const { path, language, home } of unread) {
    for (const helper of language.findIncludes?.(readScript(path), path, home).filter(isFile) ?? []) {
      const real = realpathSync(helper);
      if (seen.has(real)) continue;
      seen.add(real);
      // A script in another language is a program of its own, which looks for helpers beside itself.
      const own = languageByName(helper) ?? language;
      unread.push({ path: helper, language: own, home: own === language ? home : dirname(real) });
      yield helper;
    }
  }
}

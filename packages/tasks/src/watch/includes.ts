// Reads the names of the files that a script takes in. It only looks at text, so a name that is computed is not found.

import { dirname, join, resolve } from "node:path";

/** The paths that a script's includes could have. `home` is the folder of the script that was started. */
export type FindIncludes = (text: string, script: string, home: string) => string[];

const PYTHON_STRING_OR_COMMENT =
  /"""(?:\\[\s\S]|[^\\])*?"""|'''(?:\\[\s\S]|[^\\])*?'''|"(?:\\[\s\S]|[^"\\\n])*"|'(?:\\[\s\S]|[^'\\\n])*'|#.*/g;
const PYTHON_IMPORT =
  /(?:^|[;:])[ \t]*(?:from\b[ \t]*(\.*)[ \t]*([^\s.;][^\s;]*)?[ \t]*)?\bimport\b[ \t]*(\([^)]*\)|[^;\n]+)/gm;

/** The files that importing `a.b` from a folder could run: the module, and each package above it. */
function pythonModulePaths(folder: string, dottedName: string): string[] {
  const paths: string[] = [];
  let path = folder;
  for (const part of dottedName.split(".").filter(Boolean)) {
    path = join(path, part);
    paths.push(`${path}.py`, join(path, "__init__.py"));
  }
  return paths;
}

export const pythonImports: FindIncludes = (text, script, home) => {
  const code = text.replace(/\r\n?/g, "\n").replace(PYTHON_STRING_OR_COMMENT, "").replaceAll("\\\n", " ");
  const paths: string[] = [];
  for (const [, dots = "", from = "", list = ""] of code.matchAll(PYTHON_IMPORT)) {
    // One dot is the script's own package, and each further dot is the package above.
    const folder = dots === "" ? home : resolve(dirname(script), "../".repeat(dots.length - 1));
    if (dots !== "") paths.push(join(folder, "__init__.py"));
    for (const item of list.replace(/[()]/g, "").split(",")) {
      const [name = ""] = item.trim().split(/\s/);
      paths.push(...pythonModulePaths(folder, `${from}.${name}`));
    }
  }
  return paths;
};

/** A relative name starts from wherever the script has gone, which is most likely its own folder or the main script's. */
const besideScripts = (name: string, script: string, home: string): string[] =>
  [dirname(script), home].map((folder) => resolve(folder, name));

const withoutCommentLines = (text: string): string => text.replace(/^[ \t]*#.*/gm, "");

const SHELL_SOURCE = /(?:^|[;&|({)]|\b(?:then|do|else|if)[ \t])[ \t]*(?:source|\.)[ \t]+(?=(.+))/gm;
const SHELL_EXPANSION = /\$\([^()]*\)|\$\{[^{}]*\}|\$\w+|`[^`]*`/;
const SHELL_WORD = /^(?:"[^"]*"|'[^']*'|\\.|[^\s;&|()<>"'\\])+/;

/** The path of a script that is run. It may follow a computed folder, as in `"$(dirname "$0")"/fit.py`. */
const SHELL_SCRIPT =
  /(?:(?<=[)}`]"?|\$\w{1,40}"?)\/([\w./+-]+?)|(?<=^|[\s"'=(])(\.{0,2}\/[\w./+-]+?))\.(py|(?:ba|t?c)?sh|[rR]|m|pl|jl|awk)(?![\w./-])/gm;

/** The first word of some shell code. A folder that is computed, as in `$(dirname "$0")/lib.sh`, is taken to be `.`. */
function firstShellWord(code: string): string {
  let text = code;
  while (SHELL_EXPANSION.test(text)) text = text.replace(SHELL_EXPANSION, ".");
  const [word = ""] = SHELL_WORD.exec(text) ?? [];
  return word.replace(/\\(.)|["']/g, "$1");
}

/** The files that a shell script sources, and the scripts that it runs by a path. */
export const shellIncludes: FindIncludes = (text, script, home) => {
  const code = withoutCommentLines(text);
  const sourced = Array.from(code.matchAll(SHELL_SOURCE), ([, rest = ""]) => firstShellWord(rest));
  const run = Array.from(code.matchAll(SHELL_SCRIPT), ([, inFolder, whole, type]) => `${inFolder ?? whole}.${type}`);
  return [...sourced, ...run].flatMap((name) => besideScripts(name, script, home));
};

/** The first quoted text in the call, so that `source(file.path(here, "lib.R"))` is found too. */
const R_SOURCE = /\bsource\s*\((?:[^"'()]|\([^"'()]*\)|\()*?(["'])(.+?)\1/g;

export const rSources: FindIncludes = (text, script, home) => {
  const names = Array.from(withoutCommentLines(text).matchAll(R_SOURCE), ([, , name = ""]) => name);
  return names.flatMap((name) => besideScripts(name, script, home));
};

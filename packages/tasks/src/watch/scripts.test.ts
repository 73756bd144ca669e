import { realpathSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { folder } from "../../../../test/support/files.ts";
import { helpersOf, isCompiledProgram, languageOf } from "./scripts.ts";

function helpers(files, main, program) {
  const root = realpathSync(folder(files));
  const script = join(root, main);
  return Array.from(helpersOf(script, languageOf(script, program)), (path) => relative(root, path)).sort();
}

const PYTHON = {
  "a.py": "",
  "b.py": "",
  "chain.py": "import a, chain, main",
  "lab/__init__.py": "",
  "lab/io.py": "",
  "lab/deep/fit.py": "from .. import io\nfrom .peer import x\nimport b",
  "lab/deep/peer.py": "",
  "lab/deep/b.py": "",
};

test.each([
  ["import os, a as x, b", ["a.py", "b.py"]],
  ["from a import *", ["a.py"]],
  ["import chain", ["a.py", "chain.py"]],
  ["import lab.io", ["lab/__init__.py", "lab/io.py"]],
  ["from lab import (\n  other,  # b\n  io as x,\n)", ["lab/__init__.py", "lab/io.py"]],
  ["import a, \\\r\n  b\r\n", ["a.py", "b.py"]],
  ["def f():\n\ttry: import a\n\texcept: pass; import b", ["a.py", "b.py"]],
  ['"""\nimport a\n"""\n# import a\nx = "#"; import b\nprint("; import a")', ["b.py"]],
  ["from os import a\nimportant = b", []],
  ["from lab.deep.fit import f", ["b.py", "lab/__init__.py", "lab/deep/fit.py", "lab/deep/peer.py", "lab/io.py"]],
])("Python's %j takes in %j", (code, expected) => {
  expect(helpers({ ...PYTHON, "main.py": code }, "main.py")).toEqual(expected);
});

test.each([
  ["source a.sh", ["a.sh"]],
  [". ./a.sh; . 'my lib.sh'", ["a.sh", "my lib.sh"]],
  ['. "$(dirname "$0")/lib/b.sh"', ["a.sh", "lib/b.sh", "lib/c.sh"]],
  [`if true; then source "\${0%/*}"/a.sh; fi`, ["a.sh"]],
  ['[ -f a.sh ] && . "$HERE/a.sh" x', ["a.sh"]],
  ['# . a.sh\ncp . a.sh\necho source a.sh\n. "$1"', []],
])("the shell's %j takes in %j", (code, expected) => {
  const files = { "a.sh": "", "my lib.sh": "", "lib/b.sh": ". c.sh\n. ../a.sh", "lib/c.sh": "" };
  expect(helpers({ ...files, "main.sh": code }, "main.sh")).toEqual(expected);
});

test.each([
  ['python3 "$(dirname "$0")/py/fit.py" "$1"', ["py/fit.py", "py/util.py"]],
  ['n=$(python3 "$HERE"/py/util.py)', ["py/util.py"]],
  [`Rscript \${0%/*}/plot.R; cd "$HERE" && ./step.sh`, ["plot.R", "step.sh"]],
  ['echo "see step.sh"; cat "$HERE/plot.R.txt" /other/step.sh', []],
])("the shell's %j runs %j", (code, expected) => {
  const files = { "py/fit.py": "import util", "py/util.py": "", "plot.R": "", "step.sh": "" };
  expect(helpers({ ...files, "main.sh": code }, "main.sh")).toEqual(expected);
});

test.each([
  ['source("a.R")', ["a.R"]],
  ["source(file = 'lib/b.R', local = TRUE)", ["a.R", "lib/b.R"]],
  ['source(file.path(dirname(me), "a.R"))', ["a.R"]],
  ['# source("a.R")\nsource(x); print("a.R")', []],
])("R's %j takes in %j", (code, expected) => {
  expect(helpers({ "a.R": "", "lib/b.R": 'source("a.R")', "main.R": code }, "main.R")).toEqual(expected);
});

test("a script with no extension is known by its first line, or by its interpreter", () => {
  expect(helpers({ tool: "#!/usr/bin/env python3\nimport a", "a.py": "" }, "tool")).toEqual(["a.py"]);
  expect(helpers({ tool: ". a", a: "" }, "tool", "/bin/bash")).toEqual(["a"]);
  expect(languageOf(join(folder({ atlas: "1" }), "atlas"), "./run.sh")).toBeUndefined();
});

test("a compiled program is told from a script", () => {
  const script = join(folder({ tool: "#!/bin/sh" }), "tool");
  expect([process.execPath, script].map(isCompiledProgram)).toEqual([true, false]);
});

import { spawnSync } from "node:child_process";
import { stripVTControlCharacters } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { BIN, frametree, ok, study } from "../support/cli.ts";
import { needsCommand, write } from "../support/files.ts";

let root: string;
beforeAll(() => {
  root = study({
    "A1/v1/notes.txt": "1",
    "A2/v1/notes.txt": "2",
    "A3/v\x1B[2J/notes.txt": "bad \x1B[2J",
    "B1/v1/x": "",
  });
  frametree("derive", root);
  write(root, { "A1/v1/__frametree__/_/loud.txt": "7", "A2/v1/__frametree__/_/loud.txt": "8" });
});

/** What a command shows on a terminal of some width. */
function onTerminal(context, line, width, env = {}) {
  needsCommand(context, "script");
  const command = `stty cols ${width}; "$NODE" "$BIN" ${line}`;
  const variables = { ...process.env, TERM: "xterm", NO_COLOR: "", NODE: process.execPath, BIN, ...env };
  const { stdout } = spawnSync("script", ["-qec", command, "/dev/null"], {
    cwd: root,
    env: variables,
    encoding: "utf8",
  });
  return stdout.replaceAll("\r", "");
}

test.for([36, 100])("status fits %i columns, and colour adds nothing to its words", (width, context) => {
  const coloured = onTerminal(context, "status .", width);
  const plain = onTerminal(context, "status .", width, { NO_COLOR: "1" });
  expect(coloured).toContain("\x1B[31m1 failed");
  expect(coloured).not.toContain("\x1B[2J");
  expect(plain).not.toContain("\x1B");
  expect(stripVTControlCharacters(coloured)).toBe(plain);
  expect(plain.split("\n").filter((line) => line.length > width)).toEqual([]);
  expect(plain).toMatch(/^notes .*3 present, 1 missing\n/);
  expect(plain.replace(/ \\\n +/g, " ")).toContain("frametree derive . loud --force\n");
});

test("CSV on a terminal has no control sequence", (context) => {
  const shown = onTerminal(context, "table . notes --format csv", 80);
  expect(shown).toContain("A3,v\\u001b[2J");
  expect(shown).not.toContain("\x1B");
});

test("problems are grouped by reason, and the command offered mends them", () => {
  const { stdout } = ok("status", ".", { cwd: root });
  expect(stdout).toContain("loud and total are skipped in 1 row:\n  B1/v1: notes is missing");
  const [, remedy] =
    /loud is edited in 2 rows:\n {2}A1\/v1 and A2\/v1: ROW\/\S+ is not as recorded\n {2}→ frametree (.*)/.exec(stdout);
  ok(...remedy.split(" "), { cwd: root });
  expect(ok("status", root).stdout).not.toContain("edited");
});
